from revlattice.dsl import Groups, substep
from revlattice.rules.rlma import RLMA


class Broken(RLMA):
    """The pair step on groups spaced 3 apart."""

    @substep(Groups(lambda x, y, t: 3 * (x % 3) + y % 3, period=(3, 3)), given="preferred")
    def pair_interaction(self, i, d):
        super().pair_interaction(i, d)
