"""Exact linear algebra on integer vectors."""

import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from sympy import QQ
from sympy.polys.matrices import DomainMatrix

Vector = tuple[int, ...]

_ROWS_AT_ONCE = 200


def _matrix(rows: Sequence[Vector], size: int) -> Any:
    entries = ({n: QQ(x) for n, x in enumerate(row) if x} for row in rows)
    return DomainMatrix({r: row for r, row in enumerate(entries) if row}, (len(rows), size), QQ)


def _in_lowest_terms(row: Sequence[Any]) -> Vector:
    scale = math.lcm(*(int(x.denominator) for x in row))
    whole = [int(x.numerator) * (scale // int(x.denominator)) for x in row]
    divisor = math.gcd(*whole) * (1 if next(x for x in whole if x) > 0 else -1)
    return tuple(x // divisor for x in whole)


def rank(vectors: Sequence[Vector]) -> int:
    return int(_matrix(vectors, len(vectors[0])).rank()) if vectors else 0


def extend(basis: Sequence[Vector], candidates: Iterable[Vector]) -> list[Vector]:
    """Those candidates, taken in order, that add something to the basis."""
    added: list[Vector] = []
    vectors = [*basis, *candidates]
    if vectors:
        pivots = _matrix(vectors, len(vectors[0])).transpose().rref()[1]
        added = [vectors[position] for position in pivots if position >= len(basis)]
    return added


class NullSpace:
    """The vectors that are orthogonal to every row seen so far."""

    def __init__(self, size: int) -> None:
        self._size = size
        self._rows: list[Vector] = []
        self.basis = [tuple(int(a == b) for a in range(size)) for b in range(size)]

    def contains(self, vector: Vector) -> bool:
        return not any(
            sum(a * b for a, b in zip(row, vector, strict=True) if a) for row in self._rows
        )

    def add(self, rows: NDArray[np.int64]) -> None:
        rows = rows[np.argsort(np.count_nonzero(rows, axis=1), kind="stable")]
        while self.basis:
            # Floating point only picks the rows that look new. They are then used exactly.
            rows = rows[(rows.astype(float) @ np.array(self.basis, float).T).any(axis=1)]
            if not len(rows):
                return
            fresh = list(dict.fromkeys(map(tuple, rows[:_ROWS_AT_ONCE].tolist())))
            self._rows += extend(self._rows, fresh)
            null = _matrix(self._rows, self._size).nullspace()
            self.basis = [_in_lowest_terms(row) for row in null.to_list()]
            rows = rows[_ROWS_AT_ONCE:]
