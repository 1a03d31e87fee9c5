"""The one gate that every outgoing number and word passes. docs/privacy.md has the rules.

For the study team:
    ``team``        one site-wave's rows, findings and diagnostics, from its people
    ``labels``      no text that few people share
    ``exposure``    which cells are small, and which would give a small group away
    ``coarse``      those neighbours' rows, rounded
    ``ranks``       no median or limit that is one person's own answer
    ``row_numbers`` findings and errors, without row numbers
    ``carried``     today's rules, for rows whose people are no longer at hand

For outsiders:
    ``outsiders``   the team's current results, all rounded
"""
