"""The stages, put together. The modules here work on one file or one site-wave:

``steps``       read a file, assemble a site-wave's graph, and solve it
``site_wave``   within that solve, from the people to the rows that the team may see
``receiving``   at a centre, from a site's results to the same outcomes
``outcomes``    what can become of a site-wave in a run
``published``   a site-wave's share of the results that are already published
``holds``       which deliveries are too doubtful to publish
``unfinished``  which site-waves are in the field, once a run's outcomes are in
``workers``     the processes that do the steps

The folders work on a whole study:

``compute``     decide what to compute, and take the files through the steps
``release``     build the next release from the outcomes, and publish it
``account``     say what a run did, as a record and in sentences
``commands``    the commands that need no Prefect
"""
