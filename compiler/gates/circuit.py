"""Circuits of two-input AND and XOR gates.

A wire is `2 * node + 1` if it is negated, else `2 * node`. Node 0 is the constant 0, the inputs
come next, and then the gates. Negation is free: vector units have AND, OR and AND-NOT.
"""

from collections.abc import Iterable, Sequence
from functools import reduce
from typing import NamedTuple

AND, XOR = 0, 1
ZERO, ONE = 0, 1


class Gate(NamedTuple):
    kind: int
    a: int
    b: int


class Netlist(NamedTuple):
    """A finished circuit, with no unused gate."""

    inputs: int
    gates: tuple[Gate, ...]
    outputs: tuple[int, ...]

    def simulate(self, columns: Sequence[int], ones: int) -> list[int]:
        """Each integer holds one wire's value in many cases at once, a bit for each."""
        values = [0, *columns]

        def read(wire: int) -> int:
            return values[wire >> 1] ^ (ones if wire & 1 else 0)

        for kind, a, b in self.gates:
            values.append(read(a) & read(b) if kind == AND else read(a) ^ read(b))
        return [read(wire) for wire in self.outputs]


class Circuit:
    """Builds a netlist, sharing equal gates and folding constants."""

    def __init__(self, inputs: int) -> None:
        self.inputs = [2 * (1 + n) for n in range(inputs)]
        self._gates: dict[Gate, int] = {}

    def _gate(self, gate: Gate) -> int:
        return self._gates.setdefault(gate, 2 * (1 + len(self.inputs) + len(self._gates)))

    def both(self, a: int, b: int) -> int:
        a, b = min(a, b), max(a, b)
        if a in (ZERO, b ^ 1):
            return ZERO
        return b if a in (ONE, b) else self._gate(Gate(AND, a, b))

    def differ(self, a: int, b: int) -> int:
        negated = (a ^ b) & 1
        a, b = min(a & ~1, b & ~1), max(a & ~1, b & ~1)
        return negated ^ (ZERO if a == b else b if a == ZERO else self._gate(Gate(XOR, a, b)))

    def all(self, wires: Iterable[int]) -> int:
        return reduce(self.both, wires, ONE)

    def any(self, wires: Iterable[int]) -> int:
        return self.all(wire ^ 1 for wire in wires) ^ 1

    def select(self, test: int, then: int, otherwise: int) -> int:
        if then == otherwise:
            return then
        if otherwise in (ZERO, ONE):
            return self.both(test, then ^ otherwise) ^ otherwise
        if then in (ZERO, ONE):
            return self.both(test ^ 1, otherwise ^ then) ^ then
        return self.differ(otherwise, self.both(test, self.differ(then, otherwise)))

    def include(self, netlist: Netlist, inputs: Sequence[int]) -> list[int]:
        """Adds a copy of a netlist, fed by these wires. Returns its outputs."""
        wires = [ZERO, *inputs]
        for kind, a, b in netlist.gates:
            make = self.both if kind == AND else self.differ
            wires.append(make(wires[a >> 1] ^ a & 1, wires[b >> 1] ^ b & 1))
        return [wires[wire >> 1] ^ wire & 1 for wire in netlist.outputs]

    def finish(self, outputs: Sequence[int]) -> Netlist:
        first = 1 + len(self.inputs)
        gates = list(self._gates)
        used = {wire >> 1 for wire in outputs}
        for node in reversed(range(first, first + len(gates))):
            if node in used:
                used.update((gates[node - first].a >> 1, gates[node - first].b >> 1))
        kept = sorted(node for node in used if node >= first)
        number = {node: first + position for position, node in enumerate(kept)}

        def renumbered(wire: int) -> int:
            return 2 * number.get(wire >> 1, wire >> 1) + (wire & 1)

        live = (gates[node - first] for node in kept)
        return Netlist(
            len(self.inputs),
            tuple(Gate(kind, renumbered(a), renumbered(b)) for kind, a, b in live),
            tuple(map(renumbered, outputs)),
        )
