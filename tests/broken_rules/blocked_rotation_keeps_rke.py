from revlattice.dsl import all_of, substep, when
from revlattice.rules.rlma import DIRECTIONS, RLMA, SITE_GROUPS


class Broken(RLMA):
    """A blocked rotation doesn't invert RKE."""

    @substep(SITE_GROUPS)
    def rotation(self, i):
        turned = (i.orientation + i.rke) % 6
        before = [self.potential(i.type, i.orientation, i, l) for l in DIRECTIONS]
        heat = [i.heat[l] + before[l] - self.potential(i.type, turned, i, l) for l in DIRECTIONS]
        with when(all_of(self.can_hold(h) for h in heat)):
            i.orientation, i.heat = turned, heat
