"""A block whose four cells are alike is inverted. Any other stays."""

from revlattice.rules.margolus import Margolus


class Tron(Margolus):
    """Margolus blocks that weave rectangular patterns."""

    table = [15, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 0]
