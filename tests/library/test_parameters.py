import pytest

import revlattice as rl


@pytest.mark.parametrize("walls", [2, "no", None, 0.5, [True]])
def test_a_switch_is_true_or_false(walls):
    with pytest.raises(rl.RuleError, match="walls must be true or false"):
        rl.load("hpp", walls=walls)


@pytest.mark.parametrize(("index", "value"), [("i.a + 1", 3), ("i.a - 1", -1)])
def test_an_index_that_can_leave_a_list_is_refused(tmp_path, index, value):
    (tmp_path / "rule.py").write_text(
        "from revlattice.dsl import *\n"
        "class Rule(Model):\n"
        "    lattice, a, image = LINE, Layer(range(3)), Parameter([1, 2, 0])\n"
        "    @substep\n"
        f"    def step(self, i): i.a = self.image[{index}]\n"
    )
    with pytest.raises(rl.RuleError, match=f"rule.py:5: this index can be {value}, but the list"):
        rl.load(tmp_path / "rule.py")
