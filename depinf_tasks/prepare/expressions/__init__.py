"""The study's SQL expressions. docs/prepare.md has the rules.

DuckDB parses an expression into a ``tree``. We then ``evaluate`` it part by part, because SQL has
no value for "some number under 40", and no way to say that a cell is in doubt. DuckDB's own
functions still work on text and on the calendar.
"""
