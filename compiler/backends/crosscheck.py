"""Holds a built module against the IR, a kernel at a time.

The kernels are the ones that run. They are given a lattice in which every site of a block has
storage of its own, so that each lane can hold an unrelated block.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from revlattice.compiler.backends.instruction_sets import Backend
from revlattice.compiler.backends.program import Program
from revlattice.compiler.backends.storage import Storage
from revlattice.compiler.backends.trials import Trials
from revlattice.compiler.errors import BuildError
from revlattice.compiler.ir.evaluate import Column
from revlattice.compiler.ir.node import Field
from revlattice.compiler.proof.sampling import Blocks
from revlattice.compiler.proof.solver import Solver
from revlattice.compiler.toolchain import Extension

_ALIGNMENT = 64


class _Bench:
    def __init__(self, program: Program, backend: Backend, extension: Extension) -> None:
        self.name, self._extension = backend.name, extension
        self._offsets, self._storage = program.offsets, Storage(program.layers, backend.lane_bits)
        self._lanes = backend.lanes
        self._type = np.dtype(
            np.uint8 if backend.lane_bits == 1 else f"i{self._storage.scalar_bytes}"
        )

    def _packed(self, field: Field, values: Column) -> NDArray[Any]:
        """By vector, plane and byte."""
        values = np.pad(values, (0, -len(values) % self._lanes), "edge")
        if not self._storage.sliced:
            return values.reshape(-1, 1, self._lanes)
        bits = (
            self._storage.code(field.layer)
            .bits(values)
            .reshape(-1, len(values) // self._lanes, self._lanes)
        )
        return np.packbits(bits, 2, "little").swapaxes(0, 1)

    def disagreement(
        self, backward: bool, number: int, before: Blocks, after: Blocks
    ) -> Field | None:
        vectors = -(-len(next(iter(before.values()))) // self._lanes)
        shape = (
            len(self._offsets),
            vectors,
            self._storage.plane_count,
            self._lanes // (8 if self._storage.sliced else 1),
        )
        size = int(np.prod(shape)) * self._type.itemsize
        memory = np.zeros(size + _ALIGNMENT, np.uint8)
        state = memory[-memory.ctypes.data % _ALIGNMENT :][:size].view(self._type).reshape(shape)

        def planes(field: Field) -> NDArray[Any]:
            span = self._storage.planes(field)
            return state[self._offsets.index(field.offset), :, span.start : span.stop]

        for field, values in before.items():
            planes(field)[...] = self._packed(field, values)
        here = next(n for n, offset in enumerate(self._offsets) if not any(offset))
        links = np.zeros((len(self._offsets), 5), np.int64)
        links[:, 0] = (np.arange(len(self._offsets)) - here) * state.strides[0]
        kinds, live = np.zeros(vectors, np.int64), np.full(_ALIGNMENT, 255, np.uint8)
        ffi = self._extension.ffi
        arrays = {
            "state": state[here],
            "links": links,
            "live": live,
            "row_kind": kinds,
            "cell_kind": kinds,
        }
        pointers = {name: ffi.cast("void *", array.ctypes.data) for name, array in arrays.items()}
        engine = ffi.new("rl_engine *", {"rows": 1, "cells": vectors, **pointers})
        self._extension.lib.rl_visit(engine, backward, number)
        wrong = (f for f, values in after.items() if (planes(f) != self._packed(f, values)).any())
        return next(wrong, None)


def crosscheck(program: Program, builds: Sequence[tuple[Backend, Extension]]) -> int:
    """Raises if any build differs from the IR. Returns how many blocks each was given."""
    benches, tried = [_Bench(program, *built) for built in builds], 0
    passes = [
        (way, n, one)
        for way, own in enumerate((program.forward, program.backward))
        for n, one in enumerate(own)
    ]
    with Solver() as solver:
        for backward, number, one in passes:
            for kernel in (kernel for kernel in one.kernels if kernel.written):
                for before, after in Trials(program, kernel, one.selector, solver.unless_listable):
                    tried += (count := len(next(iter(before.values()))))
                    for bench in benches if count else ():
                        if field := bench.disagreement(bool(backward), number, before, after):
                            way = "backwards" if backward else "forwards"
                            raise BuildError(
                                f"the {bench.name} build of {one.origins[-1][0]} gets "
                                f"{field.layer} wrong, going {way}: "
                                "a bug in revlattice or in the C compiler"
                            )
    return tried
