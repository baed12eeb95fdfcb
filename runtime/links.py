"""Works out, for a tiling, how the C code reaches each neighbour. See interface.h."""

import itertools
import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np

from revlattice.compiler.ir.lattice import Offset
from revlattice.runtime.tiling import Axis, Indices, row_axis


class _Shift(NamedTuple):
    """Read the vector `source` bytes further on, shift each word left `by` bits, and mask it."""

    source: int = 0
    by: int = 0
    mask: int = 0


def _mask(lanes: Iterable[int]) -> int:
    return sum(1 << lane for lane in lanes)


def _combined(parts: Iterable[Indices]) -> Indices:
    """Every sum of one entry from each part, with the first part varying fastest."""
    return reduce(lambda low, high: np.add.outer(high, low).ravel(), parts, np.zeros(1, np.int64))


def _shifts(moves: Iterable[tuple[int, int]]) -> list[tuple[_Shift, _Shift]]:
    """(from, to) lanes as pairs of a left and a right shift."""
    masks: dict[tuple[int, int], int] = defaultdict(int)
    for source, target in moves:
        if (source - target) % 8 == 0:
            masks[(source - target) // 8, 0] |= 1 << target
        else:
            masks[8 * (source // 64 - target // 64), target % 64 - source % 64] |= 1 << target
    left = [_Shift(*key, mask) for key, mask in masks.items() if key[1] > 0]
    right = [_Shift(*key, mask) for key, mask in masks.items() if key[1] < 0]
    for key, mask in masks.items():
        if key[1] == 0:
            min(left, right, key=len).append(_Shift(*key, mask))
    return list(itertools.zip_longest(left, right, fillvalue=_Shift()))


class Links:
    """The arrays of an `rl_engine`, under the names that it gives them."""

    def __init__(
        self,
        axes: Sequence[Axis],
        period: Offset,
        offsets: Sequence[Offset],
        site_bytes: int,
        vector_bytes: int,
    ) -> None:
        self._axes, self._site_bytes, self._vector_bytes = axes, site_bytes, vector_bytes
        period, steps = (*period, 1), np.array([(*offset, 0) for offset in offsets])
        along = row_axis(axes)
        across = [a for a in range(len(axes)) if a != along]
        self.rows, self.cells = axes[along].length, math.prod(axes[a].length for a in across)
        self.skew = -(-int(np.ptp(steps[:, along])) // period[along])
        self._strides = [
            math.prod(axes[b].length for b in across if b < a) for a in range(len(axes))
        ]
        self._strides[along] = math.prod(period) * self.cells

        places = np.array([p[::-1] for p in itertools.product(*map(range, period[::-1]))])
        hops, landing = np.divmod(places[:, None] + steps, period)
        place_change = (landing - places[:, None]) @ np.cumprod([1, *period[:-1]])
        distinct, which = np.unique(hops.reshape(-1, len(axes)), axis=0, return_inverse=True)

        # Positions far from both ends of a tile all behave alike.
        samples, kinds, count = [], [], 1
        for axis, reach in zip(axes, np.abs(distinct).max(0), strict=True):
            position = np.arange(axis.length)
            inner = (position >= reach) & (position < axis.length - 1 - reach)
            sample, kind = np.unique(np.where(inner, reach, position), return_inverse=True)
            samples.append(sample.tolist())
            kinds.append(kind * count)
            count *= len(sample)
        positions = [p[::-1] for p in itertools.product(*samples[::-1])]

        self._transfers: list[list[int]] = []
        self._masks: list[int] = []
        by_hop = np.array([[self._link(p, hop) for hop in distinct.tolist()] for p in positions])
        links = by_hop[:, which.reshape(hops.shape[:2])]
        links[..., 0] += place_change * self.cells * site_bytes

        sides = [axis.cells * n for axis, n in zip(axes, period, strict=True)]
        pitch = np.cumprod([1, *sides[:-1]])
        origins = [np.arange(axis.length) * period[a] * pitch[a] for a, axis in enumerate(axes)]
        lane_origin = np.zeros(max(8 * vector_bytes, 1), np.int64)
        starts = (axis.starts[:-1] * period[a] * pitch[a] for a, axis in enumerate(axes))
        lane_origin[self._lanes((0,) * len(axes))] = _combined(starts)
        arrays = {
            "row_kind": kinds[along],
            "cell_kind": _combined(kinds[a] for a in across),
            "links": links,
            "transfers": np.array(self._transfers, np.int64),
            "masks": self._as_vectors(self._masks),
            "live": self._as_vectors(_mask(self._lanes(p).tolist()) for p in positions),
            "row_origin": origins[along],
            "place_origin": places @ pitch,
            "cell_origin": _combined(origins[a] for a in across),
            "lane_origin": lane_origin,
        }
        self.arrays = {name: np.ascontiguousarray(a, np.int64) for name, a in arrays.items()}

    def _as_vectors(self, masks: Iterable[int]) -> Indices:
        size = max(self._vector_bytes, 8)
        return np.frombuffer(b"".join(mask.to_bytes(size, "little") for mask in masks), np.int64)

    def _lanes(self, position: Sequence[int]) -> Indices:
        pairs = zip(self._axes, position, strict=True)
        return _combined(axis.tiles_reaching(at) * axis.spacing for axis, at in pairs)

    def _link(self, position: Sequence[int], hop: Sequence[int]) -> list[int]:
        lanes, distances, same_tiles = [], [], True
        for axis, at, by, stride in zip(self._axes, position, hop, self._strides, strict=True):
            own = axis.tiles_reaching(at)
            tiles, positions = axis.locate(axis.starts[own] + at + by)
            lanes.append(tiles * axis.spacing)
            distances.append((positions - at) * stride * self._site_bytes)
            same_tiles &= np.array_equal(tiles, axis.tiles_reaching(positions[0]))
            same_tiles &= np.array_equal(tiles, own) and np.ptp(positions) == 0
        if same_tiles:
            return [int(sum(distance[0] for distance in distances)), 0, 0, 0, 0]
        moves: dict[int, list[tuple[int, int]]] = defaultdict(list)
        columns = _combined(distances), _combined(lanes), self._lanes(position)
        for distance, theirs, mine in zip(*(column.tolist() for column in columns), strict=True):
            moves[distance].append((theirs, mine))

        first_gather = len(self._transfers)
        for distance, pairs in moves.items():
            for shifts in _shifts(pairs):
                self._add(distance, *shifts, merges=len(self._transfers) > first_gather)
        first_scatter, every_lane = len(self._transfers), len(self._lanes((0,) * len(hop)))
        for distance, pairs in moves.items():
            for n, shifts in enumerate(_shifts(pair[::-1] for pair in pairs)):
                self._add(distance, *shifts, merges=n > 0 or len(pairs) < every_lane)
        gathers, scatters = first_scatter - first_gather, len(self._transfers) - first_scatter
        return [0, first_gather, gathers, first_scatter, scatters]

    def _add(self, distance: int, left: _Shift, right: _Shift, *, merges: bool) -> None:
        self._transfers.append([distance, left.source, left.by, right.source, -right.by, merges])
        everything = (1 << 8 * self._vector_bytes) - 1
        self._masks += [left.mask, right.mask, everything ^ left.mask ^ right.mask]
