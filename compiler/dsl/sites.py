"""Sites: how a rule reaches the layers at the acting site and around it."""

from collections.abc import Iterable, Iterator
from numbers import Integral
from typing import Any, cast, overload

from revlattice.compiler.dsl.trace import active_trace
from revlattice.compiler.dsl.values import Number, Value, choose, lift
from revlattice.compiler.errors import RuleError, unknown
from revlattice.compiler.ir.lattice import Offset, add
from revlattice.compiler.ir.layer import Layer
from revlattice.compiler.ir.node import Field

FARTHEST = 16


def _layer(name: str) -> Layer:
    layers = active_trace().scope.layers
    if name not in layers:
        raise RuleError(unknown("layer", name, layers))
    return layers[name]


class Site:
    """A lattice site. Its layers are attributes, to read and to assign: `i.cell`, `i.gas[l]`."""

    def neighbour(self, direction: int) -> "Site":
        """The next site in a direction of the lattice. Directions wrap around."""
        if not isinstance(direction, Integral):
            raise RuleError(
                "a neighbour's direction must be a plain number. To let a layer choose it, "
                'write @substep(..., given="layer") and take the direction as an argument'
            )
        directions = active_trace().scope.lattice.directions
        return self.at(*directions[direction % len(directions)])

    def at(self, *offset: int) -> "Site":
        """The site at a fixed offset, (dx, dy, ...), from this one."""
        raise NotImplementedError

    def _read(self, layer: str, component: int) -> Value:
        raise NotImplementedError

    def _write(self, layer: str, component: int, value: Value) -> None:
        raise NotImplementedError

    def __getattr__(self, name: str) -> Value:
        if name.startswith("_"):
            raise AttributeError(name)
        if name == "neighbor" and name not in active_trace().scope.layers:
            raise RuleError("it is spelt `neighbour`")
        layer = _layer(name)
        return cast(Value, Components(self, layer)) if layer.components else self._read(name, 0)

    def __repr__(self) -> str:
        return "a site, without the name of a layer after it"

    def __setattr__(self, name: str, new: Any) -> None:
        if name.startswith("_"):
            super().__setattr__(name, new)
            return
        layer = _layer(name)
        if not layer.components:
            self._write(name, 0, lift(new))
            return
        values = [lift(value) for value in new] if isinstance(new, Iterable) else []
        if len(values) != layer.components:
            raise RuleError(f"{name!r} has {layer.components} components: assign that many values")
        for component, value in enumerate(values):
            self._write(name, component, value)


class FixedSite(Site):
    def __init__(self, offset: Offset) -> None:
        self._offset = offset

    def at(self, *offset: int) -> Site:
        if len(offset) != len(self._offset) or not all(isinstance(n, Integral) for n in offset):
            raise RuleError(f"an offset on this lattice is {len(self._offset)} plain whole numbers")
        moved = add(self._offset, tuple(map(int, offset)))
        if max(map(abs, moved)) > FARTHEST:
            raise RuleError(f"a rule can reach at most {FARTHEST} sites along each axis")
        return FixedSite(moved)

    def _read(self, layer: str, component: int) -> Value:
        return active_trace().read(Field(layer, component, self._offset))

    def _write(self, layer: str, component: int, value: Value) -> None:
        active_trace().write(Field(layer, component, self._offset), value)


class _ChosenSite(Site):
    def __init__(self, test: Number, then: Site, otherwise: Site) -> None:
        self._test, self._sites = test, (then, otherwise)

    def at(self, *offset: int) -> Site:
        return _ChosenSite(self._test, *(site.at(*offset) for site in self._sites))

    def _read(self, layer: str, component: int) -> Value:
        return choose(self._test, *(site._read(layer, component) for site in self._sites))

    def _write(self, layer: str, component: int, value: Value) -> None:
        raise RuleError(
            "a site chosen by `where` can only be read; assign inside `with when(...):`"
        )


class Components:
    """The components of one layer at one site. Indices wrap around, as directions do.

    Like any value that a rule has read, it keeps the values it had then, so that
    `i.gas, j.gas = j.gas, i.gas` swaps. Only assigning through it changes it.
    """

    def __init__(self, site: Site, layer: Layer) -> None:
        self._site, self._name = site, layer.name
        self._values = [site._read(layer.name, n) for n in range(layer.width)]

    def __len__(self) -> int:
        return len(self._values)

    def __iter__(self) -> Iterator[Value]:
        return iter(self._values)

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, slice):
            return self._values[index]
        if not isinstance(index, Value):
            return self._values[index % len(self)]
        result = self._values[0]
        for n in range(1, len(self)):
            result = choose(index % len(self) == n, self._values[n], result)
        return result

    def __setitem__(self, index: Number, new: Number) -> None:
        symbolic = isinstance(index, Value)
        for n in range(len(self)) if symbolic else [int(index) % len(self)]:
            value = lift(new)
            if symbolic:
                value = choose(index % len(self) == n, value, self._site._read(self._name, n))
            self._site._write(self._name, n, value)
            self._values[n] = self._site._read(self._name, n)

    def __bool__(self) -> bool:
        raise RuleError(f"{self._name!r} has {len(self)} components: use `any_of` or `all_of`")

    def __eq__(self, other: object) -> bool:
        raise RuleError(f"{self._name!r} has {len(self)} components: compare them one by one")

    def __repr__(self) -> str:
        return f"the {len(self)} components of {self._name!r}"


@overload
def where(test: Number, then: Site, otherwise: Site) -> Site: ...
@overload
def where(test: Number, then: Number, otherwise: Number) -> Value: ...
def where(test: Number, then: Any, otherwise: Any) -> Site | Value:
    """`then` where the test holds, and `otherwise` elsewhere: two numbers, or two sites."""
    if isinstance(then, Site) and isinstance(otherwise, Site):
        return _ChosenSite(test, then, otherwise)
    return choose(test, then, otherwise)
