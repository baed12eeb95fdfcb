"""Refuses at once what the machine has no room for, rather than let it be killed later."""

import os
from contextlib import suppress
from pathlib import Path

from revlattice.compiler.errors import StateError

_CONTAINER_LIMITS = "/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes"


def _capacity() -> int:
    limits = [os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")]
    for file in _CONTAINER_LIMITS:
        with suppress(OSError, ValueError):
            limits.append(int(Path(file).read_text()))
    return min(limits)


def no_room(sites: int, needed: int) -> StateError:
    return StateError(
        f"{sites:,} sites need {needed / 2**30:,.1f} GiB of memory, which this machine can't "
        f"spare: it has {_capacity() / 2**30:,.1f} GiB"
    )


def check_room(sites: int, needed: int) -> None:
    if needed > _capacity():
        raise no_room(sites, needed)
