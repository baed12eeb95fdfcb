"""The rule of ising.py, with six neighbours."""

from revlattice.dsl import CUBIC, Groups, Shift, Site, substep
from revlattice.rules.ising import Ising

CHECKERBOARD = Groups(lambda x, y, z, t: (x + y + z) % 2, period=(2, 2, 2))


class CubicIsing(Ising):
    """Creutz's demon Ising model on the cubic lattice."""

    lattice = CUBIC

    @substep(CHECKERBOARD)
    def flip(self, i: Site) -> None:
        super().flip(i)

    demon_shift = Shift("demon", by=lambda model: (model.drift, 0, 0))
