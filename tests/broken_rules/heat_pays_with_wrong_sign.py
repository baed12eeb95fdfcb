from revlattice.rules.rlma import RLMA


class Broken(RLMA):
    """Heat pays for a hop with the wrong sign: a bijection, but energy drifts."""

    def heat_after_hop(self, molecule, x, partner, leaves):
        return super().heat_after_hop(molecule, x, partner, -leaves)
