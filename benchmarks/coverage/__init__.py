"""How often does each interval cover the truth?  python -m benchmarks.coverage

Every setting has its own seed, so its figures do not depend on which others are run.
"""
