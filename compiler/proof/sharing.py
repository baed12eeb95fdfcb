"""An exact rewrite that spares Z3 from proving two adders equal bit by bit.

A sum over neighbours is often taken several times with only a small argument changed, such as a
potential at different orientations. Written as a choice among the sums for each value of that
argument, all of them are made from the same few adders.
"""

import itertools
import math
from collections import Counter
from collections.abc import Sequence

from revlattice.compiler.ir import build
from revlattice.compiler.ir.node import Node, Op, walk
from revlattice.compiler.ir.rewrite import rebuild, substitute

_FEWEST_TERMS = 4
_MOST_CHOICES = 64


def _common_arguments(node: Node) -> list[Node]:
    """The small nodes that all the sum's terms share, if they share nothing else."""
    terms = [term for _, term in build.terms_of(build.linear([(1, node)], flatten=True))[0]]
    if len(terms) < _FEWEST_TERMS or any(term.op is not Op.LOOKUP for term in terms):
        return []
    common = set.intersection(*(set(walk([term])) for term in terms))
    users: Counter[Node] = Counter()
    for term in terms:
        inputs = (arg for part in walk([term], stop=common) for arg in part.args)
        users.update(n for n in dict.fromkeys(inputs) if n.op is Op.VARIABLE or n in common)
    shared = [n for n, count in users.items() if count > 1 and n.variables]
    small = math.prod(n.high - n.low + 1 for n in shared) <= _MOST_CHOICES
    return shared if small and all(users[n] == len(terms) for n in shared) else []


def share_sums(roots: Sequence[Node]) -> list[Node]:
    order = walk(roots)
    sums = [node for node in order if node.op is Op.SUM and _common_arguments(node)]
    largest = set(sums) - {arg for node in sums for arg in node.args}
    done: dict[Node, Node] = {}
    for node in order:
        done[node] = rebuild(node, tuple(done[arg] for arg in node.args))
        if node in largest:
            shared = _common_arguments(node)
            for values in itertools.product(*(range(n.low, n.high + 1) for n in shared)):
                fixed = dict(zip(shared, map(build.constant, values), strict=True))
                chosen = build.all_of(build.equal(done[n], value) for n, value in fixed.items())
                first = all(value.data == n.low for n, value in fixed.items())
                (total,) = substitute([node], fixed)
                done[node] = total if first else build.where(chosen, total, done[node])
    return [done[root] for root in roots]
