"""What starts and pictures need to know of a rule."""

from collections.abc import Mapping
from typing import Protocol

from revlattice.compiler.ir.lattice import Lattice
from revlattice.compiler.ir.layer import Layer, State


class Rule(Protocol):
    @property
    def name(self) -> str: ...

    @property
    def layers(self) -> Mapping[str, Layer]: ...

    @property
    def lattice(self) -> Lattice: ...

    def check_size(self, size: tuple[int, ...]) -> object: ...

    def conserved(self, state: State) -> dict[str, int]: ...
