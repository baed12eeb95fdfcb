"""How integers are spelt in bits."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from revlattice.compiler.ir.evaluate import Column

Bits = NDArray[np.bool_]


def binary_width(low: int, high: int) -> int:
    """Bits in plain binary, or in two's complement if the value can be negative."""
    return max(high.bit_length(), 1) if low >= 0 else max(max(high, 0), ~low).bit_length() + 1


@dataclass(frozen=True)
class Code:
    """`words[n]` spells `values[n]`. Without `words`, the code is binary."""

    values: Sequence[int]
    width: int
    words: tuple[int, ...] | None = None

    @staticmethod
    def binary(values: Sequence[int]) -> "Code":
        kept = values if isinstance(values, range) else tuple(values)
        return Code(kept, binary_width(values[0], values[-1]))

    @staticmethod
    def compact(values: Sequence[int]) -> "Code":
        """The fewest bits; binary if that is no longer."""
        width = max((len(values) - 1).bit_length(), 1)
        binary = Code.binary(values)
        return (
            binary
            if binary.width == width
            else Code(tuple(values), width, tuple(range(len(values))))
        )

    def spells(self, values: Column) -> Bits:
        if isinstance(self.values, range):
            return (values >= self.values[0]) & (values <= self.values[-1])
        return np.isin(values, self.values)

    def word(self, values: Column) -> NDArray[np.int64]:
        """The spelling of each value, as an integer. Arbitrary for one that the code lacks."""
        if self.words is None:
            return values.astype(np.int64) & (1 << self.width) - 1
        positions = np.searchsorted(self.values, values).clip(0, len(self.values) - 1)
        return np.array(self.words, np.int64).take(positions)

    def bits(self, values: Column) -> Bits:
        """One row for each bit, lowest first."""
        bits: Bits = (self.word(values) >> np.arange(self.width)[:, None] & 1).astype(bool)
        return bits
