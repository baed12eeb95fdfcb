import re
from collections import Counter
from dataclasses import replace

import numpy as np
import paper_rlma
import pytest
from random_rules import as_rule

from revlattice.compiler.errors import StateError
from revlattice.dsl import Layer, conserved
from revlattice.rules.rlma import RLMA
from revlattice.runtime.molecules.mixture import mixture


def census(state):
    """How many there are of each molecule, spelt along its bonds, which must be mutual."""
    found, seen = Counter(), set()
    for site in paper_rlma.to_sites(state):
        if site in seen or not site.molecule.type or sum(site.molecule.bonds) > 1:
            continue
        letters, onward = "", [site]
        while onward:
            (site,) = onward
            seen.add(site)
            letters += "VWIO"[site.molecule.type]
            bonded = np.flatnonzero(site.molecule.bonds)
            assert all(site.neighbours[l].molecule.bonds[(l + 3) % 6] for l in bonded)
            onward = [site.neighbours[l] for l in bonded if site.neighbours[l] not in seen]
        found[min(letters, letters[::-1])] += 1
    assert len(seen) == np.count_nonzero(state["type"])
    return found


@pytest.mark.parametrize(
    ("size", "recipe", "molecules"),
    [
        ((20, 12), {"water": 0.25, "oil": 0.1, "hydrophilic": 0.05}, {"W": 60, "O": 24, "I": 12}),
        ((20, 20), {"water": 0.3, "amphiphile": 0.3}, {"W": 120, "IOOO": 30}),
        ((20, 20), {"amphiphile": 0.1, "polymers": {"IOOO": 0.1}}, {"IOOO": 20}),
        ((20, 20), {"amphiphile": 0.75, "water": 0.25}, {"IOOO": 75, "W": 100}),
        ((4, 4), {"amphiphile": 1}, {"IOOO": 4}),
        ((12, 20), {"polymers": {"IOI": 0.5, "IIOOO": 0.5}}, {"IOI": 40, "IIOOO": 24}),
        ((20, 12), {"polymers": {"IO": 0.9}, "oil": 0.05}, {"IO": 108, "O": 12}),
        ((8, 12), {"polymers": {"IO" * 48: 1}}, {"IO" * 48: 1}),
        ((24, 24), {"polymers": {"O" * 400: 0.7}}, {"O" * 400: 1}),
        ((4, 4), {"water": 0.35, "oil": 0.36, "hydrophilic": 0.29}, {"W": 5, "O": 6, "I": 5}),
        ((4, 4), {}, {}),
    ],
)
def test_holds_the_molecules_asked_for(rlma, size, recipe, molecules):
    for seed in range(3):
        state = mixture(rlma, size, seed=seed, **recipe)
        assert state["type"].shape == size[::-1]
        assert census(state) == molecules


def test_only_molecules_move_and_only_polar_ones_turn(rlma):
    state = mixture(rlma, (40, 40), seed=1, water=0.3, oil=0.2, amphiphile=0.2)
    polar, occupied = np.isin(state["type"], (1, 2)), state["type"] != 0
    assert set(state["orientation"][polar]) == set(range(6))
    assert set(state["rke"][polar]) == {-1, 1}
    assert len(np.unique(state["tke"][occupied], axis=0)) == 27
    for empty in (state["orientation"][~polar], state["rke"][~polar], state["tke"][~occupied]):
        assert not empty.any()
    assert all(state[name].dtype == layer.dtype for name, layer in rlma.layers.items())


def test_grown_polymers_favour_no_axis_and_no_region(rlma):
    bonds = mixture(rlma, (128, 128), seed=1, amphiphile=0.5)["bonds"]
    assert bonds.sum(axis=(0, 1)) / bonds.sum() == pytest.approx(1 / 6, abs=0.01)
    assert bonds[:64].sum() / bonds.sum() == pytest.approx(0.5, abs=0.02)


def test_the_seed_alone_decides_the_state(rlma):
    recipe = {"water": 0.3, "heat": (0, 2), "energy": 9, "preferred": "random"}
    first = mixture(rlma, (16, 16), seed=1, polymers={"IO": 0.1, "OOO": 0.1}, **recipe)
    again = mixture(rlma, (16, 16), seed=1, polymers={"OOO": 0.1, "IO": 0.1}, **recipe)
    other = mixture(rlma, (16, 16), seed=2, polymers={"IO": 0.1, "OOO": 0.1}, **recipe)
    assert all(np.array_equal(first[name], again[name]) for name in first)
    assert not any(np.array_equal(first[name], other[name]) for name in first)


@pytest.mark.parametrize(
    ("option", "given", "values"),
    [
        ("heat", 3, {3}),
        ("heat", [1, 4], {1, 2, 3, 4}),
        ("preferred", "uniform", {0}),
        ("preferred", "random", set(range(6))),
    ],
)
def test_heat_and_preferred_take_the_values_asked_for(rlma, option, given, values):
    assert set(mixture(rlma, (12, 12), seed=1, **{option: given})[option].flat) == values


@pytest.mark.parametrize("energy", [0, 0.37, 1.18, 5.63, 47.5])
def test_energy_is_met_by_adding_heat_or_removing_tke(rlma, energy):
    plain = mixture(rlma, (24, 20), seed=1, water=0.3, oil=0.3)
    state = mixture(rlma, (24, 20), seed=1, water=0.3, oil=0.3, energy=energy)
    assert paper_rlma.energy(state) == round(energy * 480)
    changed = [name for name in state if not np.array_equal(state[name], plain[name])]
    assert changed == ["heat" if energy > 1 else "tke"]
    assert 0 <= state["heat"].min() <= state["heat"].max() <= 8


def test_an_unreachable_energy_gets_the_exact_reachable_range(rlma):
    recipe = {"seed": 1, "water": 0.3, "oil": 0.3}
    with pytest.raises(StateError, match="out of reach") as refusal:
        mixture(rlma, (12, 12), energy=-5, **recipe)
    lowest, highest = map(float, re.search(r"from (\S+) to (\S+)", str(refusal.value)).groups())
    assert not mixture(rlma, (12, 12), energy=lowest, **recipe)["tke"].any()
    assert (mixture(rlma, (12, 12), energy=highest, **recipe)["heat"] == 8).all()
    for beyond in (lowest - 1 / 144, highest + 1 / 144, 1e308, 10**400):
        with pytest.raises(StateError, match="out of reach"):
            mixture(rlma, (12, 12), energy=beyond, **recipe)


def test_a_variant_may_add_types_layers_and_energy_terms(rlma):
    class Salty(RLMA):
        type = Layer(range(5), labels=[*rlma.layers["type"].labels, "salt"])
        charge = Layer([-1, 0, 1], components=2)
        age = Layer([2, 3])
        faces_of = {**RLMA.faces_of, 4: ("V",) * 6}

        @conserved
        def energy(self, i):
            return super().energy(i) | {"age": i.age}

    salty = as_rule(Salty)
    state = mixture(salty, (8, 8), seed=1, water=0.25, salt=0.125, energy=5)
    salt = state["type"] == 4
    assert salt.sum() == 8
    assert not state["orientation"][salt].any() and not state["rke"][salt].any()
    assert np.array_equal(state["charge"], np.zeros((8, 8, 2)))
    assert (salty.conserved(state)["energy"], state["age"].sum()) == (5 * 64, 2 * 64)


def test_rules_that_do_not_fit_are_refused(rlma):
    with pytest.raises(StateError, match="life has no layer 'type'"):
        mixture(replace(rlma, name="life", layers={}), (8, 8), seed=1)

    class Doubled(RLMA):
        @conserved
        def energy(self, i):
            return 2 * sum(super().energy(i).values())

    with pytest.raises(StateError, match="not worth 1"):
        mixture(as_rule(Doubled), (8, 8), seed=1, energy=1)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"water": 1.2}, "water must be a fraction"),
        ({"oil": -0.1}, "oil must be a fraction"),
        ({"amphiphile": float("nan")}, "amphiphile must be a fraction"),
        ({"water": True}, "not True"),
        ({"water": "0.3"}, "not '0.3'"),
        ({"water": 0.6, "polymers": {"IO": 0.5}}, "add up to 1.1"),
        ({"polymers": {"IWO": 0.1}}, "letters I"),
        ({"polymers": {"": 0.1}}, "letters I"),
        ({"polymers": {"O" * 65: 1}}, "65 monomers"),
        ({"polymers": ["IO"]}, "must map"),
        ({"watter": 0.1}, "did you mean 'water'"),
        ({"vacuum": 0.1}, "unknown ingredient"),
        ({"heat": 9}, r"h_max \(8\)"),
        ({"heat": (3, 1)}, "heat must"),
        ({"heat": 0.5}, "heat must"),
        ({"heat": True}, "heat must"),
        ({"energy": float("inf")}, "finite"),
        ({"preferred": "randm"}, "did you mean 'random'"),
        ({"seed": -1}, "seed must"),
        ({"seed": None}, "seed must"),
        ({"size": 8}, "width, height"),
        ({"size": (8.5, 8)}, "width, height"),
        ({"size": (10, 8)}, "4"),
    ],
)
def test_bad_input_gets_one_line_naming_the_cause(rlma, arguments, cause):
    with pytest.raises(StateError, match=cause) as refusal:
        mixture(rlma, **{"size": (8, 8), "seed": 1} | arguments)
    assert "\n" not in str(refusal.value)
