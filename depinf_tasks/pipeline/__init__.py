"""The steps of a run, as plain functions: plan, read, solve and merge. No Prefect here."""
