import numpy as np
import pytest

import revlattice as rl
from revlattice.compiler.ir.states import checked_state
from revlattice.runtime.viewer.change import change_one_value

LOCKED = """
from revlattice.dsl import LINE, Layer, Model, Shift, invariant

class Locked(Model):
    lattice = LINE
    a = Layer([0, 1])
    spare = Layer({spare})
    move = Shift("a", by=(1,))

    @invariant
    def all_alike(self, i):
        return i.a == i.at(1).a
"""


def locked(folder, spare):
    (folder / "locked.py").write_text(LOCKED.format(spare=spare))
    return rl.load(folder / "locked.py"), {"a": np.zeros(8, int), "spare": np.zeros(8, int)}


@pytest.mark.parametrize(
    ("name", "size", "layer"),
    [
        ("rlma", (8, 4), "heat"),
        ("hpp", (6, 4), "particle"),
        ("ising_cubic", (6, 4, 2), "spin"),
        ("second_order", (9,), "cell"),
    ],
)
def test_exactly_one_value_changes_where_it_is_said_to(name, size, layer):
    rule = rl.load(name)
    state = rl.random_state(rule, size, seed=1)
    changed, change = change_one_value(rule, state, seed=2)
    assert rl.analysis.distance(state, changed) == 1
    assert change.field.startswith(layer)
    assert np.any(state[layer][change.site[::-1]] != changed[layer][change.site[::-1]])


def test_a_change_that_breaks_an_invariant_is_passed_over(tmp_path):
    rule, state = locked(tmp_path, [0, 5])
    changed, change = change_one_value(rule, state, seed=0)
    assert (change.field, change.before, change.after) == ("spare", "0", "5")
    assert rl.analysis.distance(checked_state(rule, changed), state) == 1


def test_a_state_with_no_valid_neighbour_is_reported(tmp_path):
    with pytest.raises(rl.Error, match="no change of a single value"):
        change_one_value(*locked(tmp_path, [0]), seed=0)
