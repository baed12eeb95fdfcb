"""Random valid blocks of any rule. They suggest laws and test binaries; they prove nothing."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from revlattice.compiler.ir.evaluate import Column, evaluate
from revlattice.compiler.ir.layer import Layer
from revlattice.compiler.ir.node import Field, Node, fields_of, variables_of
from revlattice.compiler.proof.claims import Claims
from revlattice.compiler.proof.witnesses import Witnesses

Blocks = dict[Field, Column]  # a column for each field, with a row for each block


def evaluate_on(nodes: Sequence[Node], blocks: Blocks) -> list[Column]:
    count = len(next(iter(blocks.values())))
    results = evaluate(nodes, {v: blocks[v.field] for v in variables_of(nodes)})
    return [np.broadcast_to(result, count) for result in results]


def random_blocks(
    claims: Claims, layers: Mapping[str, Layer], fields: Iterable[Field], count: int, seed: int
) -> Blocks:
    """Values for these fields and those tied to them, each block part of some valid state."""
    random, background = np.random.default_rng(seed), Witnesses(claims).background
    free = sorted(fields)
    laws = claims.invariants_touching(free)
    blocks: Blocks = {
        field: np.full(count, background.get(field[:2], 0), layers[field.layer].dtype)
        for field in sorted({*free, *fields_of(laws)})
    }
    # Each block has its own density of each layer, so that sparse and crowded ones both occur.
    density = {name: random.choice([0.1, 0.4, 1, 1], count) for name in layers}
    for field in free:
        drawn = random.random(count) < density[field.layer]
        blocks[field][drawn] = random.choice(layers[field.layer].values, drawn.sum())
    for _ in range(len(free)):
        broken = [
            (law, holds == 0) for law, holds in zip(laws, evaluate_on(laws, blocks), strict=True)
        ]
        if not any(rows.any() for _, rows in broken):
            return blocks
        for law, rows in broken:
            _undo_one(blocks, sorted(fields_of([law])), np.flatnonzero(rows), background, random)
    valid = np.all(evaluate_on(laws, blocks), axis=0) if laws else slice(None)
    return {field: column[valid] for field, column in blocks.items()}


def _undo_one(
    blocks: Blocks,
    fields: Sequence[Field],
    rows: Column,
    background: Mapping[tuple[str, int], int],
    random: np.random.Generator,
) -> None:
    """In each of these rows, sets one of the fields that aren't yet to the background."""
    if fields:
        drawn = np.array([blocks[field][rows] != background[field[:2]] for field in fields])
        chosen = np.argmax(drawn * (1 + random.random(drawn.shape)), axis=0)
        for position, field in enumerate(fields):
            blocks[field][rows[chosen == position]] = background[field[:2]]
