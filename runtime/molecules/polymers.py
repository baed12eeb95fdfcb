"""Laying chains on the triangular torus without overlap.

A chain is a row of flat site indices, `y * width + x`.
"""

import math
from collections.abc import Iterator, Sequence
from functools import cache
from itertools import permutations

import numpy as np
from numpy.typing import NDArray

from revlattice.compiler.ir.lattice import TRIANGULAR, Offset, add

Sites = NDArray[np.int64]

_DX, _DY = np.array(TRIANGULAR.directions).T
_DIRECTION_ORDERS = np.array(list(permutations(range(6))), dtype=np.int8)
_DENSEST_GROWTH = 0.75  # beyond this share of the sites, most walks are trapped
_GROWTH_ROUNDS = 60
_FEWEST_WALKS = 32


def lay_chains(
    batches: Sequence[tuple[int, int]], width: int, height: int, rng: np.random.Generator
) -> list[Sites]:
    """For each (count, length) in `batches`, an array of that shape. The total must fit."""
    if sum(count * length for count, length in batches) <= _DENSEST_GROWTH * width * height:
        grown = _grow(batches, width, height, rng)
        if grown is not None:
            return grown
    return _cut(_path_through_every_site(width, height, rng), batches, rng)


def neighbours(sites: Sites, l: int | NDArray[np.int8], width: int, height: int) -> Sites:
    y, x = np.divmod(sites, width)
    found: Sites = (y + _DY[l]) % height * width + (x + _DX[l]) % width
    return found


def _grow(
    batches: Sequence[tuple[int, int]], width: int, height: int, rng: np.random.Generator
) -> list[Sites] | None:
    """Chains grown as self-avoiding walks, or None if the lattice jams."""
    owner = np.zeros(width * height, np.int32)
    grown = [np.empty((0, length), np.int64) for _, length in batches]
    # The longest go first, while there is most room.
    for index in sorted(range(len(batches)), key=lambda index: -batches[index][1]):
        count, length = batches[index]
        for _ in range(_GROWTH_ROUNDS):
            missing = count - len(grown[index])
            if not missing:
                break
            free = np.flatnonzero(owner == 0)
            # Spare walks replace the trapped ones, but too many would trap each other.
            tries = min(max(2 * missing, _FEWEST_WALKS), max(len(free) // (2 * length), 1))
            starts = free[np.sort(rng.choice(len(free), tries, replace=False, shuffle=False))]
            walks = rng.permutation(_walk(starts, length, owner, width, height, rng))
            owner[walks[missing:]] = 0
            grown[index] = np.concatenate([grown[index], walks[:missing]])
        if len(grown[index]) < count:
            return None
    return grown


def _walk(
    starts: Sites,
    length: int,
    owner: NDArray[np.int32],
    width: int,
    height: int,
    rng: np.random.Generator,
) -> Sites:
    """The walks that reach `length` sites, which are left marked in `owner`."""
    walks = np.empty((len(starts), length), np.int64)
    walks[:, 0] = starts
    owner[starts] = 1
    alive = np.arange(len(starts))
    for n in range(1, length):
        waiting, orders = alive, rng.integers(len(_DIRECTION_ORDERS), size=len(starts))
        for attempt in range(6):
            l = _DIRECTION_ORDERS[orders[waiting], attempt]
            walks[waiting, n] = wanted = neighbours(walks[waiting, n - 1], l, width, height)
            free = owner[wanted] == 0
            owner[wanted[free]] = waiting[free] + 1  # of rivals for one site, one stays written
            waiting = waiting[~(free & (owner[wanted] == waiting + 1))]
            if not len(waiting):
                break
        owner[walks[waiting, :n]] = 0
        alive = np.setdiff1d(alive, waiting, assume_unique=True)
        if not len(alive):
            break
    return walks[alive]


def _cut(path: Sites, batches: Sequence[tuple[int, int]], rng: np.random.Generator) -> list[Sites]:
    """Chains and single free sites, in random order along `path`."""
    counts, lengths = np.array(batches).T
    gaps = len(path) - counts @ lengths
    pieces = rng.permutation(np.repeat(np.arange(len(batches) + 1), [*counts, gaps]))
    sizes = np.append(lengths, 1)[pieces]
    starts = np.cumsum(sizes) - sizes
    chains = []
    for index, length in enumerate(lengths):
        batch = path[starts[pieces == index, None] + np.arange(length)]
        backwards = rng.random(len(batch)) < 0.5
        batch[backwards] = batch[backwards, ::-1]
        chains.append(batch)
    return chains


def _path_through_every_site(width: int, height: int, rng: np.random.Generator) -> Sites:
    """Crosses small tiles strip by strip, filling each along a random route."""
    side = math.gcd(width, height, 4)
    strips, tiles = height // side, width // side
    onwards, upwards = _routes(side, (side - 1, 0)), _routes(side, (side - 1, side - 1))
    routes = rng.choice(onwards, (strips, tiles))
    routes[:, -1] = rng.choice(upwards, strips)
    strip, tile = np.arange(strips)[:, None, None], np.arange(tiles)[:, None]
    # A strip starts above the end of the one before, which is one site short of a full turn.
    x = (routes[..., 0] + (side * tile - strip + rng.integers(width))) % width
    y = (routes[..., 1] + (side * strip + rng.integers(height))) % height
    path: Sites = (y * width + x).ravel()
    return path


@cache
def _routes(side: int, end: Offset) -> NDArray[np.int8]:
    """Every way to visit each site of a tile once, from (0, 0) to `end`."""
    tile: set[Offset] = {(x, y) for x in range(side) for y in range(side)}
    around = {site: sorted({add(site, l) for l in TRIANGULAR.directions} & tile) for site in tile}

    def extend(route: list[Offset]) -> Iterator[list[Offset]]:
        if route[-1] != end:
            for site in around[route[-1]]:
                if site not in route:
                    yield from extend([*route, site])
        elif len(route) == len(tile):
            yield route

    return np.array(list(extend([(0, 0)])), dtype=np.int8)
