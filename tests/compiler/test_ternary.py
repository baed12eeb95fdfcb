import random

import pytest

from revlattice.compiler.gates.circuit import Circuit
from revlattice.compiler.gates.ternary import in_ternary_gates

INPUTS = 6
CASES = range(1 << INPUTS)


def random_netlist(rng):
    circuit = Circuit(INPUTS)
    wires = list(circuit.inputs)
    for _ in range(60):
        a, b = (rng.choice(wires[-12:]) ^ rng.getrandbits(1) for _ in range(2))
        wires.append(rng.choice([circuit.both, circuit.differ])(a, b))
    return circuit.finish(wires[-8:])


@pytest.mark.parametrize("seed", range(20))
def test_fewer_gates_compute_the_same_in_any_order_of_operands(seed):
    rng = random.Random(seed)
    netlist = random_netlist(rng)
    gates = in_ternary_gates(netlist)
    assert len(gates) < len(netlist.gates)
    for case in CASES:
        inputs = [case >> n & 1 for n in range(INPUTS)]
        values = dict(enumerate([0, *inputs]))
        for node, gate in gates.items():
            order = rng.sample(gate.sources, len(gate.sources))
            negated = {n for n in order if rng.getrandbits(1)}
            row = sum((values[n] ^ (n in negated)) << 2 - place for place, n in enumerate(order))
            values[node] = gate.table_for(order, negated) >> row & 1
        found = [values[wire >> 1] ^ wire & 1 for wire in netlist.outputs]
        assert found == netlist.simulate(inputs, 1)
