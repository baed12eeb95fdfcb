"""`revlattice run`"""

import argparse
from pathlib import Path

from revlattice._cli.options import Subparsers
from revlattice._cli.stopping import stoppable
from revlattice.runtime.lab.experiment import Experiment
from revlattice.runtime.lab.names import REPORT


def add_to(subparsers: Subparsers) -> None:
    parser = subparsers.add_parser("run", help="run an experiment, and write its results")
    parser.add_argument("experiment", metavar="EXPERIMENT.toml")
    parser.add_argument(
        "--out", required=True, type=Path, metavar="DIR", help="the results' folder"
    )
    parser.add_argument(
        "--resume", action="store_true", help="go on from DIR's checkpoint, if it has one"
    )
    parser.add_argument("--threads", type=int, default=1, metavar="N", help="default: 1")
    parser.add_argument("--quiet", action="store_true", help="show no progress bar")
    parser.set_defaults(command=_run)


def _run(options: argparse.Namespace) -> int:
    with stoppable("add --resume to go on"):
        sim = Experiment.read(options.experiment).run(
            options.out, resume=options.resume, progress=not options.quiet, threads=options.threads
        )
    print(f"Finished at step {sim.step:,}. See {options.out / REPORT}")
    return 0
