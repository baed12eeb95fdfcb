"""Stands a free signal in for a large sum, so that its values are listed instead of its inputs."""

from collections import defaultdict
from collections.abc import Sequence

from revlattice.compiler.ir import build
from revlattice.compiler.ir.node import Field, Node, Op, count_states, walk
from revlattice.compiler.ir.rewrite import substitute

_WORTH_REPLACING = 1 << 16


def with_free_signals(conditions: Sequence[Node]) -> list[Node] | None:
    """Weaker conditions: if they can't hold, neither can the originals. None if there are none.

    Terms that only ever occur together, in the same proportion, become one new variable that
    ranges over everything their sum could be.
    """
    occurrences: dict[Node, list[tuple[int, int]]] = defaultdict(list)
    used_alone = set(conditions)
    for position, node in enumerate(walk(conditions)):
        if node.op is Op.SUM:
            for weight, term in build.terms_of(node)[0]:
                occurrences[term].append((position, weight))
        else:
            used_alone.update(node.args)
    together: dict[tuple[tuple[int, int], ...], list[tuple[int, Node]]] = defaultdict(list)
    for term, places in occurrences.items():
        if term not in used_alone and count_states(term.variables) <= _WORTH_REPLACING:
            sign = 1 if places[0][1] > 0 else -1
            together[tuple((at, sign * weight) for at, weight in places)].append((sign, term))
    replacements: dict[Node, Node] = {}
    for number, terms in enumerate(together.values()):
        total = build.linear(terms)
        if count_states(total.variables) > _WORTH_REPLACING > total.high - total.low:
            signal = build.variable(Field("", number, ()), range(total.low, total.high + 1))
            replacements |= {term: build.FALSE for _, term in terms}
            replacements[terms[0][1]] = build.scaled(signal, terms[0][0])
    return substitute(conditions, replacements, flatten=True) if replacements else None
