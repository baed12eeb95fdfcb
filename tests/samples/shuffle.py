"""A small rule that builds in a moment. The samples beside it were saved under it."""

from revlattice.dsl import LINE, Groups, Layer, Model, Parameter, conserved, substep, when


class Shuffle(Model):
    """Particles on a ring swap places with holes, and count their hops."""

    lattice = LINE
    modulus = Parameter(3, low=2, high=8)
    particle = Layer([0, 1])
    hops = Layer(lambda model: range(model.modulus))

    @conserved
    def mass(self, i):
        return i.particle

    @substep(Groups(lambda x, t: (x + t) % 2, period=[2], cycle=2))
    def hop(self, i):
        j = i.neighbour(0)
        with when(i.hops != 0):
            i.particle, j.particle = j.particle, i.particle

    @substep
    def count(self, i):
        i.hops = (i.hops + i.particle) % self.modulus
