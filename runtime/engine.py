"""Holds lattices in the layout of a built module, and steps them."""

import copy
import math
import os
import time
from collections.abc import Sequence
from functools import lru_cache
from numbers import Integral, Real
from threading import RLock
from typing import Any

import numpy as np

from revlattice.compiler.backends.instruction_sets import Backend
from revlattice.compiler.backends.storage import Storage
from revlattice.compiler.errors import Error, StateError
from revlattice.compiler.ir.lattice import Offset
from revlattice.compiler.ir.layer import Array, Layer
from revlattice.compiler.ir.node import Field
from revlattice.compiler.ir.rule import Rule
from revlattice.compiler.pipeline import Build, build, check_is_rule
from revlattice.runtime.links import Links
from revlattice.runtime.memory import check_room, no_room
from revlattice.runtime.states import as_arrays, checked_state
from revlattice.runtime.tiling import choose_tiling

FURTHEST_STEP = 2**62
_PADDING = 128  # shifts read a vector past each end of the state
_SECONDS_A_CALL = 0.05  # Ctrl-C is only heard between calls into C
_WAVES_FROM_BYTES = 8 << 20
_WAVE_BYTES = 4 << 20
_ROWS_A_THREAD = 32
_GATES_WORTH_A_THREAD = 400_000


def whole_number(name: str, value: object, low: int = -FURTHEST_STEP) -> int:
    whole = isinstance(value, Integral) or (isinstance(value, Real) and value % 1 == 0)
    if isinstance(value, bool) or not whole:
        raise Error(f"{name} must be a whole number, not {value!r}")
    number = int(value)  # type: ignore[call-overload]
    if not low <= number <= FURTHEST_STEP:
        raise Error(f"{name} must be between {low if low > 0 else '-2**62'} and 2**62, not {value}")
    return int(number)


@lru_cache(maxsize=32)
def _links(
    cells: Offset,
    period: Offset,
    offsets: tuple[Offset, ...],
    crossings: tuple[float, ...],
    site_bytes: int,
    vector_bytes: int,
    wanted_rows: int,
) -> Links:
    axes = choose_tiling(cells, max(8 * vector_bytes, 1), crossings, wanted_rows)
    return Links(axes, period, offsets, site_bytes, vector_bytes)


class Engine:
    """One or more lattices of one size, all at the same step."""

    def __init__(
        self, rule: Rule, states: Sequence[object], step: int, backend: Backend, threads: int
    ) -> None:
        check_is_rule(rule)
        step, threads = whole_number("step", step), whole_number("threads", threads, low=1)
        self.rule, self.backend, self.lock = rule, backend, RLock()
        self._storage = Storage(rule.layers, backend.sliced)
        self._shape = self._common_shape(states)
        sites, plane_bytes = math.prod(self._shape), 1 / 8 if backend.sliced else 1
        arrays = sum(layer.width * layer.dtype.itemsize for layer in rule.layers.values())
        check_room(sites, int(sites * (arrays + 2 * plane_bytes * self._storage.plane_count)))
        valid = [self._for_replica(n, checked_state, state) for n, state in enumerate(states)]
        self._build = build(rule, backend)
        self._lib, self._ffi = self._build.extension.lib, self._build.extension.ffi
        self._lay_out(self._build, min(threads, os.cpu_count() or 1))
        self._c.step = step
        self._steps_a_call = max(1, (1 << 20) // sites)
        for name, layer in rule.layers.items():
            stacked = np.stack([state[name] for state in valid]) if valid[1:] else valid[0][name]
            self._transfer(self._lib.rl_write, layer, stacked)

    def _for_replica(self, number: int, check: Any, state: object) -> Any:
        try:
            return check(self.rule, state)
        except StateError as error:
            raise StateError(f"state {number}: {error}" if self._several else str(error)) from None

    def _common_shape(self, states: Sequence[object]) -> tuple[int, ...]:
        self._several = len(states) > 1
        first, dimensions = next(iter(self.rule.layers)), self.rule.lattice.dimensions
        arrays = (self._for_replica(n, as_arrays, state) for n, state in enumerate(states))
        shapes = [layers[first].shape[:dimensions] for layers in arrays]
        for number, shape in enumerate(shapes):
            if shape != shapes[0]:
                raise StateError(f"state {number} has shape {shape}, but state 0 has {shapes[0]}")
        return (len(states), *shapes[0])

    def _lay_out(self, built: Build, threads: int) -> None:
        about, period = built.description, self.rule.period
        vector_bytes = self.backend.vector_bytes
        site_bytes = about["planes"] * (vector_bytes or about["scalar_bytes"])
        cells = tuple(n // p for n, p in zip(self._shape[::-1], (*period, 1), strict=True))
        vectors = math.prod(cells) / max(8 * vector_bytes, 1)
        work = max(about["work"], 1)
        self._threads = max(1, min(threads, int(vectors * work / _GATES_WORTH_A_THREAD)))
        in_waves = self._threads > 1 or vectors * math.prod(period) * site_bytes > _WAVES_FROM_BYTES
        crossings = np.array(about["traffic"]) @ np.abs(about["offsets"]) / period / work
        self._links = links = _links(
            cells,
            period,
            tuple(map(tuple, about["offsets"])),
            (*crossings.tolist(), 0.0),
            site_bytes,
            vector_bytes,
            _ROWS_A_THREAD * self._threads if in_waves else 1,
        )
        self._threads = max(
            1, min(self._threads, links.rows // (3 * links.skew + 3 * bool(links.skew) or 1))
        )
        row_bytes = math.prod(period) * links.cells * site_bytes
        self._depth = max(4, _WAVE_BYTES // (row_bytes * links.skew or 1)) if in_waves else 0
        self._allocate(links.rows * row_bytes)

    def _allocate(self, size: int) -> None:
        try:
            memory = np.zeros(size + 3 * _PADDING, np.uint8)
        except MemoryError:
            raise no_room(math.prod(self._shape), size) from None
        self._state = memory[2 * _PADDING - memory.ctypes.data % _PADDING :][:size]
        links, self._c = self._links, self._ffi.new("rl_engine *")
        self._c.rows, self._c.cells, self._c.skew = links.rows, links.cells, links.skew
        for name, array in (links.arrays | {"state": self._state}).items():
            setattr(self._c, name, self._ffi.cast("void *", array.ctypes.data))

    def copy(self) -> "Engine":
        with self.lock:
            twin = copy.copy(self)
            twin.lock = RLock()
            twin._allocate(len(self._state))
            twin._state[:], twin._c.step = self._state, self.step
        return twin

    @property
    def replicas(self) -> int:
        return self._shape[0]

    def _transfer(self, function: Any, layer: Layer, array: Array) -> None:
        values = np.array(layer.values)
        words = self._storage.code(layer.name).word(values)
        recode = np.zeros(1 << 16, np.int32)
        if function is self._lib.rl_write:
            recode[values] = words
        else:
            recode[words] = values
        for component in range(layer.width):
            planes = self._storage.planes(Field(layer.name, component, ()))
            address = self._ffi.cast("void *", array.ctypes.data + component * array.itemsize)
            table = self._ffi.from_buffer("int32_t[]", recode)
            field = address, array.itemsize, layer.width, planes[0], len(planes), table
            function(self._c, self._ffi.new("rl_field *", field))

    @property
    def step(self) -> int:
        return int(self._c.step)

    def read(self, name: str) -> Array:
        """One layer of every replica."""
        layer = self.rule.layers[name]
        array = np.empty(self._shape + (layer.width,) * bool(layer.components), layer.dtype)
        with self.lock:
            self._transfer(self._lib.rl_read, layer, array)
        return array

    def run(self, steps: int) -> None:
        with self.lock:
            target = whole_number("the final step", self.step + steps)
            while left := target - self.step:
                count = min(abs(left), self._steps_a_call)
                start = time.perf_counter()
                self._lib.rl_run(self._c, count if left > 0 else -count, self._depth, self._threads)
                if count == self._steps_a_call:
                    pace = _SECONDS_A_CALL / max(time.perf_counter() - start, 1e-6)
                    self._steps_a_call = max(1, int(count * min(pace, 8)))
