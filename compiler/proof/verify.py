"""Proves a rule: runs every obligation of every sub-step."""

import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from revlattice.compiler.ir.rule import Rule
from revlattice.compiler.ir.steps import Shift
from revlattice.compiler.proof.claims import Claims
from revlattice.compiler.proof.ledger import Ledger
from revlattice.compiler.proof.permutations import PermutationProof
from revlattice.compiler.proof.report import Report
from revlattice.compiler.proof.shifts import prove_shift, prove_shift_for_all
from revlattice.compiler.proof.solver import Solver
from revlattice.compiler.proof.stages import Stage
from revlattice.compiler.proof.witnesses import Witnesses


@dataclass(frozen=True)
class Proof:
    """`stages[name][n]` is block `n` of a sub-step, as it is to be compiled."""

    report: Report
    stages: Mapping[str, Sequence[Sequence[Stage]]]


def prove(rule: Rule, *, thorough: bool) -> Proof:
    """Proves all that running this rule relies on.

    With `thorough`, Z3 proves each block again, `for_all` laws are proven for other parameters
    too, and cases that can never happen are looked for.
    """
    start = time.perf_counter()
    claims = Claims(rule)
    witnesses = Witnesses(claims)
    for_all = dict.fromkeys(quantity.for_all for quantity in rule.quantities)
    unknown = {name: Claims(rule.with_unknown(name)) for name in for_all if name and thorough}
    ledgers, proofs, warnings = [], {}, []
    with Solver() as solver:
        for step in {step.name: step for step in rule.steps}.values():
            ledgers.append(ledger := Ledger(claims, witnesses, solver, step))
            if isinstance(step, Shift):
                prove_shift(ledger, step)
                prove_shift_for_all(ledger, step, unknown)
                continue
            proofs[step.name] = proof = PermutationProof(ledger, step)
            proof.prove_reversible()
            if thorough:
                proof.start_second_prover()
            if ledger.ok:
                proof.prove_conservation()
            if ledger.ok:
                proof.prove_conservation_for_all(unknown)
        for proof in proofs.values():
            if thorough:
                proof.finish_second_prover()
                warnings += proof.dead_cases()
            proof.count_covered()
    obligations = tuple(o for ledger in ledgers for o in ledger.obligations.values())
    report = Report(rule, obligations, tuple(warnings), time.perf_counter() - start)
    return Proof(report, {name: proof.stages for name, proof in proofs.items()})
