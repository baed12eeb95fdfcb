from revlattice.rules.rlma import RLMA


class Broken(RLMA):
    """TKE is inverted even when the hop is forbidden."""

    def inverts_tke(self, allowed, heading):
        return heading < 0
