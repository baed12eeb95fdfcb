"""Section 3.5 of Nozawa and Kondo's paper suggests both ways of stirring; see rlma.py. To keep
only one, set `preferred_shift = None`, or restore the RLMA's `advance_preferred`.
"""

from revlattice.dsl import Shift, Site, substep
from revlattice.rules.rlma import RLMA, SITE_GROUPS


class Stirred(RLMA):
    """The RLMA with `preferred` stirred by an invertible generator and a shift."""

    @substep(SITE_GROUPS, changes=["preferred"])
    def advance_preferred(self, i: Site) -> None:
        """An additive generator, whose state is the layer itself. Subtraction undoes it."""
        i.preferred = (i.preferred + i.neighbour(0).preferred + i.neighbour(1).preferred + 1) % 6

    preferred_shift = Shift("preferred", by=(1, 0))
