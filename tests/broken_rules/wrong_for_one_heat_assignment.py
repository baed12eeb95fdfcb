from revlattice.dsl import all_of, substep, when
from revlattice.rules.rlma import RLMA, SITE_GROUPS

UNLUCKY = 3, 1, 4, 1, 5, 2, 6, 5, 3, 5, 8, 7


class Broken(RLMA):
    """Wrong for exactly one of the 9^12 assignments of the pair's heat counters."""

    @substep(SITE_GROUPS, given="preferred")
    def pair_interaction(self, i, d):
        counters = [*i.heat, *i.neighbour(d).heat]
        with when(all_of(h == n for h, n in zip(counters, UNLUCKY, strict=True))):
            i.tke[d] = -abs(i.tke[d])
        super().pair_interaction(i, d)
