"""`revlattice sweep`"""

import argparse
from pathlib import Path

from revlattice._cli.options import Subparsers
from revlattice._cli.stopping import stoppable
from revlattice.runtime.sweeps.sweep import Sweep


def add_to(subparsers: Subparsers) -> None:
    parser = subparsers.add_parser("sweep", help="run a grid of experiments into one table")
    parser.add_argument("experiment", metavar="EXPERIMENT.toml", help="one with a [sweep] table")
    parser.add_argument(
        "--out", required=True, type=Path, metavar="DIR", help="points finished there are skipped"
    )
    where = parser.add_mutually_exclusive_group()
    where.add_argument("--workers", type=int, metavar="N", help="processes; default: one a core")
    where.add_argument("--scheduler", metavar="ADDRESS", help="a Dask cluster, as tcp://HOST:PORT")
    parser.add_argument("--quiet", action="store_true", help="show no progress bar")
    parser.set_defaults(command=_sweep)


def _sweep(options: argparse.Namespace) -> int:
    with stoppable("run the same command to go on"):
        sweep = Sweep.read(options.experiment)
        table = sweep.run(
            options.out,
            scheduler=options.scheduler,
            workers=options.workers,
            progress=not options.quiet,
        )
    print(f"Finished {len(sweep):,} point{'s' * (len(sweep) != 1)}. See {table}")
    return 0
