from revlattice.dsl import conserved
from revlattice.rules.rlma import RLMA


class Broken(RLMA):
    """Claims that momentum is conserved. Section 3.6 of the paper says that it isn't."""

    @conserved
    def momentum_x(self, i):
        return 2 * i.tke[0] + i.tke[1] - i.tke[2]
