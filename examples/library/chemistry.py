"""Measures what the catalyst does, and how long chains are at each temperature."""

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

import revlattice as rl
from revlattice.dsl import TRIANGULAR

SIZE, SEEDS = (64, 64), range(8)
RECIPE = {"oil": 0.3, "catalyst": 0.1}
ENERGIES = 1.5, 3.0, 5.0, 8.0, 12.0
CATALYST_ENERGY = 3.0
SETTLING_STEPS, SAMPLES, STEPS_BETWEEN = 20_000, 40, 250


def start(rule, energy):
    """Free monomers, once for each seed."""
    states = [rl.mixture(rule, SIZE, seed=seed, energy=energy, **RECIPE) for seed in SEEDS]
    return rl.Ensemble(rule, states)


def monomers(state):
    return np.count_nonzero(state["type"] == 3)


def bonds_a_monomer(state):
    return state["bonds"].sum() / 2 / monomers(state)


def chain_length(state):
    """Monomers a molecule, where a molecule is a chain, a ring or a free monomer."""
    shape, sites = state["type"].shape, state["type"].size
    y, x, l = np.nonzero(state["bonds"])
    dx, dy = np.array(TRIANGULAR.directions)[l].T
    ends = [np.ravel_multi_index(site, shape, mode="wrap") for site in ((y, x), (y + dy, x + dx))]
    pieces, _ = connected_components(coo_array((np.ones(len(l)), ends), shape=(sites, sites)))
    return monomers(state) / (pieces - (sites - monomers(state)))


def in_equilibrium(many, *measures):
    """For each measure, its mean over time and seeds, and the standard error between seeds."""
    many.run(SETTLING_STEPS - many.step)
    samples = []
    for _ in range(SAMPLES):
        many.run(STEPS_BETWEEN)
        samples.append([[measure(state) for state in many.states] for measure in measures])
    return [(s.mean(), s.std(ddof=1) / np.sqrt(len(s))) for s in np.mean(samples, axis=0)]


def approach(rule):
    """The steps taken to make half of the bonds, and the bonds a monomer in equilibrium."""
    many = start(rule, CATALYST_ENERGY)
    steps, bonds = np.unique(np.geomspace(1, SETTLING_STEPS, 120).astype(int)), []
    for step in steps:
        many.run(int(step) - many.step)
        bonds.append(np.mean([bonds_a_monomer(state) for state in many.states]))
    ((level, error),) = in_equilibrium(many, bonds_a_monomer)
    return steps[np.argmax(np.array(bonds) >= level / 2)], level, error


def catalysis():
    """The control keeps the catalyst's molecules, so that only the barrier differs."""
    active = rl.load("rlma_chemistry")
    inert = rl.load("rlma_chemistry", catalysed_barrier=active.parameters["barrier"])
    return {"active": approach(active), "inert": approach(inert)}


def chains(energy):
    """The temperature and the chain length, each with its standard error."""
    rule = rl.load("rlma_chemistry")

    def temperature(state):
        return rl.analysis.heat_temperature(state, h_max=rule.parameters["h_max"])

    return in_equilibrium(start(rule, energy), temperature, chain_length)


def main():
    print("catalyst  steps to half  bonds a monomer")
    for name, (steps, level, error) in catalysis().items():
        print(f"{name:8} {steps:14}  {level:.4f} +- {error:.4f}")
    print("\nenergy  temperature  chain length")
    for energy in ENERGIES:
        (temperature, _), (length, error) = chains(energy)
        print(f"{energy:6} {temperature:12.2f}  {length:.3f} +- {error:.3f}")


if __name__ == "__main__":
    main()
