"""The transcription must have the properties that the paper claims for the model."""

import numpy as np
import paper_rlma
import pytest


@pytest.mark.parametrize("alt", [False, True])
@pytest.mark.parametrize("heat", ["mixed", "cold", "saturated"])
@pytest.mark.parametrize("size", [(4, 4), (12, 8)])
def test_energy_molecules_and_bonds_are_conserved(size, heat, alt):
    start = paper_rlma.random_state(*size, seed=1, heat=heat, alt=alt)
    end = paper_rlma.run(start, 12, t=-5, alt=alt)
    assert set(start["type"].flat) == {0, 1, 2, 3}
    assert not np.array_equal(start["tke"], end["tke"])
    assert paper_rlma.energy(end) == paper_rlma.energy(start)
    assert sorted(end["type"].flat) == sorted(start["type"].flat)
    assert end["bonds"].sum() == start["bonds"].sum() > 0


@pytest.mark.parametrize("tke", [(1, 0, 0), (-1, 1, 0), (1, -1, -1)])
def test_a_lone_molecule_keeps_its_tke_under_uniform_preferred(tke):
    state = paper_rlma.to_state(paper_rlma.empty_torus(8, 8))
    state["type"][2, 5], state["tke"][2, 5] = paper_rlma.OIL, tke
    end = paper_rlma.run(state, 7)
    assert end["tke"][end["type"] != 0].tolist() == [list(tke)]
