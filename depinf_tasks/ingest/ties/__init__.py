"""Files of ties. Nothing is guessed about one, since a false tie can narrow an interval.

``opening``  which sheet of which file holds the ties
``graphs``   GraphML and Pajek
``layout``   which columns hold their ends, or whether the table is a matrix
``pairs``    from those columns to pairs of ids
"""

from depinf_tasks.ingest.ties.pairs import read_edges

__all__ = ["read_edges"]
