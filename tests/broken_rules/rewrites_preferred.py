from revlattice.dsl import substep, when
from revlattice.rules.rlma import RLMA, SITE_GROUPS, occupied


class Broken(RLMA):
    """A sub-step that rewrites the `preferred` that chose its own partner."""

    @substep(SITE_GROUPS, given="preferred")
    def pair_interaction(self, i, d):
        super().pair_interaction(i, d)
        with when(occupied(i.neighbour(d))):
            i.preferred = (d + 1) % 6
