"""A project's own flows. The package's name does not clash with prefect-depinf's."""
