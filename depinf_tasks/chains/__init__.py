"""Dependence that travels along recruitment chains. None of this is in the paper."""

from depinf_tasks.chains.assessment import Assessment, Chains, effective_trees
from depinf_tasks.chains.bootstrap import tree_bootstrap
from depinf_tasks.chains.successive import Sampling, ss_bootstrap

__all__ = ["Assessment", "Chains", "Sampling", "effective_trees", "ss_bootstrap", "tree_bootstrap"]
