"""Sums of features that are the same in every valid state, and so are no law of the dynamics."""

import numpy as np

from revlattice.compiler.ir import build
from revlattice.compiler.ir.node import Node, fields_of
from revlattice.compiler.laws.features import Features
from revlattice.compiler.laws.spaces import NullSpace, Vector
from revlattice.compiler.proof.claims import Claims
from revlattice.compiler.proof.sampling import evaluate_on, random_blocks
from revlattice.compiler.proof.search import Prover
from revlattice.compiler.proof.witnesses import Witnesses

_SAMPLES = 4000


def find_identities(claims: Claims, features: Features, prover: Prover) -> list[Vector]:
    """Each is proven at every site, between its features and those its invariants tie it to."""
    rule = claims.rule
    fields = sorted({*rule.site_fields(), *fields_of(claims.invariants)})
    parts: list[tuple[int | None, Node]] = [*enumerate(features.terms.values()), (None, build.TRUE)]
    parts += [
        (slot, features.of_field(field, {value: 1}))
        for field in fields
        for value, slot in features.slots(field).items()
    ]
    nodes = [node for _, node in parts]
    space, witnesses = NullSpace(len(parts)), Witnesses(claims)
    blocks = random_blocks(claims, rule.layers, fields_of(nodes), _SAMPLES, seed=0)
    space.add(np.array(evaluate_on(nodes, blocks), np.int64).T)
    proven: set[Vector] = set()
    while doubtful := [relation for relation in space.basis if relation not in proven]:
        residue = build.linear(zip(doubtful[0], nodes, strict=True), flatten=True)
        witness = witnesses.decide(claims.never(build.truth(residue)), prover).witness
        if witness is None:
            proven.add(doubtful[0])
        else:
            space.add(np.array([witnesses.evaluate(nodes, witness)]))
    identities = []
    for relation in space.basis:
        law = [0] * features.size
        for weight, (slot, _) in zip(relation, parts, strict=True):
            if slot is not None:
                law[slot] += weight
        identities.append(tuple(law))
    return identities
