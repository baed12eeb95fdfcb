"""How the long commands end on Ctrl-C or SIGTERM."""

import signal
import sys
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def stoppable(advice: str) -> Iterator[None]:
    """SIGTERM unwinds as Ctrl-C does, so that files are closed and workers end."""
    before = signal.signal(signal.SIGTERM, lambda number, frame: sys.exit(128 + number))
    try:
        yield
    except (KeyboardInterrupt, SystemExit):
        print(f"revlattice: stopped; {advice}", file=sys.stderr)
        raise
    finally:
        signal.signal(signal.SIGTERM, before)
