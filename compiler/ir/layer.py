"""Layers: the arrays that make up a state."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.signedinteger[Any]]
State = Mapping[str, Array]


@dataclass(frozen=True)
class Layer:
    """One array of the state: a value at each site, or `components` values if that is set.

    `labels` and `colours` are empty, or have one entry for each of `values`.
    """

    name: str
    values: tuple[int, ...]
    components: int | None = None
    labels: tuple[str, ...] = ()
    colours: tuple[str, ...] = ()

    @property
    def width(self) -> int:
        return self.components or 1

    @property
    def dtype(self) -> np.dtype[np.signedinteger[Any]]:
        fits_a_byte = self.values[0] >= -127 and self.values[-1] <= 127
        return np.dtype(np.int8 if fits_a_byte else np.int16)

    @property
    def listed(self) -> str:
        low, high = self.values[0], self.values[-1]
        gapless = len(self.values) == high - low + 1
        return f"{low}..{high}" if gapless else ", ".join(map(str, self.values))

    def describe(self, value: int) -> str:
        if self.labels and value in self.values:
            return self.labels[self.values.index(value)]
        return str(value)
