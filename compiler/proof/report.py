"""The outcome of verifying a rule."""

import textwrap
from collections.abc import Iterable
from dataclasses import dataclass, field
from decimal import Decimal
from typing import Any

from revlattice.compiler.ir.location import Location
from revlattice.compiler.ir.rule import Rule
from revlattice.compiler.proof.counterexample import Counterexample
from revlattice.compiler.proof.drawing import tabulate

PROVEN, UNDECIDED, REFUTED, DISAGREEMENT = VERDICTS = (
    "proven",
    "undecided",
    "refuted",
    "provers disagree",
)
FIRST, SECOND = "first", "second"
REPORT_FORMAT = 1


def worst(verdicts: Iterable[str]) -> str:
    return max(verdicts, key=VERDICTS.index, default=PROVEN)


@dataclass
class Obligation:
    """One claim about one sub-step, summed over its blocks, as one prover found it."""

    step: str
    location: Location
    claim: str
    prover: str = FIRST
    verdict: str = PROVEN
    methods: list[str] = field(default_factory=list)
    enumerated: int = 0
    covered: int = 0
    seconds: float = 0.0
    reason: str = ""
    picture: str = ""
    counterexample: Counterexample | None = None

    def note(self, method: str, enumerated: int = 0) -> None:
        self.enumerated += enumerated
        if method not in self.methods:
            self.methods.append(method)

    def explanation(self) -> str:
        headline = f"{self.verdict.upper()}: {self.step} ({self.location}): {self.reason}."
        picture = str(self.counterexample or self.picture)
        return headline + (f"\n\n{textwrap.indent(picture, '    ')}" if picture else "")


def _count(number: int) -> str:
    return f"{number:,}" if number < 10**9 else f"{Decimal(number):.1e}".replace("+", "")


@dataclass(frozen=True, eq=False, repr=False)
class Report:
    """What `revlattice.verify` returns. Print it, or read `ok` and `counterexample`."""

    rule: Rule
    obligations: tuple[Obligation, ...]
    warnings: tuple[str, ...]
    seconds: float

    @property
    def ok(self) -> bool:
        return all(obligation.verdict == PROVEN for obligation in self.obligations)

    @property
    def counterexample(self) -> Counterexample | None:
        return next((o.counterexample for o in self.obligations if o.counterexample), None)

    def failures(self) -> str:
        """The first failure of each sub-step, explained."""
        failed = [o for o in self.obligations if o.verdict != PROVEN]
        failed.sort(key=lambda obligation: -VERDICTS.index(obligation.verdict))
        first = {o.step: o for o in reversed(failed)}
        return "\n\n".join(o.explanation() for o in self.obligations if first.get(o.step) is o)

    def as_dict(self) -> dict[str, Any]:
        """The report as `revlattice verify --json` prints it."""
        return {
            "format": REPORT_FORMAT,
            "ok": self.ok,
            "rule": self.rule.name,
            "hash": self.rule.identity,
            "parameters": dict(self.rule.parameters),
            "seconds": round(self.seconds, 3),
            "obligations": [
                {
                    "step": o.step,
                    "file": o.location.file,
                    "line": o.location.line,
                    "claim": o.claim,
                    "prover": o.prover,
                    "verdict": o.verdict,
                    "methods": o.methods,
                    "enumerated": o.enumerated,
                    "covered": o.covered,
                    "seconds": round(o.seconds, 3),
                    "explanation": "" if o.verdict == PROVEN else o.explanation(),
                }
                for o in self.obligations
            ],
            "warnings": list(self.warnings),
        }

    def _row(self, step: str) -> list[str]:
        own = [o for o in self.obligations if o.step == step]
        first = [o for o in own if o.prover == FIRST]
        second = [o.verdict for o in own if o.prover == SECOND]
        used = dict.fromkeys(m for o in first for m in o.methods)
        shown: list[str] = [m for m in ("translation", "whole", "factored", "Z3") if m in used]
        shown = shown or list(used)
        if "factored" in shown and "whole" in shown:
            shown.remove("whole")
        return [
            step,
            verdict := worst(o.verdict for o in own),
            " + ".join(shown),
            _count(sum(o.enumerated for o in first)),
            _count(max(o.covered for o in own)) if verdict == PROVEN else "-",
            worst(second) if second else "-",
            f"{sum(o.seconds for o in own):.2f} s",
        ]

    def __str__(self) -> str:
        header = ["sub-step", "verdict", "method", "enumerated", "covered", "Z3", "time"]
        rows = [self._row(step) for step in dict.fromkeys(o.step for o in self.obligations)]
        verdict = worst(o.verdict for o in self.obligations)
        lines = [f"{self.rule.name}: {verdict} in {self.seconds:.1f} s"]
        lines += [f"  {line}" for line in tabulate([header, *rows], right=(3, 4, 6))]
        if self.ok:
            quantities = [
                q.name + (f" (for all {q.for_all})" if q.for_all else "")
                for q in self.rule.quantities
            ]
            invariants = [law.name for law in self.rule.invariants]
            for title, names in ("conserves", quantities), ("keeps", invariants):
                listed = f"{title}: {', '.join(names)}" if names else ""
                lines += textwrap.wrap(listed, 100, initial_indent="  ", subsequent_indent="    ")
        lines += [f"  warning: {warning}" for warning in self.warnings]
        return "\n".join(lines if self.ok else [*lines, "", self.failures()])

    def __repr__(self) -> str:
        return str(self)
