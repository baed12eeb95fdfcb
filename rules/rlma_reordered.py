"""Section 3.5 of Nozawa and Kondo's paper allows the sub-steps in any order; see rlma.py."""

from revlattice.rules.rlma import RLMA


class Reordered(RLMA):
    """The RLMA with its sub-steps in another order: molecules move, then turn, then heat flows."""

    order = ("pair_interaction", "rotation", "heat_collision", "heat_shift", "advance_preferred")
