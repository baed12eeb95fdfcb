from revlattice.rules.rlma import DIRECTIONS, RLMA


class Broken(RLMA):
    """The destination's potential counts the molecule's own old site."""

    def heat_after_hop(self, molecule, x, partner, leaves):
        return [
            x.heat[l] + leaves * self.potential(molecule.type, molecule.orientation, x, l)
            for l in DIRECTIONS
        ]
