"""Result rows, and all that can be worked out from them without the people.

``row``         one row, as a typed record
``table``       rows as the published table, and back
``checks``      what every published figure must satisfy
``p_values``    tests, read off the intervals
``headcounts``  numbers of people
``names``       what to call a row's question, levels and site
``wording``     rounded numbers, and warnings in plain words
"""
