"""The search. It only proposes graphs and prices, so nothing here can make a bound wrong.

``steps``                               what is tried on one sign's people, cheapest first
``side``, ``pairs``                     that share of the problem, and sets of its pairs
``greedy``, ``counting``, ``swaps``     graphs without a linear program
``kinds``, ``by_kind``, ``parity``      a small flow, with similar people as one node
``refine``, ``flow``, ``pricing``, ``rounding``     flows with a node for each person
``cutting``, ``blossoms``, ``paths``    the last of the gap, for ``gap=0``
"""
