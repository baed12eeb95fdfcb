"""Runs the experiments beside this file, draws the paper's figures, and prints our numbers.

It can be stopped at any time: whatever is finished in the output folder is not run again.
"""

import argparse
import sys
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import figures
import results
import tables

import revlattice as rl

HERE = Path(__file__).parent
RUNS = [
    "alt_rotation",
    "water_oil",
    *(f"tetramers_{heat}" for heat in results.HEATS),
    *(f"structure_{energy}" for energy in results.ENERGIES),
]


def run(name: str, out: Path, progress: bool = False) -> str:
    rl.Experiment.read(HERE / f"{name}.toml").run(out / name, resume=True, progress=progress)
    return name


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, default=Path("out/paper"))
    parser.add_argument("--large", action="store_true", help="do the 512x512 run instead")
    options = parser.parse_args()
    out = options.out
    if options.large:
        run("large", out, progress=True)
        figures.large(out)
        print(tables.large(out))
    else:
        rl.Sweep.read(HERE / "growth.toml").run(out / "growth")
        with ProcessPoolExecutor() as pool:
            for name in pool.map(run, RUNS, [out] * len(RUNS)):
                print(f"Finished {name}", file=sys.stderr)
        figures.section_4(out)
        print(tables.section_4(out))
    print(f"\nThe figures are in {out}, and each run's folder there has its own report.")


if __name__ == "__main__":
    try:
        main()
    except rl.Error as error:
        sys.exit(f"reproduce.py: {error}")
