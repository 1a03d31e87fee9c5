"""The Prefect flow and the ``depinf`` command."""
