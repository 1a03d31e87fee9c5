"""What the commands that need no Prefect do. ``depinf_flows.cli`` prints their results."""
