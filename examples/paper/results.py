"""Reads what the paper's experiments leave in the output folder."""

from pathlib import Path

import numpy as np

import revlattice as rl

HEATS = "low", "moderate", "high"
ENERGIES = "cool", "warm", "hot"
STRUCTURE_STEPS = 2_000, 10_000, 20_000, 50_000, 100_000, 200_000
FIT_WINDOW = 10_000, 200_000


def table(path: Path) -> np.ndarray:
    """A CSV file, indexed by column name."""
    return np.genfromtxt(path, delimiter=",", names=True, dtype=None, deletechars="")


def rows(run: Path) -> np.ndarray:
    return table(run / "observables.csv")


def states(run: Path, steps) -> dict:
    frames = rl.read_trajectory(run / "trajectory.gsd")
    return {step: state for step, state in frames if step in steps}


def sites(run: Path) -> int:
    _, state = next(rl.read_trajectory(run / "trajectory.gsd"))
    return state["type"].size


def growth(out: Path, column: str = "cluster_radius"):
    """For each (water, oil, amphiphile): the steps, and the column with a row for each seed."""
    sweep = table(out / "growth" / "sweep.csv")
    for amphiphile in np.unique(sweep["start.amphiphile"]):
        own = sweep[sweep["start.amphiphile"] == amphiphile]
        steps = np.unique(own["step"])
        mixture = f"{own['start.water'][0]}, {own['start.oil'][0]}, {amphiphile}"
        yield mixture, steps, own[column].reshape(-1, len(steps))


def structure_factors(run: Path) -> dict:
    frames = states(run, STRUCTURE_STEPS)
    return {step: rl.analysis.structure_factor(state, "water") for step, state in frames.items()}
