"""Substitution into expressions."""

from collections.abc import Callable, Iterable, Mapping, Sequence

from revlattice.compiler.ir import build
from revlattice.compiler.ir.lattice import Offset
from revlattice.compiler.ir.node import Field, Node, Op, variables_of, walk

_REBUILD: dict[Op, Callable[[Node, Sequence[Node]], Node]] = {
    Op.SUM: lambda node, args: build.linear(zip(node.data[0], args, strict=True), node.data[1]),
    Op.PRODUCT: lambda _, args: build.product(*args),
    Op.ABS: lambda _, args: build.absolute(*args),
    Op.MOD: lambda node, args: build.modulo(args[0], node.data),
    Op.DIV: lambda node, args: build.quotient(args[0], node.data),
    Op.LOOKUP: lambda node, args: build.lookup(node.data, args),
    Op.IS_ZERO: lambda _, args: build.is_zero(*args),
    Op.NONNEGATIVE: lambda _, args: build.nonnegative(*args),
    Op.NOT: lambda _, args: build.negation(*args),
    Op.ALL: lambda _, args: build.all_of(args),
    Op.WHERE: lambda _, args: build.where(*args),
}


def rebuild(node: Node, args: tuple[Node, ...], *, flatten: bool = False) -> Node:
    """The same operation on other arguments."""
    if flatten and node.op is Op.SUM and any(arg.op is Op.SUM for arg in args):
        return build.linear(zip(node.data[0], args, strict=True), node.data[1], flatten=True)
    return node if args == node.args else _REBUILD[node.op](node, args)


def substitute(
    roots: Iterable[Node], replacements: Mapping[Node, Node], *, flatten: bool = False
) -> list[Node]:
    """All replacements at once. With `flatten`, nested sums merge, so that equal terms cancel."""
    roots = list(roots)
    done = dict(replacements)
    for node in walk(roots, stop=done):
        done[node] = rebuild(node, tuple([done[arg] for arg in node.args]), flatten=flatten)
    return [done[root] for root in roots]


def assign(roots: Iterable[Node], values: Mapping[Field, Node]) -> list[Node]:
    """Replaces every variable that stands for one of these fields."""
    roots = list(roots)
    known = {v: values[v.field] for v in variables_of(roots) if v.field in values}
    return substitute(roots, known)


def translate(node: Node, by: Offset) -> Node:
    placed = (v for v in node.variables if not v.field.is_parameter)
    moved = {v: build.variable(v.field.moved(by), v.data.values) for v in placed}
    return substitute([node], moved)[0]
