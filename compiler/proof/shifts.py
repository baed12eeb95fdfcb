"""The obligations of a shift. Moving it back undoes it, so only the laws are in doubt."""

from revlattice.compiler.ir import build
from revlattice.compiler.ir.laws import Quantity
from revlattice.compiler.ir.node import fields_of
from revlattice.compiler.ir.rewrite import assign
from revlattice.compiler.ir.steps import Shift
from revlattice.compiler.proof.conservation import (
    SHIFT_ADVICE,
    claim_name,
    describe_drift,
    shift_as_move,
    shift_residue,
)
from revlattice.compiler.proof.counterexample import Evidence
from revlattice.compiler.proof.ledger import CLOSED, ONE_TO_ONE, Ledger
from revlattice.compiler.proof.report import REFUTED
from revlattice.compiler.proof.search import Undecided, Witness


def prove_shift(ledger: Ledger, step: Shift) -> None:
    rule = ledger.claims.rule
    with ledger.working_on(ONE_TO_ONE) as obligation:
        obligation.note("translation")
        obligation.covered = len(rule.layers[step.layer].values) ** len(step.displacements)
    with ledger.working_on(CLOSED) as obligation:
        obligation.note("translation")
        for law in rule.invariants:
            move = shift_as_move(rule, step, fields_of([law.condition]))
            if move.updates:
                broken = build.negation(*assign([law.condition], move.updates))
                reason = f"a valid state ends up breaking {law.name} ({law.location})"
                claim = ledger.claims.never(broken, fields_of([broken]))
                ledger.check(obligation, claim, move, lambda _, reason=reason: reason)  # type: ignore[misc]
    for quantity in rule.quantities:
        _check_conserved(ledger, step, quantity)


def _check_conserved(ledger: Ledger, step: Shift, quantity: Quantity) -> None:
    claims, rule = ledger.claims, ledger.claims.rule
    with ledger.working_on(claim_name(quantity)) as obligation:
        obligation.note("translation")
        residue = shift_residue(rule, step, quantity.density)
        if residue is build.FALSE:
            return
        witness = ledger.witness_against(obligation, claims.never(build.truth(residue)))
        if witness is None:
            return
        # A residue may cancel between sites, so only a whole lattice can refute the law.
        for patch in _variations(ledger, witness):
            fields = {field for field, _ in patch} | fields_of([quantity.density])
            move = shift_as_move(rule, step, fields)
            example = Evidence(claims, ledger.witnesses, step, move, patch).counterexample()
            before, after = (
                rule.terms(s[0])[quantity.name] for s in (example.states, example.replay())
            )
            changes = [after[term] - before[term] for term in before]
            if sum(changes):
                obligation.verdict, obligation.counterexample = REFUTED, example
                obligation.reason = describe_drift(quantity, changes)
                return
        raise Undecided(SHIFT_ADVICE)


def _variations(ledger: Ledger, witness: Witness) -> list[Witness]:
    """The witness, and each valid state that differs from it in one field."""
    layers = ledger.claims.rule.layers
    laws = ledger.claims.invariants_touching(field for field, _ in witness)
    changed = (witness | {key: v} for key in witness for v in layers[key[0].layer].values[:8])
    return [witness, *(w for w in changed if all(ledger.witnesses.evaluate(laws, w)))]
