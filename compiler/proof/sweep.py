"""Factored enumeration: take in one field at a time, and merge states that have become alike.

The table holds one row for each distinct combination of the values that are still needed. Once
a neighbour has been reduced to a control signal, or a counter to "it can pay", all the states
that agree on that are one row. Every state is still represented by some row.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from revlattice.compiler.ir.evaluate import Column, apply
from revlattice.compiler.ir.node import Node, Op, count_states, variables_of, walk
from revlattice.compiler.proof.search import Undecided, Witness, key_of

MOST_ROWS = 1 << 22
_FACTOR_VARIABLES = 8
_FACTOR_STATES = 1 << 12
_WORTH_MERGING = 128


def _is_factor(node: Node) -> bool:
    if node.op in (Op.ALL, Op.NOT) and count_states(node.variables) > _FACTOR_STATES:
        return False
    return len(node.variables) <= _FACTOR_VARIABLES


def _factors(conditions: Sequence[Node]) -> list[list[Node]]:
    """The variables of each largest subexpression that has only a few."""
    large = [node for node in walk(conditions) if not _is_factor(node)]
    parts = [*conditions, *(arg for node in large for arg in node.args)]
    distinct = {node.variables: node for node in parts if node.variables and _is_factor(node)}
    return [variables_of([node]) for node in distinct.values()]


def _in_good_order(conditions: Sequence[Node]) -> Iterator[Node]:
    """Variables, a factor at a time, finishing with those already in hand before taking more."""
    factors = _factors(conditions)
    uses = Counter(variable for factor in factors for variable in factor)
    bits = {variable: math.log2(len(variable.data.values)) for variable in uses}
    taken: set[Node] = set()

    def growth(factor: list[Node]) -> float:
        return sum(bits[v] * ((v not in taken) - 1 / uses[v]) for v in factor)

    while factors:
        started = [factor for factor in factors if not taken.isdisjoint(factor)]
        best = min(started or factors, key=growth)
        factors.remove(best)
        yield from sorted((v for v in best if v not in taken), key=lambda v: -uses[v])
        taken.update(best)
        uses.subtract(best)


def _distinct_rows(columns: Sequence[Column], count: int) -> NDArray[np.intp]:
    key, span = np.zeros(count, np.int64), 1
    for column in columns:
        low = int(column.min())
        width = int(column.max()) - low + 1
        if width > 1 << 32:
            column, low, width = np.unique(column, return_inverse=True)[1], 0, count
        if span * width >= 1 << 62:
            key, span = np.unique(key, return_inverse=True)[1], count
        if width > 1:
            key, span = key * width + (column.astype(np.int64) - low), span * width
    return np.unique(key, return_index=True)[1]


class Sweep:
    def __init__(self, conditions: Sequence[Node]) -> None:
        self.enumerated = 0
        self._conditions = conditions
        self._required = set(conditions)
        self._users: dict[Node, list[Node]] = defaultdict(list)
        self._missing: dict[Node, int] = {}
        self._columns: dict[Node, Column] = {}
        self._running: dict[Node, Column] = {}  # sums and conjunctions of the arguments so far
        self._unread: Counter[Node] = Counter()
        self._rows = 1
        for node in walk(conditions):
            self._missing[node] = len(set(node.args))
            for arg in dict.fromkeys(node.args):
                self._users[arg].append(node)

    def run(self) -> Witness | None:
        for node in self._missing:
            if node.op is Op.CONSTANT:
                self._spread(node, apply(node, []))
        history = []
        for variable in _in_good_order(self._conditions):
            history.append((variable, kept := self._take_in(variable)))
            if not len(kept):
                return None
        witness, row = {}, 0
        for variable, kept in reversed(history):
            row, position = divmod(int(kept[row]), len(variable.data.values))
            witness[key_of(variable)] = variable.data.values[position]
        return witness

    def _take_in(self, variable: Node) -> NDArray[np.intp]:
        """Pairs each row with each value. Returns which of those pairs make the new table."""
        shape = self._rows, len(variable.data.values)
        if math.prod(shape) > MOST_ROWS:
            raise Undecided("the block doesn't factor into parts that are small enough to list")
        self.enumerated += math.prod(shape)
        passing = self._spread(variable, np.asarray(variable.data.values, np.int32)[None, :])
        kept = np.flatnonzero(np.broadcast_to(passing, shape))
        at = np.divmod(kept, shape[1])
        varying = [
            (store, node)
            for store in (self._columns, self._running)
            for node, column in store.items()
            if column.size > 1
        ]
        columns = [np.broadcast_to(store[node], shape)[at] for store, node in varying]
        if len(kept) > _WORTH_MERGING:
            distinct = _distinct_rows(columns, len(kept))
            kept, columns = kept[distinct], [column[distinct] for column in columns]
        for (store, node), column in zip(varying, columns, strict=True):
            store[node] = column[:, None]
        self._rows = len(kept)
        return kept

    def _spread(self, first: Node, values: Column) -> Column:
        """Evaluates all that these values complete. Returns where the conditions still hold."""
        passing: Column = np.ones((), np.int8)
        ready = [(first, values)]
        while ready:
            node, values = ready.pop()
            if node in self._required:
                passing = passing & values
            waiting = [user for user in self._users[node] if user.op not in (Op.SUM, Op.ALL)]
            if waiting:
                self._columns[node], self._unread[node] = values, len(waiting)
            for user in self._users[node]:
                self._missing[user] -= 1
                if user.op is Op.ALL:
                    self._running[user] = self._running.get(user, np.int8(1)) & values
                elif user.op is Op.SUM:
                    weight = np.int64(user.data[0][user.args.index(node)])
                    self._running[user] = self._running.get(user, user.data[1]) + weight * values
                if not self._missing[user]:
                    ready.append((user, self._finish(user)))
        return passing

    def _finish(self, node: Node) -> Column:
        if node in self._running:
            return self._running.pop(node)
        values = apply(node, [self._columns[arg] for arg in node.args])
        for arg in set(node.args):
            self._unread[arg] -= 1
            if not self._unread[arg]:
                del self._columns[arg]
        return values
