from pathlib import Path

import numpy as np
import pytest

import revlattice as rl


@pytest.fixture(scope="session")
def samples():
    return Path(__file__).parent.parent / "samples"


@pytest.fixture(scope="session")
def shuffle(samples):
    return rl.load(samples / "shuffle.py")


@pytest.fixture
def ring(shuffle):
    rng = np.random.default_rng(0)
    return rl.Simulation(shuffle, {"particle": rng.integers(2, size=64), "hops": np.arange(64) % 3})


@pytest.fixture
def soup(rlma):
    state = rl.mixture(rlma, (16, 12), seed=1, water=0.3, oil=0.2, amphiphile=0.125, heat=(0, 1))
    return rl.Simulation(rlma, state)
