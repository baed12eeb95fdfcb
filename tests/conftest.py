import pytest

import revlattice as rl


@pytest.fixture(scope="session")
def rlma():
    return rl.load("rlma")
