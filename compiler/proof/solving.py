"""Inverts a move by solving each of its cases for the old values, as one would on paper."""

from collections.abc import Iterator, Mapping

from revlattice.compiler.ir import build
from revlattice.compiler.ir.node import Field, Node, Op, fields_of
from revlattice.compiler.ir.rewrite import assign, substitute
from revlattice.compiler.ir.steps import Move
from revlattice.compiler.proof.cases import simplify
from revlattice.compiler.proof.claims import Claims

_MOST_CASES = 16

Updates = Mapping[Field, Node]


def solve_cases(claims: Claims, move: Move) -> Move | None:
    """Each case proposes the state it came from; the first whose own condition holds there wins."""
    proposals: list[tuple[Node, Updates]] = []
    for condition, updates in _cases(build.TRUE, move.updates):
        before = _solve(claims, updates, _fixed_by(claims, condition, updates))
        if before is None or len(proposals) == _MOST_CASES:
            return None
        layers = claims.rule.layers
        in_range = [build.within(value, layers[f.layer].values) for f, value in before.items()]
        again = (
            build.equal(new, claims.rule.variable(f))
            for f, new in zip(updates, assign(updates.values(), before), strict=True)
        )
        holds = substitute([*assign([condition], before), *again], {}, flatten=True)
        proposals.append((build.all_of(in_range + holds), before))
    result = dict(proposals.pop()[1])
    for applies, earlier in reversed(proposals):
        result = {field: build.where(applies, earlier[field], result[field]) for field in result}
    return Move(result, (), move.written_at)


def _cases(reached: Node, updates: Updates) -> Iterator[tuple[Node, Updates]]:
    """The move split until no field's new value is a choice that hangs on written fields."""
    choices = [new for new in updates.values() if new.op is Op.WHERE]
    hanging = [new for new in choices if not fields_of([new]).isdisjoint(updates)]
    if not hanging:
        yield reached, updates
        return
    test = hanging[0].args[0]
    for outcome, holds in (build.TRUE, test), (build.FALSE, build.negation(test)):
        if (condition := build.all_of([reached, holds])) is not build.FALSE:
            decided = substitute(updates.values(), {test: outcome})
            yield from _cases(condition, dict(zip(updates, decided, strict=True)))


def _fixed_by(claims: Claims, condition: Node, updates: Updates) -> dict[Field, Node]:
    """The written fields that have only one possible old value in this case."""
    old = [claims.rule.variable(field) for field in updates]
    simplify([condition], {}, old)
    return {f: node for f, node in zip(updates, old, strict=True) if node.op is Op.CONSTANT}


def _solve(claims: Claims, updates: Updates, solved: dict[Field, Node]) -> dict[Field, Node] | None:
    """Old values in terms of new ones, by repeatedly taking an equation with one unknown."""
    while len(solved) < len(updates):
        for target, new in updates.items():
            unknowns = [v for v in new.variables if v.field in updates and v.field not in solved]
            result = claims.rule.variable(target)
            if len(unknowns) == 1 and (old := _isolate(unknowns[0], new, result, solved)):
                solved[unknowns[0].field] = old
                break
        else:
            return None
    return solved


def _isolate(unknown: Node, expression: Node, result: Node, solved: Updates) -> Node | None:
    """Solves `expression == result`, where the unknown is added or subtracted, perhaps mod n."""
    if expression is unknown:
        return result
    if expression.op is Op.MOD and unknown.high - unknown.low < expression.data:
        inner = _isolate(unknown, expression.args[0], result, solved)
        lowered = inner and build.modulo(build.scaled(inner, 1, -unknown.low), expression.data)
        return lowered and build.scaled(lowered, 1, unknown.low)
    terms, offset = build.terms_of(expression)
    holding = [(weight, term) for weight, term in terms if unknown in term.variables]
    if expression.op is not Op.SUM or len(holding) != 1 or abs(holding[0][0]) != 1:
        return None
    sign, term = holding[0]
    (rest,) = assign([build.linear([t for t in terms if t[1] is not term], offset)], solved)
    return _isolate(unknown, term, build.linear([(sign, result), (-sign, rest)]), solved)
