"""Decides how lattices of a given size are to be stored and swept."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from revlattice.compiler.backends.instruction_sets import Backend
from revlattice.compiler.ir.lattice import Offset
from revlattice.runtime.links import Links
from revlattice.runtime.tiling import choose_tiling

_MOST_BYTE_VECTORS = 2  # beyond this, one bit-sliced vector is quicker
_WAVES_FROM_BYTES = 16 << 20
_WAVE_BYTES = 8 << 20
_WAVE_ROWS = 64  # thin rows make a deep wave, which goes to main memory less than once a step
_ROWS_A_THREAD = 32
_GATES_WORTH_A_THREAD = 400_000


@dataclass(frozen=True)
class Layout:
    links: Links
    state_bytes: int
    threads: int
    depth: int  # phases in a wave; 0 for plain sweeps


def count_cells(shape: tuple[int, ...], period: Offset) -> Offset:
    """Along x, y, z and the replicas, for arrays of this shape: (replicas, z, y, x)."""
    return tuple(n // p for n, p in zip(shape[::-1], (*period, 1), strict=True))


def prefers_bytes(cells: Offset, backend: Backend) -> bool:
    return backend.shuffles and math.prod(cells) <= _MOST_BYTE_VECTORS * backend.vector_bytes


@lru_cache(maxsize=32)
def _links(
    cells: Offset,
    period: Offset,
    offsets: tuple[Offset, ...],
    crossings: tuple[float, ...],
    site_bytes: int,
    backend: Backend,
    wanted_rows: int,
) -> Links:
    axes = choose_tiling(cells, backend, crossings, wanted_rows)
    return Links(axes, period, offsets, site_bytes, backend)


def plan_layout(cells: Offset, backend: Backend, about: Mapping[str, Any], threads: int) -> Layout:
    """`about` is the description that comes with a build."""
    period, work = tuple(about["period"]), max(about["work"], 1)
    site_bytes = about["planes"] * (backend.vector_bytes or about["scalar_bytes"])
    cell_bytes, vectors = math.prod(period) * site_bytes, math.prod(cells) / backend.lanes
    threads = max(1, min(threads, int(vectors * work / _GATES_WORTH_A_THREAD)))
    beyond_cache = vectors * cell_bytes > _WAVES_FROM_BYTES
    in_waves = threads > 1 or beyond_cache
    thin_rows = int(vectors * cell_bytes * _WAVE_ROWS / _WAVE_BYTES) if beyond_cache else 0
    crossings = np.array(about["traffic"]) @ np.abs(about["offsets"]) / period / work
    links = _links(
        cells,
        period,
        tuple(map(tuple, about["offsets"])),
        (*crossings.tolist(), 0.0),
        site_bytes,
        backend,
        max(_ROWS_A_THREAD * threads, thin_rows) if in_waves else 1,
    )
    thinnest_band = 3 * (links.skew + 1) if links.skew else 1
    row_bytes = links.cells * cell_bytes
    return Layout(
        links,
        links.rows * row_bytes,
        max(1, min(threads, links.rows // thinnest_band)),
        max(4, _WAVE_BYTES // (row_bytes * links.skew or 1)) if in_waves else 0,
    )
