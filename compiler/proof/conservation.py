"""Proves that a block or a shift leaves a quantity's total as it was."""

from collections.abc import Sequence

from revlattice.compiler.ir import build
from revlattice.compiler.ir.lattice import subtract
from revlattice.compiler.ir.laws import Quantity
from revlattice.compiler.ir.node import Field, Node, fields_of
from revlattice.compiler.ir.rewrite import assign, translate
from revlattice.compiler.ir.rule import Rule
from revlattice.compiler.ir.steps import Move, Shift
from revlattice.compiler.proof.counterexample import Evidence
from revlattice.compiler.proof.ledger import Ledger

SHIFT_ADVICE = "write each of its terms over fields that move together"


def claim_name(quantity: Quantity) -> str:
    return f"it conserves {quantity.name}"


def describe_drift(quantity: Quantity, changes: Sequence[int]) -> str:
    parts = [f"{name} {n:+}" for name, n in zip(quantity.terms, changes, strict=True) if n]
    detail = f" ({', '.join(parts)})" if len(quantity.terms) > 1 else ""
    return f"{quantity.name} ({quantity.location}) changes by {sum(changes):+}{detail}"


def check_conserved(
    ledger: Ledger, stages: Sequence[Move], whole: Move, quantity: Quantity
) -> None:
    """Stage by stage if that works: one stage may also borrow what the next pays back."""
    claims, density = ledger.claims, quantity.density

    def explain(evidence: Evidence) -> str:
        terms = [build.linear([(1, term)], flatten=True) for term in quantity.terms.values()]
        changes = [claims.change(whole, term) for term in terms]
        return describe_drift(quantity, ledger.witnesses.evaluate(changes, evidence.before[0]))

    with ledger.working_on(claim_name(quantity)) as obligation:
        each = (ledger.witness_against(obligation, claims.conserves(m, density)) for m in stages)
        if any(witness is not None for witness in each):
            ledger.check(obligation, claims.conserves(whole, density), whole, explain)


def shift_as_move(rule: Rule, step: Shift, fields: set[Field]) -> Move:
    """What the shift does to these fields."""
    moving = sorted(field for field in fields if field.layer == step.layer)
    sources = (
        f._replace(offset=subtract(f.offset, step.displacements[f.component])) for f in moving
    )
    return Move(dict(zip(moving, map(rule.variable, sources), strict=True)))


def shift_residue(rule: Rule, step: Shift, density: Node) -> Node:
    """A density with the same total as the shift's change. It is 0 if terms only move about."""

    def from_first_site(term: Node) -> Node:
        first = min((f.offset for f in fields_of([term]) if f.offset), default=rule.lattice.origin)
        return translate(term, subtract(rule.lattice.origin, first))

    terms = build.terms_of(density)[0]
    updates = shift_as_move(rule, step, fields_of([density])).updates
    after = assign([term for _, term in terms], updates)
    signed = [(w, new) for (w, _), new in zip(terms, after, strict=True)] + [
        (-w, t) for w, t in terms
    ]
    return build.linear([(w, from_first_site(t)) for w, t in signed])
