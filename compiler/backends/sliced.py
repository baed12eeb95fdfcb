"""The vector back end: a kernel as logic gates, with one site in each bit of a vector."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from revlattice.compiler.backends.ordering import in_good_order
from revlattice.compiler.backends.program import Kernel, Program
from revlattice.compiler.backends.storage import Storage
from revlattice.compiler.gates.circuit import XOR, Circuit, Netlist
from revlattice.compiler.gates.domains import Domains
from revlattice.compiler.gates.minimise import Minimiser
from revlattice.compiler.gates.synthesis import MoveCircuit
from revlattice.compiler.ir.lattice import Offset
from revlattice.compiler.ir.node import Field
from revlattice.compiler.ir.steps import Move
from revlattice.compiler.proof.claims import Claims


class SlicedWriter:
    def __init__(self, program: Program, storage: Storage, minimiser: Minimiser) -> None:
        self._storage = storage
        self._circuits: dict[object, MoveCircuit] = {}
        codes = {name: storage.code(name) for name in program.layers}
        domains = Domains(Claims(program.rule))
        for kernel in (k for one in program.forward + program.backward for k in one.kernels):
            for move in kernel.moves:
                if _key(move) not in self._circuits:
                    self._circuits[_key(move)] = MoveCircuit(move, codes, domains, minimiser)

    def tables(self) -> list[dict[str, Any]]:
        """None: the tables have become gates."""
        return []

    def chosen(self, selector: Field, choice: int) -> str:
        bits = self._storage.code(selector.layer).bits(np.array([choice]))[:, 0]
        planes = zip(self._storage.planes(selector), bits, strict=True)
        tests = (f"{'' if bit else '~'}here[{plane}]" for plane, bit in planes)
        return f"any_lane(live & {' & '.join(tests)})"

    def body(self, kernel: Kernel, sites: Mapping[Offset, str]) -> list[str]:
        def cells(fields: Sequence[Field]) -> list[str]:
            return [f"{sites[f.offset]}[{n}]" for f in fields for n in self._storage.planes(f)]

        used, written = sorted(kernel.used), sorted(kernel.written)
        circuit = Circuit(len(cells(used)))
        inputs = iter(circuit.inputs)
        state: dict[Field, Sequence[int]] = {f: [next(inputs) for _ in cells([f])] for f in used}
        for move in kernel.moves:
            state |= self._circuits[_key(move)].include(circuit, state)
        netlist = circuit.finish([wire for field in written for wire in state[field]])
        return _statements(netlist, cells(used), cells(written))


def _key(move: Move) -> object:
    return frozenset(move.updates.items())


def _statements(netlist: Netlist, inputs: Sequence[str], outputs: Sequence[str]) -> list[str]:
    """One instruction a gate. A gate is kept negated where that saves a NOT."""
    first = 1 + netlist.inputs
    negated = [False] * (first + len(netlist.gates))
    stores: dict[int, list[tuple[str, int]]] = {}
    for cell, wire in zip(outputs, netlist.outputs, strict=True):
        if wire != 2 * (1 + inputs.index(cell)):
            stores.setdefault(wire >> 1, []).append((cell, wire))
    needed = {w >> 1 for gate in netlist.gates for w in gate[1:]} | set(stores)
    unloaded = {node: inputs[node - 1] for node in range(1, first) if node in needed}
    lines = []

    def load(node: int) -> None:
        if node in unloaded:
            lines.append(f"const lanes n{node} = {unloaded.pop(node)};")

    def operand(wire: int) -> tuple[bool, str]:
        load(wire >> 1)
        return negated[wire >> 1] != wire & 1, f"n{wire >> 1}" if wire > 1 else "(lanes){0}"

    def store(node: int) -> None:
        for cell, wire in stores.get(node, []):
            load(1 + inputs.index(cell))
            flipped, name = operand(wire)
            lines.append(f"{cell} = {'~' * flipped}{name};")

    for node in in_good_order(netlist):
        kind, *wires = netlist.gates[node - first]
        (not_a, a), (not_b, b) = map(operand, wires)
        if kind == XOR:
            negated[node], value = not_a != not_b, f"{a} ^ {b}"
        elif not_a and not_b:
            negated[node], value = True, f"{a} | {b}"
        else:
            value = f"{'~' * not_a}{a} & {'~' * not_b}{b}"
        lines.append(f"const lanes n{node} = {value};")
        store(node)
    for node in range(first):
        store(node)
    return lines
