"""`revlattice view`"""

import argparse
import sys
from importlib.util import find_spec
from pathlib import Path
from threading import Thread

from revlattice._cli.options import Subparsers
from revlattice.compiler.errors import Error


def add_to(subparsers: Subparsers) -> None:
    parser = subparsers.add_parser("view", help="watch a run in the browser, either way in time")
    parser.add_argument("file", type=Path, metavar="EXPERIMENT.toml", help="or a checkpoint")
    parser.add_argument("--port", type=int, default=0, metavar="N", help="default: any free one")
    parser.add_argument("--no-browser", action="store_true", help="only print the address")
    parser.add_argument("--rule", metavar="FILE", help="the custom rule of a checkpoint")
    parser.set_defaults(command=_view)


def _view(options: argparse.Namespace) -> int:
    if find_spec("aiohttp") is None:
        raise Error(
            "the viewer needs aiohttp: install revlattice's `view` extra, or `pip install aiohttp`"
        )
    import webbrowser

    from revlattice.runtime.viewer.live import Live
    from revlattice.runtime.viewer.server import listen, serve
    from revlattice.runtime.viewer.source import Source

    def when_up(address: str) -> None:
        print(f"Viewing {options.file} at {address} (Ctrl-C stops)", flush=True)
        if not options.no_browser:  # some browsers don't return until they are closed
            Thread(target=webbrowser.open, args=(address,), daemon=True).start()

    with listen(options.port) as listener:
        if sys.stderr.isatty():
            print("Opening; a new rule is first proven and built ...", file=sys.stderr)
        serve(Live(Source.of(options.file, options.rule)), listener, when_up)
    return 0
