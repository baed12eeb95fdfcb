from collections import Counter

import numpy as np
import pytest
from random_rules import RandomRule

import revlattice as rl
from revlattice.compiler.ir.interpret import apply_step
from revlattice.compiler.proof import cases, enumerator, signals, sweep
from revlattice.compiler.proof.ledger import CLOSED, ONE_TO_ONE
from revlattice.compiler.proof.verify import prove


def brute_force(example):
    states = list(example.valid_states())
    images = [example.step(state) for state in states]
    if not all(map(example.valid, images)):
        return CLOSED
    if len({repr(image) for image in images}) < len(states):
        return ONE_TO_ONE
    if list(map(example.charge, states)) != list(map(example.charge, images)):
        return "it conserves charge"
    return "proven"


@pytest.fixture(params=["whole", "factored"])
def listing(request, monkeypatch):
    if request.param == "factored":
        monkeypatch.setattr(enumerator, "WHOLE", 16)
        monkeypatch.setattr(cases, "_WIDE", 4)
        monkeypatch.setattr(signals, "_WORTH_REPLACING", 8)
        monkeypatch.setattr(sweep, "_WORTH_MERGING", 0)
    enumerator._search.cache_clear()
    yield request.param
    enumerator._search.cache_clear()


@pytest.mark.parametrize("seeds", [range(80), pytest.param(range(80, 800), marks=pytest.mark.slow)])
def test_verdicts_equal_brute_force_over_a_whole_ring(listing, seeds):
    seen = Counter()
    for seed in seeds:
        example = RandomRule(seed)
        report = prove(example.rule, thorough=listing == "whole").report
        failed = {(o.claim, o.verdict) for o in report.obligations if o.verdict != "proven"}
        seen[expected := brute_force(example)] += 1
        assert report.ok == (expected == "proven"), (seed, str(report))
        assert {verdict for _, verdict in failed} <= {"refuted"}, (seed, str(report))
        # A block can be both leaky and many-to-one, and either is a right reason.
        assert expected == "proven" or (expected, "refuted") in failed or expected == CLOSED, seed
    assert len(seen) == 4, "the seeds should reach every kind of verdict"


def test_tracing_keeps_the_meaning_of_python():
    for seed in range(150):
        example = RandomRule(seed)
        for state in list(example.valid_states())[seed % 41 :: 41]:
            arrays = {name: np.array(values) for name, values in state.items()}
            traced = apply_step(example.rule, example.rule.steps[0], arrays, 0)
            assert {name: array.tolist() for name, array in traced.items()} == example.step(
                state
            ), seed


@pytest.mark.parametrize("backend", ["scalar", "auto"])
@pytest.mark.parametrize("seeds", [range(8), pytest.param(range(8, 60), marks=pytest.mark.slow)])
def test_proven_rules_run_as_python_does(backend, seeds):
    proven = [example for example in map(RandomRule, seeds) if brute_force(example) == "proven"]
    assert proven
    for example in proven:
        states = list(example.valid_states())
        many = rl.Ensemble(example.rule, states, backend=backend)
        many.run(1)
        assert many.states == [example.step(state) for state in states]
        many.run(-1)
        assert many.states == states
