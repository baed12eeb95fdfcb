"""What recording costs beside stepping, on the default schedule. Prints ratios of CPU times."""

import tempfile
import time
from collections import Counter
from pathlib import Path

import revlattice as rl
from revlattice.runtime.files.trajectory import TrajectoryWriter

CASES = (24, 1_000_000), (100, 10_000), (100, 200_000), (512, 2_000), (1024, 2_000)
START = {"water": 0.27, "oil": 0.27, "amphiphile": 0.06}


def measure(rule: rl.Rule, side: int, steps: int, folder: Path) -> tuple[int, Counter[str]]:
    sim = rl.Simulation(rule, rl.mixture(rule, (side, side), seed=1, **START))
    trajectory = TrajectoryWriter(folder / f"{side}.gsd", rule, frames=0)
    rl.analysis.observables(rule, sim.state)  # the first call also imports scipy
    seconds: Counter[str] = Counter()
    recorded = []

    def record(sim: rl.Simulation) -> None:
        state, began = sim.state, time.process_time()
        rl.analysis.observables(rule, state)
        between = time.process_time()
        trajectory.append(sim.step, state)
        seconds.update(analysis=between - began, frames=time.process_time() - between)
        recorded.append(sim.step)

    began = time.process_time()
    record(sim)
    sim.run(steps, observers=rl.Observer(record))
    seconds["stepping"] = time.process_time() - began - seconds.total()
    trajectory.close()
    return len(recorded), seconds


def main() -> None:
    rule = rl.load("rlma")
    print(
        "| Lattice | Steps | Rows | Analysis / stepping | Frames / stepping | One row, in steps |"
    )
    print("|---|---|---|---|---|---|")
    for side, steps in CASES:
        with tempfile.TemporaryDirectory() as folder:
            rows, seconds = measure(rule, side, steps, Path(folder))
        analysis, frames = (seconds[part] / seconds["stepping"] for part in ("analysis", "frames"))
        cells = f"{side}x{side}", f"{steps:,}", rows, f"{analysis:.2f}", f"{frames:.2f}"
        print("|", " | ".join(map(str, cells)), f"| {analysis * steps / rows:,.0f} |", flush=True)


if __name__ == "__main__":
    main()
