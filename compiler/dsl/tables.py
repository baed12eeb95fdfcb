"""Turns ordinary Python functions over small domains into lookup tables."""

import itertools
from collections.abc import Callable, Sequence
from functools import wraps
from typing import Any

import numpy as np

from revlattice.compiler.dsl.trace import active_trace
from revlattice.compiler.dsl.values import Value, check_table_size, digest, lift
from revlattice.compiler.ir import build
from revlattice.compiler.ir.evaluate import possible_values
from revlattice.compiler.ir.node import Node, Op, Table

# A table of plain numbers has one part, with weight 1. Entries that are symbolic parameters
# each add a part, weighted by that parameter.
_Parts = list[tuple[Node, Table]]


def table(function: Callable[..., int]) -> Callable[..., Value]:
    """Marks a plain function of small integers, so that it can be given values of the state.

    The compiler calls it for every value that its arguments can take, and stores the results.
    """

    @wraps(function)
    def tabulated(*args: Any, **keywords: Any) -> Any:
        given: dict[int | str, Any] = dict([*enumerate(args), *keywords.items()])
        symbolic = {key: value for key, value in given.items() if isinstance(value, Value)}
        if not symbolic:
            return function(*args, **keywords)

        def call(values: Sequence[int]) -> Value:
            plain = given | dict(zip(symbolic, values, strict=True))
            positional = [plain[index] for index in range(len(args))]
            try:
                return lift(function(*positional, **{name: plain[name] for name in keywords}))
            except Exception as error:
                error.add_note(f"when the table is given {', '.join(map(str, values))}")
                raise

        scope = active_trace().scope
        nodes = [value._node for value in symbolic.values()]
        check_table_size(node.high - node.low + 1 for node in nodes)
        possible_values(nodes, scope.possible)
        domains = tuple(tuple(scope.possible[node]) for node in nodes)
        fixed = tuple((key, value) for key, value in given.items() if key not in symbolic)
        try:
            key: Any = (function, fixed, domains)
            listed = scope.tables.get(key)
        except TypeError:  # an unhashable argument, such as a list
            key, listed = object(), None
        if listed is None:
            listed = scope.tables[key] = _list_entries(function.__name__, call, domains)
        parts, fingerprint = listed
        terms = [(1, build.product(weight, build.lookup(part, nodes))) for weight, part in parts]
        return Value(build.linear(terms), "table", fingerprint, *symbolic.values())

    return tabulated


def _list_entries(
    name: str, call: Callable[[Sequence[int]], Value], domains: tuple[tuple[int, ...], ...]
) -> tuple[_Parts, str]:
    results = [call(values)._node for values in itertools.product(*domains)]
    columns = {build.TRUE: [node.data if node.op is Op.CONSTANT else 0 for node in results]}
    for unknown in dict.fromkeys(node for node in results if node.op is not Op.CONSTANT):
        columns[unknown] = [int(node is unknown) for node in results]
    # Values that an argument skips are never looked up; they repeat the next entry.
    spread = np.ix_(*(np.searchsorted(d, range(d[0], d[-1] + 1)) for d in domains))
    lows, shape = tuple(d[0] for d in domains), [len(d) for d in domains]
    parts = [
        (weight, Table(name, lows, np.reshape(column, shape)[spread]))
        for weight, column in columns.items()
    ]
    return parts, digest(domains, columns[build.TRUE])
