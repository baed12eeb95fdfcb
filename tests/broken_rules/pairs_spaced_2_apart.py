from revlattice.dsl import Groups, substep
from revlattice.rules.rlma import RLMA


class Broken(RLMA):
    """The pair step on groups spaced 2 apart."""

    @substep(Groups(lambda x, y, t: 2 * (x % 2) + y % 2, period=(2, 2)), given="preferred")
    def pair_interaction(self, i, d):
        super().pair_interaction(i, d)
