"""Lets water and oil separate, draws the result, and runs it all the way back."""

import sys
from pathlib import Path

from matplotlib.figure import Figure
from tqdm import tqdm

import revlattice as rl

STEPS, STRETCH = 200_000, 2_000
PICTURE = Path("out/there_and_back.png")


def travel(sim: rl.Simulation, steps: int, title: str) -> set[int]:
    """Returns every total energy that it saw on the way."""
    energies = set()
    with tqdm(total=abs(steps), desc=title, unit=" steps", unit_scale=True) as progress:
        for _ in range(abs(steps) // STRETCH):
            sim.run(STRETCH if steps > 0 else -STRETCH)
            energies.add(sim.conserved()["energy"])
            progress.update(STRETCH)
    return energies


def main() -> int:
    rule = rl.load("rlma")
    start = rl.mixture(
        rule, (100, 100), seed=1, water=0.288, oil=0.288, amphiphile=0.024, energy=1.18
    )
    print("Proving and building the RLMA (only the first time) ...", flush=True)
    sim = rl.Simulation(rule, start)
    print(f"Proven reversible and energy-conserving, and built for {sim.backend}.", flush=True)

    energies = {sim.conserved()["energy"]} | travel(sim, STEPS, "forwards ")
    separated = sim.state
    energies |= travel(sim, -STEPS, "backwards")

    figure = Figure(figsize=(13, 3.8), layout="constrained")
    panels = {"step 0": start, f"step {STEPS:,}": separated, "and back to step 0": sim.state}
    for axes, (title, state) in zip(figure.subplots(1, 3), panels.items(), strict=True):
        rl.draw(rule, state, ax=axes, title=title)
    for axes in figure.axes[:-1]:
        if legend := axes.get_legend():
            legend.remove()
    PICTURE.parent.mkdir(exist_ok=True)
    figure.savefig(PICTURE, dpi=110)

    radii = [rl.analysis.cluster_radius(state) for state in (start, separated)]
    print("The mean cluster radius grew from {:.1f} to {:.1f}: see {}".format(*radii, PICTURE))
    returned, steady = sim.state == start, len(energies) == 1
    print("The start returned bit for bit." if returned else "THE START DID NOT RETURN.")
    print(f"Energy never moved from {min(energies)}." if steady else f"ENERGY MOVED: {energies}")
    return 0 if returned and steady else 1


if __name__ == "__main__":
    sys.exit(main())
