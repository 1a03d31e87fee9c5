"""Decide what has to be computed, and take a study's files through the steps."""
