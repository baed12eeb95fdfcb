"""Bringing a start to an exact total energy."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from revlattice.compiler.errors import StateError
from revlattice.compiler.ir.layer import Array, State
from revlattice.compiler.ir.rule import Rule


def reach_energy(rule: Rule, state: State, energy: float, rng: np.random.Generator) -> None:
    """Add heat particles or remove TKE, in place, until the energy a site is `energy`."""
    heat, tke, sites = state["heat"], state["tke"], state["type"].size
    now = rule.conserved(state).get("energy")
    if now is None:
        raise StateError(f"energy cannot be set: {rule.name} conserves no quantity of that name")
    room = rule.layers["heat"].values[-1] - heat
    lowest, highest = now - np.count_nonzero(tke), now + int(room.sum())
    # The first test keeps an enormous request from overflowing.
    if abs(energy) > highest - lowest + abs(now) or not (
        lowest <= (target := round(float(energy) * sites)) <= highest
    ):
        raise StateError(
            f"energy {energy} is out of reach: this start can have from "
            f"{lowest / sites:.9g} to {highest / sites:.9g} a site"
        )

    if target > now:
        heat += _scatter(target - now, room, rng)
    elif target < now:
        tke *= 1 - _scatter(now - target, np.abs(tke), rng)
    if rule.conserved(state)["energy"] != target:
        raise StateError(
            f"energy cannot be set: in {rule.name} a heat particle or a unit of TKE is not worth 1"
        )


def _scatter(count: int, room: Array, rng: np.random.Generator) -> Array:
    """How many of `count` particles, thrown at random, each counter gets within its `room`."""
    rows = room.reshape(len(room), -1)
    # Sharing them between rows first keeps the work in cache and the temporaries small.
    shares = _throw(count, rows.sum(axis=1), rng, weights=np.count_nonzero(rows, axis=1))
    placed = np.empty_like(rows)
    for y, share in enumerate(shares):
        placed[y] = _throw(share, rows[y], rng)
    return placed.reshape(room.shape)


def _throw(
    count: int, room: Array, rng: np.random.Generator, weights: NDArray[Any] | None = None
) -> NDArray[np.int64]:
    """Particles that find their bin full are thrown again."""
    placed = np.zeros(len(room), np.int64)
    bins = np.flatnonzero(room)
    while count:
        if weights is None and count < 16 * len(bins):  # quicker than a multinomial draw
            hits = np.bincount(rng.integers(len(bins), size=count), minlength=len(bins))
        else:
            odds = np.ones(len(bins)) if weights is None else weights[bins]
            hits = rng.multinomial(count, odds / odds.sum())
        left = room[bins] - placed[bins]
        kept = np.minimum(hits, left)
        placed[bins] += kept
        count -= int(kept.sum())
        bins = bins[kept < left]
    return placed
