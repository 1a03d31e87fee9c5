"""From the rows of single site-waves to change, trends and figures for all sites together.

This stage uses nothing that is not published, so it cannot give a withheld group away.

``spelling``    which levels of different sites and waves are the same level
``agreement``   where sites and waves disagree on a question's kind, or on its levels
``series``      the rows that say the same thing of different sites and waves
``answers``     the zeros for answers that nobody at a site gave
``figures``     one figure from several: a change, a trend, an average or a ratio
``pooling``     which sites a pooled figure rests on, and their weights
``rows``        the result rows
"""
