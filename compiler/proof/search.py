"""What both provers do: look for a state that satisfies a list of conditions."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from revlattice.compiler.ir.node import Field, Node

Key = tuple[Field, int]
Witness = dict[Key, int]


def key_of(variable: Node) -> Key:
    return variable.field, variable.data.version


def plainest(values: Sequence[int]) -> int:
    return 0 if 0 in values else min(values, key=abs)


@dataclass(frozen=True)
class Search:
    """A finished search. No witness means that no state at all satisfies the conditions."""

    witness: Witness | None
    method: str
    enumerated: int = 0


class Undecided(Exception):
    """A prover reached its limit without an answer."""


Prover = Callable[[Sequence[Node]], Search]
