"""From the description of a report to each kind of file."""
