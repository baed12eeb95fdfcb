"""Records what a method of a model reads, tests and assigns."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import Any

from revlattice.compiler.dsl.statements import Arm, Assignment, Chain, Statement
from revlattice.compiler.dsl.values import Number, Value, condition, digest
from revlattice.compiler.errors import RuleError
from revlattice.compiler.ir import build
from revlattice.compiler.ir.lattice import Lattice
from revlattice.compiler.ir.layer import Layer
from revlattice.compiler.ir.location import Location, caller
from revlattice.compiler.ir.node import Field, Node
from revlattice.compiler.ir.rewrite import substitute


@dataclass
class Scope:
    """What all the traces of one model share."""

    lattice: Lattice
    layers: Mapping[str, Layer]
    tables: dict[Any, Any] = field(default_factory=dict)
    possible: dict[Node, Sequence[int]] = field(default_factory=dict)


_active: ContextVar["Trace"] = ContextVar("trace")


def active_trace() -> "Trace":
    if (trace := _active.get(None)) is None:
        raise RuleError("this can only be used inside a sub-step, invariant or conserved quantity")
    return trace


class Trace:
    """One run of a method. `what` names it in errors; only `writable` layers may be assigned."""

    def __init__(self, scope: Scope, what: str, writable: Collection[str] = ()) -> None:
        self.scope = scope
        self.statements: list[Statement] = []
        self.digest = ""
        self._what = what
        self._writable = writable
        self._body = self.statements
        self._current: dict[Field, Node] = {}
        self._clock = 0
        self._unentered: Location | None = None

    @contextmanager
    def recording(self) -> Iterator[None]:
        token = _active.set(self)
        try:
            yield
            self._check_entered()
        finally:
            _active.reset(token)

    def _check_entered(self) -> None:
        if self._unentered:
            raise RuleError(f"the case at {self._unentered} needs `with` in front of it")

    def _version_of(self, target: Field) -> Node:
        initial = build.variable(target, self.scope.layers[target.layer].values)
        return self._current.get(target, initial)

    def _new_version(self, target: Field, holding: Sequence[Node]) -> Node:
        # Between two statements a field may be outside its layer's range.
        self._clock += 1
        domain = self.scope.layers[target.layer].values
        low = min(domain[0], *(node.low for node in holding))
        high = max(domain[-1], *(node.high for node in holding))
        return build.variable(target, range(low, high + 1), self._clock)

    def read(self, target: Field) -> Value:
        moment = self.digest if target in self._current else ""
        return Value(self._version_of(target), "read", *target, moment)

    def write(self, target: Field, value: Value) -> None:
        if target.layer not in self._writable:
            allowed = ", ".join(self._writable) or "nothing"
            raise RuleError(
                f"{target.layer!r} is a control here and can't be assigned: "
                f"{self._what} may change {allowed}"
            )
        before, clock = {**self._current, target: self._version_of(target)}, self._clock
        self._current[target] = result = self._new_version(target, [value._node])
        self._body.append(Assignment(before, clock, result, value._node, caller()))
        self.digest = digest(self.digest, "write", *target, value._digest)

    def case(self, kind: str, test: Value, location: Location) -> AbstractContextManager[None]:
        self._check_entered()
        self._unentered = location
        return self._arm(kind, test, location)

    @contextmanager
    def _arm(self, kind: str, test: Value, location: Location) -> Iterator[None]:
        self._unentered = None
        if not self._writable:
            raise RuleError(f"{self._what} changes nothing, so it has no cases: use `where(...)`")
        outer = self._body
        if kind == "when":
            outer.append(Chain(dict(self._current), self._clock))
        chain = outer[-1] if outer else None
        if not isinstance(chain, Chain) or chain.closed:
            raise RuleError(f"`{kind}` must come straight after a `when` or `elsewhen` block")
        # Python evaluated the test after the earlier arms, but it only matters if none ran.
        undone = {new: chain.unchanged[f] for arm in chain.arms for f, new in arm.merged.items()}
        arm = Arm(substitute([test._node], undone)[0] if undone else test._node, location)
        chain.arms.append(arm)
        self._current, self._body = dict(chain.before), arm.body
        self.digest = digest(self.digest, kind, test._digest)
        yield
        self.digest = digest(self.digest, "end")
        arm.after = {f: v for f, v in self._current.items() if v is not chain.before.get(f)}
        self._current, self._body = dict(chain.before), outer
        for target in arm.after:
            chain.unchanged.setdefault(target, self._version_of(target))
        arm.merged = {
            target: self._new_version(
                target, [old, *(a.after.get(target, old) for a in chain.arms)]
            )
            for target, old in chain.unchanged.items()
        }
        self._current |= arm.merged
        chain.closed = kind == "otherwise"


def when(test: Number) -> AbstractContextManager[None]:
    """`with when(test):` runs its block only at sites where the test holds."""
    return active_trace().case("when", condition(test), caller())


def elsewhen(test: Number) -> AbstractContextManager[None]:
    """`with elsewhen(test):` is to `when` as `elif` is to `if`."""
    return active_trace().case("elsewhen", condition(test), caller())


def otherwise() -> AbstractContextManager[None]:
    """`with otherwise():` is to `when` as `else` is to `if`."""
    return active_trace().case("otherwise", condition(True), caller())
