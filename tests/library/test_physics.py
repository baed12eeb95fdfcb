"""The measurements that docs/library.md quotes, from the scripts that make them."""

import runpy
from itertools import pairwise
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

EXAMPLES = Path(__file__).parents[2] / "examples" / "library"
CRITICAL_TEMPERATURE = 2 / np.log(1 + np.sqrt(2))

onsager, chemistry = (
    SimpleNamespace(**runpy.run_path(str(EXAMPLES / name)))
    for name in ("onsager.py", "chemistry.py")
)


def test_the_exact_energy_has_its_known_limits():
    assert onsager.exact_energy(0.3) == pytest.approx(-2)
    assert onsager.exact_energy(CRITICAL_TEMPERATURE + 1e-5) == pytest.approx(-np.sqrt(2), abs=1e-3)
    assert onsager.exact_energy(100) == pytest.approx(-2 / 100, rel=1e-3)


@pytest.mark.parametrize(("chance", "side"), [(0.04, -1), (0.06, -1), (0.16, +1), (0.24, +1)])
def test_ising_agrees_with_onsager(chance, side):
    temperature, energy = onsager.measure(chance)
    assert side * (temperature - CRITICAL_TEMPERATURE) > 0.2
    assert energy == pytest.approx(onsager.exact_energy(temperature), abs=0.006)


@pytest.mark.slow
def test_the_catalyst_speeds_the_approach_and_leaves_the_equilibrium():
    (quick, level, error), (slow, control, control_error) = chemistry.catalysis().values()
    assert slow > 4 * quick
    assert abs(level - control) < 4 * np.hypot(error, control_error) < 0.01


@pytest.mark.slow
def test_chains_shorten_with_temperature():
    measured = [chemistry.chains(energy) for energy in chemistry.ENERGIES[::2]]
    for ((cold, _), (long, error)), ((hot, _), (short, other_error)) in pairwise(measured):
        assert hot > cold + 0.3
        assert long - short > 5 * np.hypot(error, other_error)
