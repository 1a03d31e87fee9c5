"""What may be published. A figure is exact or it is absent; docs/privacy.md has the rules.

Before anything is estimated:
    ``places``       which sites and waves may be named
    ``merging``      rare levels join a larger one
    ``audit``        which rows would single out a few people; ``answers``, ``blanks`` and
                     ``small_sets`` help
    ``withholding``  which rows get no numbers, and what the analyst is told about them
    ``ranks``        no median or limit that is one person's own answer

Beside the rows:
    ``diagnostics``  the recruitment plots
    ``snapshot``     what it takes to publish a site-wave that is in the field
    ``steps``        when its figures may move
    ``row_numbers``  findings and errors, without row numbers

From published rows, without the people:
    ``carried``      today's rules, for rows that were made under weaker ones
    ``outsiders``    the copy that may be shared
"""
