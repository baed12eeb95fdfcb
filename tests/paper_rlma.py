"""The RLMA of Nozawa and Kondo, transcribed from the paper one site at a time.

The engine is held against this, so it shares no code with revlattice and is literal, not fast.
Directions 0..5 are the paper's +1, +2, +3, -1, -2, -3.
"""

import random
from dataclasses import dataclass, field

import numpy as np

VACUUM, WATER, HYDROPHILIC, OIL = range(4)
POLAR = (WATER, HYDROPHILIC)
L = range(6)
OFFSETS = ((1, 0), (0, 1), (-1, 1), (-1, 0), (0, -1), (1, -1))
RKE_LIMIT = 127

DEFAULT_POTENTIALS = {
    "WH-WH": 4,
    "WO-WO": 4,
    "WH-WO": -4,
    "WH-IP": -4,
    "WO-IP": 4,
    "IP-IP": 4,
    "WH-WN": -1,
    "WH-IN": -1,
    "WH-O": -1,
    "WO-WN": -1,
    "WO-IN": -1,
    "WO-O": -1,
    "IP-WN": -1,
    "IP-IN": -1,
    "IP-O": -1,
    "O-O": -1,
}


def delta(l, n):
    """The direction `l`, rotated `n` times."""
    return (l + n) % 6


def opposite(l):
    return delta(l, 3)


def parity(l):
    return +1 if l % 2 == 0 else -1


@dataclass
class Molecule:
    """The layers that a hop carries. As in the paper, TKE is 0 or 1 in each of six directions."""

    type: int = VACUUM
    orientation: int = 0
    tke: list = field(default_factory=lambda: [0] * 6)
    rke: int = 0
    bonds: list = field(default_factory=lambda: [0] * 6)


@dataclass(eq=False)
class Site:
    x: int
    y: int
    molecule: Molecule = field(default_factory=Molecule)
    heat: list = field(default_factory=lambda: [0] * 6)
    preferred: int = 0
    neighbours: list = field(default_factory=list, repr=False)


def empty_torus(width, height):
    """Every site, row by row, linked to its six neighbours."""
    at = {(x, y): Site(x, y) for y in range(height) for x in range(width)}
    for (x, y), site in at.items():
        site.neighbours = [at[(x + dx) % width, (y + dy) % height] for dx, dy in OFFSETS]
    return list(at.values())


def to_sites(state):
    height, width = state["type"].shape
    sites = empty_torus(width, height)
    for site in sites:
        here = {name: array[site.y, site.x].tolist() for name, array in state.items()}
        tke = [int(axis == sign) for sign in (+1, -1) for axis in here["tke"]]
        site.molecule = Molecule(here["type"], here["orientation"], tke, here["rke"], here["bonds"])
        site.heat, site.preferred = here["heat"], here["preferred"]
    return sites


def to_state(sites):
    def layer(read):
        values = np.array([read(site) for site in sites])
        values = values.astype(np.int8 if values.max() <= 127 else np.int16)
        return values.reshape(sites[-1].y + 1, sites[-1].x + 1, *values.shape[1:])

    return {
        "type": layer(lambda i: i.molecule.type),
        "orientation": layer(lambda i: i.molecule.orientation),
        "tke": layer(lambda i: [i.molecule.tke[a] - i.molecule.tke[a + 3] for a in range(3)]),
        "rke": layer(lambda i: i.molecule.rke),
        "bonds": layer(lambda i: i.molecule.bonds),
        "heat": layer(lambda i: i.heat),
        "preferred": layer(lambda i: i.preferred),
    }


# Section 3.3: potential energy


def face(kind, orientation, l):
    """What a molecule shows in direction `l`, as table 2 names it."""
    if kind == WATER:
        if l == orientation:
            return "WO"
        return "WH" if l in (delta(orientation, +2), delta(orientation, -2)) else "WN"
    if kind == HYDROPHILIC:
        return "IP" if l in (delta(orientation, +1), delta(orientation, -1)) else "IN"
    return "O" if kind == OIL else "V"


def potentials_around(i, kind, orientation, potentials):
    """The potential in each direction, were such a molecule at site `i`."""
    around = []
    for l in L:
        other = i.neighbours[l].molecule
        a, b = face(kind, orientation, l), face(other.type, other.orientation, opposite(l))
        around.append(potentials.get(f"{a}-{b}", potentials.get(f"{b}-{a}", 0)))
    return around


def change_by_rotation(i, k, n, potentials):
    """The change of potential in each direction when the orientation `k` turns `n` times."""
    before = potentials_around(i, i.molecule.type, k, potentials)
    after = potentials_around(i, i.molecule.type, delta(k, n), potentials)
    return [after[l] - before[l] for l in L]


def within_bounds(heat, h_max):
    return all(0 <= h <= h_max for h in heat)


# Sections 3.4.1 to 3.4.3: the pair interaction


def group(i, t):
    return (4 * (i.x % 4) + i.y % 4 + t) % 16


def interact(i, j, h_max, potentials):
    """psi_mtc, for `j` the neighbour of `i` in its preferred direction."""
    occupied = (i.molecule.type != VACUUM, j.molecule.type != VACUUM)
    if occupied == (True, False):
        translate(i, j, i.preferred, h_max, potentials)
    elif occupied == (False, True):
        translate(j, i, opposite(i.preferred), h_max, potentials)
    elif occupied == (True, True):
        for x in (i, j):
            release_or_absorb_heat(x, i.preferred, h_max)
        for l in (i.preferred, opposite(i.preferred)):
            i.molecule.tke[l], j.molecule.tke[l] = j.molecule.tke[l], i.molecule.tke[l]


def translate(i, j, d, h_max, potentials):
    """The molecule at `i` meets the vacant site `j`, which lies in direction `d`."""
    molecule, vacuum = i.molecule, j.molecule

    removed = potentials_around(i, molecule.type, molecule.orientation, potentials)
    i.molecule = vacuum  # it must not meet itself from its destination
    put = potentials_around(j, molecule.type, molecule.orientation, potentials)
    i.molecule = molecule
    heat_i = [i.heat[l] + removed[l] for l in L]
    heat_j = [j.heat[l] - put[l] for l in L]
    if not within_bounds(heat_i + heat_j, h_max):
        return
    if any(molecule.bonds[l] for l in (delta(d, +2), delta(d, -2), opposite(d))):
        return

    along = (molecule.tke[d], molecule.tke[opposite(d)])
    if along == (1, 0):
        i.molecule, j.molecule = vacuum, molecule
        i.heat, j.heat = heat_i, heat_j
        readjust_bonds(i, j, d)
    elif along == (0, 1):
        molecule.tke[d], molecule.tke[opposite(d)] = 1, 0


def readjust_bonds(i, j, d):
    """psi_br, after a hop from `i` to `j`."""
    for s in (+1, -1):
        if j.molecule.bonds[delta(d, s)]:
            moved, partner = j.molecule.bonds, i.neighbours[delta(d, s)].molecule.bonds
            moved[delta(d, s)], moved[delta(d, 2 * s)] = 0, 1
            partner[delta(d, -2 * s)], partner[delta(d, -s)] = 0, 1


def release_or_absorb_heat(x, d, h_max):
    """psi_th: release and absorption are cases of one permutation, so at most one applies."""
    tke, heat = x.molecule.tke, x.heat
    for l in (d, opposite(d)):
        along = (tke[l], tke[opposite(l)])
        if along == (1, 0) and heat[l] < h_max and heat[opposite(l)] == 0:
            tke[l] -= 1
            heat[l] += 1
            return
        if along == (0, 0) and heat[l] > 0 and heat[opposite(l)] == 0:
            tke[l] += 1
            heat[l] -= 1
            return


# Section 3.4.4 and the appendix: rotation


def rotate(i, h_max, potentials):
    """rho."""
    molecule = i.molecule
    change = change_by_rotation(i, molecule.orientation, molecule.rke, potentials)
    heat = [i.heat[l] - change[l] for l in L]
    if within_bounds(heat, h_max):
        molecule.orientation = delta(molecule.orientation, molecule.rke)
        i.heat = heat
    else:
        molecule.rke = -molecule.rke


def rotate_alternatively(i, potentials):
    """rho_a, with a turn blocked if it would take RKE out of its range."""
    mo, rke = i.molecule.orientation, i.molecule.rke

    def change(k, n):
        return sum(change_by_rotation(i, k, n, potentials))

    if rke != 0:
        sign = +1 if rke > 0 else -1
        cost, next_cost = change(mo, sign), change(delta(mo, sign), sign)
        turns = (
            abs(rke) > cost
            or (abs(rke) == cost and next_cost >= 0)
            or (abs(rke) == cost and next_cost < 0 and parity(i.preferred) != sign)
        )
    else:
        downhill = [n for n in (+1, -1) if change(mo, n) < 0]
        sign = downhill[0] if len(downhill) == 1 else parity(i.preferred)
        cost, turns = change(mo, sign), bool(downhill)

    if turns and abs(rke - sign * cost) <= RKE_LIMIT:
        i.molecule.orientation, i.molecule.rke = delta(mo, sign), rke - sign * cost
    else:
        i.molecule.rke = -rke


# Section 3.4.5: transport of heat


def shift_heat(sites):
    """sigma_h."""
    arriving = [[i.neighbours[opposite(l)].heat[l] for l in L] for i in sites]
    for i, heat in zip(sites, arriving, strict=True):
        i.heat = heat


def collide_heat(i):
    """phi_h."""
    for k in range(3):
        seen = tuple(i.heat[delta(k, l)] for l in L)
        m = seen[0]
        if m > 0 and seen == (m, 0, 0, m, 0, 0):
            after = (0, m, 0, 0, m, 0) if parity(i.preferred) == +1 else (0, 0, m, 0, 0, m)
        elif m > 0 and seen == (m, 0, m, 0, m, 0):
            after = (0, m, 0, m, 0, m)
        else:
            continue
        for l in L:
            i.heat[delta(k, l)] = after[l]
        return


# Sections 3.5 and 3.6: the whole step, and what it conserves


def step(sites, t, h_max, potentials, alt):
    groups = [[i for i in sites if group(i, t) == g] for g in range(16)]

    shift_heat(sites)
    for i in sites:
        collide_heat(i)

    for g in groups:
        for i in g:
            if i.molecule.type in POLAR and alt:
                rotate_alternatively(i, potentials)
            elif i.molecule.type in POLAR:
                rotate(i, h_max, potentials)

    for g in groups:
        for k in range(6):
            for i in g:
                j = i.neighbours[i.preferred]
                if delta(j.preferred, k) == i.preferred:
                    interact(i, j, h_max, potentials)

    for i in sites:
        i.preferred = delta(i.preferred, +1)


def run(state, steps, *, t=0, h_max=8, potentials=DEFAULT_POTENTIALS, alt=False):
    """The state `steps` steps after time `t`. Potentials left out keep their defaults."""
    if steps < 0:
        raise ValueError("the transcription only runs forwards")
    sites = to_sites(state)
    for now in range(t, t + steps):
        step(sites, now, h_max, {**DEFAULT_POTENTIALS, **potentials}, alt)
    return to_state(sites)


def energy(state, potentials=DEFAULT_POTENTIALS):
    """E_total. Potentials left out keep their defaults."""
    potentials = {**DEFAULT_POTENTIALS, **potentials}
    on_sites = pairs_twice = 0
    for i in to_sites(state):
        molecule = i.molecule
        on_sites += sum(molecule.tke) + abs(molecule.rke) + sum(i.heat)
        pairs_twice += sum(potentials_around(i, molecule.type, molecule.orientation, potentials))
    return on_sites + pairs_twice // 2


# States to test with


def random_state(width, height, seed, *, h_max=8, alt=False, uniform=False, heat="mixed"):
    """A valid crowded state with all four types and at least one polymer."""
    rng = random.Random(seed)
    draw_heat = {
        "cold": lambda: 0,
        # Collisions, release and absorption need empty counters, so many sites are sparse.
        "mixed": lambda: rng.choice([0, level] if sparse else range(h_max + 1)),
        "saturated": lambda: rng.choice([h_max, h_max, h_max, max(h_max - 1, 0)]),
    }[heat]
    spins = [0, 0, 0, 1, 1, 2, 3, 4, 8, 120, 125, 126, RKE_LIMIT] if alt else [1]
    shared_direction, level = rng.choice(L), min(rng.choice([1, 1, 2]), h_max)

    sites = empty_torus(width, height)
    head = rng.choice(sites)
    tail = rng.choice(head.neighbours)
    hole, water = rng.sample([i for i in sites if i not in (head, tail)], 2)
    certain = {head: HYDROPHILIC, tail: OIL, hole: VACUUM, water: WATER}
    for i in sites:
        molecule = i.molecule
        molecule.type = certain.get(i, rng.choices(range(4), weights=(7, 5, 3, 5))[0])
        if molecule.type != VACUUM:
            axes = [rng.choice([-1, 0, +1]) for _ in range(3)]
            molecule.tke = [int(axis == sign) for sign in (+1, -1) for axis in axes]
        if molecule.type in POLAR:
            molecule.orientation = rng.choice(L)
            molecule.rke = rng.choice([-1, +1]) * rng.choice(spins)
        sparse = rng.random() < 0.6
        i.heat = [draw_heat() for _ in L]
        i.preferred = shared_direction if uniform else rng.choice(L)

    bond_if_possible(head, head.neighbours.index(tail))
    for _ in sites:
        bond_if_possible(rng.choice(sites), rng.choice(L))
    return to_state(sites)


def bond_if_possible(i, l):
    a, b = i.molecule, i.neighbours[l].molecule
    if all(end.type in (HYDROPHILIC, OIL) and sum(end.bonds) < 2 for end in (a, b)):
        a.bonds[l] = b.bonds[opposite(l)] = 1
