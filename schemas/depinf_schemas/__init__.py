"""Contracts: the study file's model, the model of each table, and the errors."""
