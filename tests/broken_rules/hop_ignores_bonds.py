from revlattice.rules.rlma import RLMA


class Broken(RLMA):
    """A hop ignores bonds."""

    def bonds_survive(self, i, j, d):
        return True
