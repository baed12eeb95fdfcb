"""A lone particle crosses its block, and a diagonal pair turns onto the other diagonal. Any other
block stays, which lets clumps act as mirrors.
"""

from revlattice.rules.margolus import Margolus


class BilliardBall(Margolus):
    """Margolus's billiard-ball computer."""

    table = [0, 8, 4, 3, 2, 5, 9, 7, 1, 6, 10, 11, 12, 13, 14, 15]
