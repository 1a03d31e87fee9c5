"""Seeded simulations of hidden populations and of respondent-driven surveys in them."""

from depinf_tasks.simulate.network import Network, community_network
from depinf_tasks.simulate.recruitment import Sample, recruit

__all__ = ["Network", "Sample", "community_network", "recruit"]
