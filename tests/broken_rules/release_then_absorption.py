from revlattice.dsl import substep, when
from revlattice.rules.rlma import RLMA, SITE_GROUPS, occupied


class Broken(RLMA):
    """Release and absorption are two sub-steps."""

    def exchange_heat(self, x, d):
        pass

    @substep(SITE_GROUPS, given="preferred")
    def release(self, i, d):
        touching, way = occupied(i) & occupied(i.neighbour(d)), +1 if d < 3 else -1
        with when(touching & (i.tke[d] == way) & (i.heat[d] < self.h_max) & (i.heat[d + 3] == 0)):
            i.tke[d], i.heat[d] = 0, i.heat[d] + 1

    @substep(SITE_GROUPS, given="preferred")
    def absorption(self, i, d):
        touching, way = occupied(i) & occupied(i.neighbour(d)), +1 if d < 3 else -1
        with when(touching & (i.tke[d] == 0) & (i.heat[d] > 0) & (i.heat[d + 3] == 0)):
            i.tke[d], i.heat[d] = way, i.heat[d] - 1
