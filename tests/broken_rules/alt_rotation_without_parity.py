from revlattice.rules.rlma_alt_rotation import AltRotation


class Broken(AltRotation):
    """The alternative rotation without its parity tie-break."""

    def may_stop(self, i, way, downhill_beyond):
        return True
