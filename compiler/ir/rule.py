"""A loaded rule: a model with its parameters fixed."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from numbers import Integral
from pathlib import Path
from typing import Any

from revlattice.compiler.errors import StateError
from revlattice.compiler.ir import build
from revlattice.compiler.ir.lattice import Lattice, Offset
from revlattice.compiler.ir.laws import Invariant, Quantity
from revlattice.compiler.ir.layer import Layer, State
from revlattice.compiler.ir.node import Field, Node
from revlattice.compiler.ir.states import within_layers
from revlattice.compiler.ir.steps import Permutation, SubStep
from revlattice.compiler.ir.torus import total

MOST_SITES = 1 << 32


@dataclass(frozen=True, eq=False, repr=False)
class Rule:
    """What `revlattice.load` returns.

    For users: `name`, `description`, `path`, `parameters`, `layers`, `identity`, `conserved`
    and `terms`. The rest belongs to the compiler.
    """

    name: str
    description: str
    path: Path
    parameters: Mapping[str, Any]
    layers: Mapping[str, Layer]
    identity: str  # fingerprints the dynamics alone
    claims: str  # fingerprints the rest of what a proof depends on
    lattice: Lattice
    invariants: tuple[Invariant, ...]
    quantities: tuple[Quantity, ...]
    steps: tuple[SubStep, ...]
    with_unknown: Callable[[str], "Rule"]  # this rule with one parameter left symbolic

    def __repr__(self) -> str:
        return f"<rule {self.name} {self.identity[:12]}>"

    def __copy__(self) -> "Rule":
        return self

    def __deepcopy__(self, memo: object) -> "Rule":
        return self

    @cached_property
    def period(self) -> Offset:
        """Each side of a lattice is a multiple of this."""
        periods = [step.schedule.period for step in self.steps if isinstance(step, Permutation)]
        axes = range(self.lattice.dimensions)
        return tuple(math.lcm(*(period[axis] for period in periods)) for axis in axes)

    def variable(self, field: Field) -> Node:
        return build.variable(field, self.layers[field.layer].values)

    def site_fields(self) -> list[Field]:
        return [
            Field(layer.name, component, self.lattice.origin)
            for layer in self.layers.values()
            for component in range(layer.width)
        ]

    def label(self, field: Field) -> str:
        """A field's name at its own site, such as `gas[2]`."""
        indexed = self.layers[field.layer].components
        return f"{field.layer}[{field.component}]" if indexed else field.layer

    def check_size(self, size: Sequence[int]) -> None:
        """Refuses a size, (width, height, ...), that the schedules don't tile."""
        names = ("width", "height", "depth")[: self.lattice.dimensions]
        if len(size) != len(names) or not all(
            isinstance(side, Integral) and not isinstance(side, bool) for side in size
        ):
            raise StateError(
                f"the size of a {self.lattice.name} lattice is [{', '.join(names)}] "
                f"in whole numbers, not {list(size)}"
            )
        for name, side, period in zip(names, size, self.period, strict=True):
            if side < period or side % period:
                below = side // period * period
                nearest = f"{below} or {below + period}" if below > 0 else f"{period}"
                raise StateError(
                    f"the {name} must be a positive multiple of {period}, not {side}; try {nearest}"
                )
        if math.prod(map(int, size)) > MOST_SITES:
            raise StateError(f"a size of {list(size)} is beyond the limit of {MOST_SITES:,} sites")

    def terms(self, state: State) -> dict[str, dict[str, int]]:
        """Each conserved quantity's total, split into the terms that the rule names."""
        state = within_layers(self, state)
        return {
            quantity.name: {name: total(self, term, state) for name, term in quantity.terms.items()}
            for quantity in self.quantities
        }

    def conserved(self, state: State) -> dict[str, int]:
        """Each conserved quantity's total."""
        return {name: sum(terms.values()) for name, terms in self.terms(state).items()}
