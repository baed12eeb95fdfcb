"""Holds the demon Ising model against Onsager's exact energy. Takes a few seconds."""

import numpy as np
from scipy.optimize import brentq
from scipy.special import ellipk

import revlattice as rl

SIDE = 256
SETTLING_STEPS, SAMPLES, STEPS_BETWEEN = 20_000, 100, 100
# A start has all spins up, and this chance that a demon is full. Others are empty.
CHANCES = 0.02, 0.03, 0.04, 0.06, 0.08, 0.16, 0.20, 0.24


def exact_energy(temperature):
    """Onsager's energy a site, for a coupling of 1."""
    b = 2 / temperature
    modulus = 2 * np.sinh(b) / np.cosh(b) ** 2
    return -(1 + 2 / np.pi * (2 * np.tanh(b) ** 2 - 1) * ellipk(modulus**2)) / np.tanh(b)


def demon_temperature(mean, demon_max):
    """The T at which demons with p(n) ~ exp(-4 n / T) have this mean."""
    levels = np.arange(demon_max + 1)
    return brentq(lambda t: np.average(levels, weights=np.exp(-4 * levels / t)) - mean, 0.1, 1000)


def measure(chance, seed=1):
    """The demons' temperature, and the spins' energy a site, in equilibrium."""
    rule = rl.load("ising")
    demon_max = rule.parameters["demon_max"]
    full = np.random.default_rng(seed).random((SIDE, SIDE)) < chance
    sim = rl.Simulation(rule, {"spin": np.ones_like(full), "demon": demon_max * full})
    sim.run(SETTLING_STEPS)
    demons, energies = [], []
    for _ in range(SAMPLES):
        sim.run(STEPS_BETWEEN)
        demons.append(sim.state["demon"].mean())
        energies.append(rule.terms(sim.state)["energy"]["spins"] / SIDE**2)
    return demon_temperature(np.mean(demons), demon_max), np.mean(energies)


def main():
    print("temperature  energy  Onsager  difference")
    for chance in CHANCES:
        temperature, energy = measure(chance)
        exact = exact_energy(temperature)
        print(f"{temperature:11.3f} {energy:7.4f} {exact:8.4f} {energy - exact:+11.4f}")


if __name__ == "__main__":
    main()
