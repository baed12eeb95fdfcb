"""Appendix A of Nozawa and Kondo's paper; see rlma.py."""

from revlattice.dsl import Layer, Site, Value, elsewhen, otherwise, substep, sum_of, when, where
from revlattice.rules.rlma import DIRECTIONS, RLMA, SITE_GROUPS, parity

RKE_MAX = 127  # The paper's RKE is unbounded. Here a turn that would exceed this is blocked.


class AltRotation(RLMA):
    """The RLMA with rotation paid from RKE instead of heat, so that molecules can come to rest."""

    rke = Layer(range(-RKE_MAX, RKE_MAX + 1))
    polar_molecules_never_rest = None

    @substep(SITE_GROUPS, changes=["orientation", "rke"])
    def rotation(self, i: Site) -> None:
        """Eqs. (27) and (28). A molecule at rest first tries the way that its parity points."""
        way = where(i.rke == 0, parity(i), where(i.rke > 0, +1, -1))

        def potential_after(turns: int) -> Value:
            turned = (i.orientation + turns * way) % 6
            return sum_of(self.potential(i.type, turned, i, l) for l in DIRECTIONS)

        behind, here, ahead, beyond = (potential_after(turns) for turns in (-1, 0, 1, 2))
        speed = abs(i.rke) - (ahead - here)
        may_stop = (i.rke != 0) & self.may_stop(i, way, downhill_beyond=beyond < ahead)

        with when(((speed > 0) & (speed <= RKE_MAX)) | ((speed == 0) & may_stop)):
            i.orientation, i.rke = (i.orientation + way) % 6, way * speed
        with elsewhen((i.rke == 0) & (behind < here)):
            i.orientation, i.rke = (i.orientation - way) % 6, -way * (here - behind)
        with otherwise():
            i.rke = -i.rke

    def may_stop(self, i: Site, way: Value, downhill_beyond: Value) -> Value:
        """A summit can be reached from both sides, so parity admits only one."""
        return ~downhill_beyond | (parity(i) != way)
