"""Splitting a search into cases, and simplifying each with what its case assumes."""

from collections.abc import Sequence

import numpy as np

from revlattice.compiler.ir import build
from revlattice.compiler.ir.evaluate import evaluate, grid
from revlattice.compiler.ir.node import Node, Op, count_states, walk
from revlattice.compiler.ir.rewrite import rebuild, substitute
from revlattice.compiler.proof.search import Witness, key_of, plainest

_WIDE = 1 << 16


def simplify(
    conditions: Sequence[Node], witness: Witness, carried: list[Node] | None = None
) -> list[Node] | None:
    """Equivalent conditions, or None if they plainly can't all hold.

    Variables that drop out get a value in `witness`. Expressions in `carried` are rewritten, in
    place, with what the conditions imply.
    """
    carried = carried if carried is not None else []
    carried[:] = substitute(carried, {}, flatten=True)
    current = build.all_of(substitute(conditions, {}, flatten=True))
    while current is not build.FALSE:
        parts = build.conjuncts(current)
        single = [part for part in parts if _tests_one_variable(part)]
        if single:
            remaining = _values_that_pass(single)
            if not all(remaining.values()):
                return None
            witness |= {key_of(v): plainest(values) for v, values in remaining.items()}
            known = _narrowed([*parts, *carried], remaining)
            rest = substitute([part for part in parts if part not in single], known, flatten=True)
        else:
            known = {_core(part): build.constant(int(part is _core(part))) for part in parts}
            rest = _under_each_other(parts, known)
        before, carried[:] = carried[:], substitute(carried, known, flatten=True)
        if not single and set(rest) == set(parts) and carried == before:
            return list(parts)
        current = build.all_of(rest)
    return None


def _tests_one_variable(condition: Node) -> bool:
    return len(condition.variables) == 1 and all(
        v.high - v.low < _WIDE for v in condition.variables
    )


def _core(condition: Node) -> Node:
    return condition.args[0] if condition.op is Op.NOT else condition


def _values_that_pass(conditions: Sequence[Node]) -> dict[Node, Sequence[int]]:
    remaining: dict[Node, Sequence[int]] = {}
    for condition in conditions:
        (variable,) = condition.variables
        if values := remaining.get(variable, variable.data.values):
            (passes,) = evaluate([condition], grid({variable: values}))
            remaining[variable] = np.asarray(values)[passes != 0].tolist()
    return remaining


def _narrowed(roots: Sequence[Node], remaining: dict[Node, Sequence[int]]) -> dict[Node, Node]:
    """Each variable restricted to its remaining values, and the tests that this settles."""
    known = {
        v: build.variable(v.field, values, v.data.version)
        if values[1:]
        else build.constant(*values)
        for v, values in remaining.items()
    }
    tests = [
        node
        for node in walk(roots)
        if node.args and node.is_condition and len(node.variables) == 1
        if node.variables <= remaining.keys()
    ]
    given = {v: grid({v: values})[v] for v, values in remaining.items()}
    for test, outcomes in zip(tests, evaluate(tests, given), strict=True):
        if outcomes.min() == outcomes.max():
            known[test] = build.constant(int(outcomes.min()))
    return known


def _under_each_other(conditions: Sequence[Node], known: dict[Node, Node]) -> list[Node]:
    """Each condition, with the others replaced by their truth wherever they occur inside it."""
    operands = [arg for condition in conditions for arg in _core(condition).args]
    simpler = dict(zip(operands, substitute(operands, known, flatten=True), strict=True))
    results = []
    for condition in conditions:
        core = _core(condition)
        rebuilt = rebuild(core, tuple(simpler[arg] for arg in core.args), flatten=True)
        results.append(rebuilt if core is condition else build.negation(rebuilt))
    return results


def _is_wide(node: Node) -> bool:
    unbounded = any(v.high - v.low > _WIDE for v in node.variables)
    return unbounded or count_states(node.variables) > _WIDE


def condition_to_split(roots: Sequence[Node]) -> Node | None:
    """The earliest choice that ties many fields together, or that picks a table's argument."""
    order = walk(roots)
    tests = [node.args[0] for node in order if node.op is Op.WHERE]
    indices = set(walk((arg for n in order if n.op is Op.LOOKUP for arg in n.args), stop=tests))
    for node in order:
        if node.op is Op.WHERE and (node in indices or _is_wide(node.args[0])):
            return node.args[0]
    return None


def independent_parts(conditions: Sequence[Node]) -> list[list[Node]]:
    """The conditions in groups that share no variable, smallest first."""
    parts: list[tuple[frozenset[Node], list[Node]]] = []
    for condition in conditions:
        touching = [part for part in parts if not part[0].isdisjoint(condition.variables)]
        parts = [part for part in parts if part[0].isdisjoint(condition.variables)]
        variables = condition.variables.union(*(part[0] for part in touching))
        parts.append((variables, [condition, *(c for part in touching for c in part[1])]))
    return [members for _, members in sorted(parts, key=lambda part: count_states(part[0]))]
