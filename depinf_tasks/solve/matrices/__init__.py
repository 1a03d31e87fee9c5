"""For ``compat``: problems given as an n by n matrix. Nothing that is published comes from here."""
