from revlattice.rules.rlma import RLMA


class Broken(RLMA):
    """No upper bound on heat."""

    def can_hold(self, heat):
        return heat >= 0
