from revlattice.dsl import all_of, any_of, substep, when
from revlattice.rules.rlma import DIRECTIONS, RLMA


class Broken(RLMA):
    """Every head-on heat collision leaves on the same axis."""

    @substep
    def heat_collision(self, i):
        heat = i.heat
        head_on = any_of(
            all_of([heat[k] == heat[k + 3], *(heat[l] == 0 for l in DIRECTIONS if l % 3 != k)])
            for k in range(3)
        )
        with when(head_on):
            i.heat = [heat[0] + heat[1] + heat[2] if l % 3 == 0 else 0 for l in DIRECTIONS]
