"""A plain circuit for each operation of the IR, on numbers in binary."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from revlattice.compiler.gates.circuit import ONE, ZERO, Circuit
from revlattice.compiler.gates.codes import Code, binary_width
from revlattice.compiler.ir.evaluate import apply
from revlattice.compiler.ir.node import Node, Op

_UNSPECIFIED = -1
_TABULATED_BITS = 10


class Word(NamedTuple):
    """A number's wires, lowest bit first."""

    wires: Sequence[int]
    signed: bool = False

    @property
    def sign(self) -> int:
        return self.wires[-1] if self.signed else ZERO

    def resized(self, width: int) -> list[int]:
        return [*self.wires, *[self.sign] * width][:width]


def _constant(value: int, width: int) -> list[int]:
    return [value >> bit & 1 for bit in range(width)]


def from_table(
    circuit: Circuit,
    inputs: Sequence[int],
    rows: NDArray[np.int64],
    words: NDArray[np.int64],
    width: int,
) -> list[int]:
    """Wires that spell `words[n]` when the inputs spell `rows[n]`, and anything otherwise."""
    made: dict[bytes, int] = {}

    def decide(column: NDArray[np.int8]) -> int:
        if not (column == 1).any() or not (column == 0).any():
            return ONE if (column == 1).any() else ZERO
        if (key := column.tobytes()) not in made:
            low, high = np.split(column, 2)
            if (low + high == 1).any():
                test = inputs[len(low).bit_length() - 1]
                made[key] = circuit.select(test, decide(high), decide(low))
            else:
                made[key] = decide(np.maximum(low, high))
        return made[key]

    outputs = []
    for bit in range(width):
        column = np.full(1 << len(inputs), _UNSPECIFIED, np.int8)
        column[rows] = words >> bit & 1
        outputs.append(decide(column))
    return outputs


def decode(circuit: Circuit, code: Code, wires: Sequence[int]) -> Word:
    binary = Code.binary(code.values)
    if code.words is not None:
        values = np.array(code.values)
        wires = from_table(circuit, wires, code.word(values), binary.word(values), binary.width)
    return Word(wires, code.values[0] < 0)


def encode(circuit: Circuit, code: Code, word: Word) -> list[int]:
    """Right only for a number that the code can spell."""
    binary = Code.binary(code.values)
    wires = word.resized(binary.width)
    if code.words is None:
        return wires
    values = np.array(code.values)
    return from_table(circuit, wires, binary.word(values), code.word(values), code.width)


def _add(circuit: Circuit, a: Sequence[int], b: Sequence[int], carry: int = ZERO) -> list[int]:
    total = []
    for p, q in zip(a, b, strict=True):
        either = circuit.differ(p, q)
        total.append(circuit.differ(either, carry))
        carry = circuit.any([circuit.both(p, q), circuit.both(either, carry)])
    return total


def _negated_if(circuit: Circuit, test: int, wires: Sequence[int]) -> list[int]:
    return _add(circuit, [circuit.differ(test, wire) for wire in wires], [ZERO] * len(wires), test)


def _sum(circuit: Circuit, node: Node, args: Sequence[Word], width: int) -> list[int]:
    total = _constant(node.data[1], width)
    for weight, arg in sorted(zip(node.data[0], args, strict=True), key=lambda term: -term[0]):
        for place in range(abs(weight).bit_length()):
            if abs(weight) >> place & 1:
                term = ([ZERO] * place + arg.resized(width))[:width]
                total = _add(circuit, total, [w ^ (weight < 0) for w in term], int(weight < 0))
    return total


def _product(circuit: Circuit, args: Sequence[Word], width: int) -> list[int]:
    short, long = sorted(args, key=lambda word: len(word.wires))
    total = [ZERO] * width
    for place, bit in enumerate(short.wires):
        term = ([ZERO] * place + [circuit.both(bit, w) for w in long.resized(width)])[:width]
        minus = int(short.signed and place == len(short.wires) - 1)
        total = _add(circuit, total, [wire ^ minus for wire in term], minus)
    return total


def _divide(circuit: Circuit, node: Node, arg: Word, width: int) -> list[int]:
    """Long division, after adding a multiple of the divisor that makes the number positive."""
    divisor, (source,) = node.data, node.args
    if divisor & divisor - 1 == 0:
        places = divisor.bit_length() - 1
        wires = arg.resized(places + width)
        return wires[:width] if node.op is Op.MOD else wires[places:]
    lift = max(0, -(source.low // divisor))
    size = binary_width(0, source.high + lift * divisor)
    remainder, digits = [ZERO] * divisor.bit_length(), list[int]()
    for bit in reversed(_add(circuit, arg.resized(size), _constant(lift * divisor, size))):
        remainder = [bit, *remainder, ZERO]
        less = _add(circuit, remainder, _constant(-divisor, len(remainder)))
        digits.insert(0, less[-1] ^ 1)
        remainder = [
            circuit.select(less[-1], a, b) for a, b in zip(remainder, less[:-2], strict=False)
        ]
    if node.op is Op.MOD:
        return Word(remainder).resized(width)
    return _add(circuit, Word(digits).resized(width), _constant(-lift, width))


def _lookup(
    circuit: Circuit, node: Node, args: Sequence[Word], values: Sequence[Sequence[int]], width: int
) -> list[int]:
    """A table over the fewest index bits, however far from zero its arguments lie."""
    indices, rows, inputs = [], np.zeros((), np.int64), list[int]()
    for arg, listed in zip(args, values, strict=True):
        wires = arg.resized(max((listed[-1] - listed[0]).bit_length(), 1))
        indices.append(np.array(listed))
        rows = rows[..., None] | (indices[-1] & (1 << len(wires)) - 1) << len(inputs)
        inputs += wires
    results = apply(node, np.meshgrid(*indices, indexing="ij")).astype(np.int64)
    return from_table(circuit, inputs, rows.ravel(), results.ravel(), width)


def lower(
    circuit: Circuit, node: Node, args: Sequence[Word], values: Sequence[Sequence[int]]
) -> Word:
    """The node's value from its arguments', which can take only the given `values`."""
    width = binary_width(node.low, node.high)
    match node.op:
        case Op.CONSTANT:
            wires = _constant(node.data, width)
        case Op.SUM:
            wires = _sum(circuit, node, args, width)
        case Op.PRODUCT:
            wires = _product(circuit, args, width)
        case Op.ABS:
            wires = _negated_if(circuit, args[0].sign, args[0].resized(width))
        case Op.MOD | Op.DIV if len(args[0].wires) > _TABULATED_BITS:
            wires = _divide(circuit, node, args[0], width)
        case Op.MOD | Op.DIV | Op.LOOKUP:
            wires = _lookup(circuit, node, args, values, width)
        case Op.IS_ZERO:
            wires = [circuit.any(args[0].wires) ^ 1]
        case Op.NONNEGATIVE:
            wires = [args[0].sign ^ 1]
        case Op.NOT:
            wires = [args[0].wires[0] ^ 1]
        case Op.ALL:
            wires = [circuit.all(arg.wires[0] for arg in args)]
        case Op.WHERE:
            pairs = zip(args[1].resized(width), args[2].resized(width), strict=True)
            wires = [circuit.select(args[0].wires[0], a, b) for a, b in pairs]
        case _:
            raise AssertionError(node)
    return Word(wires, node.low < 0)
