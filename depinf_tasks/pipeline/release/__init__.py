"""Build the next release from a run's outcomes, and publish it."""
