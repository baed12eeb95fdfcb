"""A refutation in the model's own terms."""

import string
import textwrap
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from revlattice.compiler.ir.interpret import apply_blocks, apply_shift
from revlattice.compiler.ir.lattice import Offset, add
from revlattice.compiler.ir.layer import Array
from revlattice.compiler.ir.node import Field, fields_of
from revlattice.compiler.ir.rewrite import assign
from revlattice.compiler.ir.rule import Rule
from revlattice.compiler.ir.steps import Move, Shift, SubStep
from revlattice.compiler.ir.torus import plane, shape_of
from revlattice.compiler.proof.claims import OTHER, Claims
from revlattice.compiler.proof.drawing import draw_patch, tabulate
from revlattice.compiler.proof.search import Witness
from revlattice.compiler.proof.witnesses import Witnesses


@dataclass(frozen=True, eq=False)
class Counterexample:
    """Whole, valid states on which a sub-step goes wrong when it acts at `site`, (x, y, ...)."""

    states: tuple[dict[str, Array], ...]
    site: Offset
    _rule: Rule = field(repr=False)
    _step: SubStep = field(repr=False)
    _text: str = field(repr=False)

    def replay(self) -> tuple[dict[str, Array], ...]:
        """What the sub-step makes of each state, acting at `site` alone."""
        if isinstance(self._step, Shift):
            return tuple(apply_shift(self._rule, self._step, state) for state in self.states)
        acting = np.zeros(shape_of(self._rule, self.states[0]), np.int8)
        acting[self.site[::-1]] = 1
        return tuple(apply_blocks(self._rule, self._step, s, acting) for s in self.states)

    def __str__(self) -> str:
        return self._text


class Evidence:
    """A witness against one move of a sub-step, and the ways to tell it."""

    def __init__(
        self, claims: Claims, witnesses: Witnesses, step: SubStep, move: Move, witness: Witness
    ) -> None:
        self._claims, self._witnesses, self._rule = claims, witnesses, claims.rule
        self._step, self._move = step, move
        first = {key: value for key, value in witness.items() if key[1] != OTHER}
        second = {(f, 0): value for (f, version), value in witness.items() if version == OTHER}
        self.before = [first, first | second] if second else [first]
        self.after = self.image(move, first)
        self._columns = dict(zip(("A", "B") if second else ("before",), self.before, strict=True))
        self._columns["both become" if second else "after"] = self.after
        self._shown = set() if isinstance(step, Shift) or not step.selector else {step.selector}

    def image(self, move: Move, state: Witness) -> Witness:
        values = self._witnesses.evaluate(list(move.updates.values()), state)
        return state | {(f, 0): value for f, value in zip(move.updates, values, strict=True)}

    def add_column(self, title: str, state: Witness) -> None:
        self._columns[title] = state

    def what_is_invalid(self) -> str:
        """Names the range or the invariant that the image breaks."""
        for target in self._move.updates:
            layer, value = self._rule.layers[target.layer], self.after[target, 0]
            if value not in layer.values:
                self._shown.add(target)
                return (
                    f"{self._rule.label(target)} becomes {value}, which is not a value of that "
                    f"layer ({layer.listed})"
                )
        for law in self._rule.invariants:
            for copy in self._claims.copies_touching(law.condition, self._move.updates):
                if not self._witnesses.evaluate(assign([copy], self._move.updates), self.before[0])[
                    0
                ]:
                    return f"a valid state ends up breaking {law.name} ({law.location})"
        raise AssertionError("the prover's witness is not a counterexample")

    def counterexample(self) -> Counterexample:
        fields = {f for state in self._columns.values() for f, _ in state}
        reach = max((max(map(abs, f.offset)) for f in fields), default=0)
        reach += max(
            (max(map(abs, f.offset)) for f in fields_of(self._claims.invariants)), default=0
        )
        size = tuple(-(-(2 * reach + 3) // period) * period for period in self._rule.period)
        site = tuple(side // 2 for side in size)
        states = tuple(self._on_torus(state, size, site) for state in self.before)
        text = "\n".join([*self._picture(sorted(fields)), *self._cases()])
        return Counterexample(states, site, self._rule, self._step, text)

    def _on_torus(self, patch: Witness, size: Offset, site: Offset) -> dict[str, Array]:
        state = {
            name: np.zeros(size[::-1] + (layer.width,) * bool(layer.components), layer.dtype)
            for name, layer in self._rule.layers.items()
        }
        for everywhere in self._rule.site_fields():
            plane(self._rule, state, everywhere)[...] = self._witnesses.background[everywhere[:2]]
        for (place, _), value in patch.items():
            plane(self._rule, state, place)[add(site, place.offset)[::-1]] = value
        return state

    def _picture(self, fields: Sequence[Field]) -> list[str]:
        value, background = self._witnesses.value, self._witnesses.background
        layer_order = list(self._rule.layers)
        telling = [
            f
            for f in {*fields, *self._shown}
            if f in self._shown
            or any(value(s, f) != background[f[:2]] for s in self._columns.values())
        ]
        origin = self._rule.lattice.origin
        others = sorted({f.offset for f in telling} - {origin}, key=lambda o: o[::-1])
        letters = [c for c in string.ascii_lowercase if c != "i"]
        names = {origin: "i"} | {o: letters[n % 25] * (n // 25 + 1) for n, o in enumerate(others)}
        telling.sort(key=lambda f: (list(names).index(f.offset), layer_order.index(f.layer), f))
        rows = [["", *self._columns]] + [
            [
                f"{names[f.offset]}.{self._rule.label(f)}",
                *(self._rule.layers[f.layer].describe(value(s, f)) for s in self._columns.values()),
            ]
            for f in telling
        ]
        legend = ["i acts", *(f"{names[offset]} is at i + {offset}" for offset in others)]
        plain = {
            f"{f.layer} {self._rule.layers[f.layer].describe(background[f[:2]])}": None
            for f in self._rule.site_fields()
            if self._rule.layers[f.layer].describe(background[f[:2]]) != "0"
        }
        return [
            *draw_patch(self._rule.lattice, names),
            "",
            *textwrap.wrap("; ".join(legend) + ".", 90),
            "",
            *tabulate(rows),
            "",
            "Everything else is " + ", ".join([*plain, "or 0" if plain else "0"]) + ".",
        ]

    def _cases(self) -> list[str]:
        cases = [case for case in self._move.cases if case.location != self._step.location]
        lines = []
        for title, state in zip(self._columns, self.before, strict=False):
            taken = self._witnesses.evaluate([case.condition for case in cases], state)
            places = dict.fromkeys(c.location for c, ran in zip(cases, taken, strict=True) if ran)
            subject = "It" if len(self.before) == 1 else title
            if cases:
                lines += ["", f"{subject} takes {'these cases:' if places else 'no case.'}"]
                lines += [f"  {place}: {place.source}" for place in places]
        return lines
