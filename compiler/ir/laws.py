"""What a rule claims of its states: invariants, and conserved quantities."""

from collections.abc import Mapping
from dataclasses import dataclass

from revlattice.compiler.ir import build
from revlattice.compiler.ir.location import Location
from revlattice.compiler.ir.node import Node


@dataclass(frozen=True)
class Invariant:
    """A condition that holds at every site of a valid state."""

    name: str
    location: Location
    condition: Node


@dataclass(frozen=True)
class Quantity:
    """A sum over all sites that no sub-step changes.

    `for_all` names a parameter whose values must make no difference to that.
    """

    name: str
    location: Location
    terms: Mapping[str, Node]
    for_all: str | None = None

    @property
    def density(self) -> Node:
        return build.linear([(1, term) for term in self.terms.values()], flatten=True)


@dataclass(frozen=True)
class Law:
    """A conserved quantity that was found: the sum of `formula` over all sites.

    `declared` is its name in the rule, or None if the rule doesn't mention it.
    """

    formula: str
    declared: str | None
