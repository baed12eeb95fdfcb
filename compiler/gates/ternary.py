"""Covers a circuit with gates of three inputs, each of which is one AVX-512 instruction."""

import itertools
from collections import Counter
from collections.abc import Container, Iterable, Sequence
from typing import NamedTuple

from revlattice.compiler.gates.circuit import AND, Netlist

Cut = frozenset[int]  # nodes whose values settle that of a later node

_COLUMNS = 0xF0, 0xCC, 0xAA
_SWEEPS = 3


class Ternary(NamedTuple):
    """Bit `4a + 2b + c` of the table is the result where the sources are a, b and c."""

    sources: tuple[int, ...]
    table: int

    def table_for(self, order: Sequence[int], negated: Container[int]) -> int:
        """The table if the sources are given in this order, and some of them negated."""
        table = 0
        for case in range(8):
            values = {n: (case >> 2 - place & 1) ^ (n in negated) for place, n in enumerate(order)}
            own = sum(values[n] << 2 - place for place, n in enumerate(self.sources))
            table |= (self.table >> own & 1) << case
        return table


class _Cover:
    def __init__(self, netlist: Netlist) -> None:
        self._cuts: dict[int, list[Cut]] = {}
        self.chosen: dict[int, Cut] = {}
        self.uses = Counter[int]()
        for node, gate in enumerate(netlist.gates, 1 + netlist.inputs):
            sides = ([Cut([n]), *self._cuts.get(n, [])] for n in (gate.a >> 1, gate.b >> 1))
            unions = (a | b for a, b in itertools.product(*sides))
            self._cuts[node] = list(dict.fromkeys(cut for cut in unions if len(cut) <= 3))
            self.chosen[node] = self._cuts[node][0]
        self._count((wire >> 1 for wire in netlist.outputs), +1)

    def _count(self, nodes: Iterable[int], change: int) -> int:
        """Uses these nodes once more or once less. Returns how many gates that adds or frees."""
        pending, gates = list(nodes), 0
        while pending:
            node = pending.pop()
            self.uses[node] += change
            if node in self.chosen and self.uses[node] == (change > 0):
                pending += self.chosen[node]
                gates += 1
        return gates

    def _cost(self, cut: Cut) -> tuple[int, float]:
        # Among equals, lean on nodes that many need anyway: the others may yet fall out of use.
        sharing = sum(1 / (1 + self.uses[node]) for node in cut if node in self.chosen)
        gates = self._count(cut, +1)
        self._count(cut, -1)
        return gates, sharing

    def improve(self) -> None:
        for node, cuts in self._cuts.items():
            needed = self.uses[node] > 0
            self._count(self.chosen[node] if needed else (), -1)
            self.chosen[node] = min(cuts, key=self._cost)
            self._count(self.chosen[node] if needed else (), +1)


def _table(netlist: Netlist, node: int, sources: tuple[int, ...]) -> int:
    """The gates between the sources and the node, run on all eight cases."""
    if node in sources:
        return _COLUMNS[sources.index(node)]
    kind, *wires = netlist.gates[node - 1 - netlist.inputs]
    a, b = (_table(netlist, wire >> 1, sources) ^ 0xFF * (wire & 1) for wire in wires)
    return a & b if kind == AND else a ^ b


def in_ternary_gates(netlist: Netlist) -> dict[int, Ternary]:
    """The nodes that are still needed, each as a function of up to three others."""
    cover = _Cover(netlist)
    for _ in range(_SWEEPS):
        cover.improve()
    needed = {node: tuple(sorted(cut)) for node, cut in cover.chosen.items() if cover.uses[node]}
    return {node: Ternary(cut, _table(netlist, node, cut)) for node, cut in needed.items()}
