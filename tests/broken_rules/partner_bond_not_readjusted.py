from revlattice.rules.rlma import RLMA


class Broken(RLMA):
    """The partner's bond isn't readjusted."""

    def readjust_bonds(self, i, j, d):
        for s in (+1, -1):
            i.bonds[d + s], j.bonds[d + 2 * s] = j.bonds[d + 2 * s], i.bonds[d + s]
