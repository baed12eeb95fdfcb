"""Holds back Ctrl-C and SIGTERM until a run has saved itself."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def postponed() -> Iterator[list[int]]:
    """Lists the signal that has come, and delivers it on leaving. A second one acts at once."""
    caught: list[int] = []
    listening = threading.current_thread() is threading.main_thread()
    before = {
        number: handler
        for number in (signal.SIGINT, signal.SIGTERM)
        if listening and (handler := signal.getsignal(number)) not in (None, signal.SIG_IGN)
    }

    def put_back() -> None:
        for number, handler in before.items():
            signal.signal(number, handler)

    def note(number: int, frame: object) -> None:
        caught.append(number)
        put_back()

    for number in before:
        signal.signal(number, note)
    try:
        yield caught
    finally:
        put_back()
    if caught:
        signal.raise_signal(caught[0])
