"""A block with two live cells stays. Any other is inverted, and one with three live cells also
turns half round. So each step exchanges the numbers of live and of dead cells.
"""

from revlattice.rules.margolus import Margolus


class Critters(Margolus):
    """Margolus blocks in which gliders emerge, collide and escape again."""

    table = [15, 14, 13, 3, 11, 5, 6, 1, 7, 9, 10, 2, 12, 4, 8, 0]
