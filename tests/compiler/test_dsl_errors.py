"""Misuse of the DSL is reported at the user's line, with no traceback through the compiler."""

import codecs
import textwrap

import pytest

import revlattice as rl
from revlattice._cli import main

HEADER = """\
from revlattice.dsl import *

class Mine(Model):
    lattice = SQUARE
    size = Parameter(3, low=1)
    cell = Layer([0, 1, 2])
    gas = Layer([0, 1], components=4)
"""
IN_A_SUB_STEP = {
    "if i.cell == 1: pass": "has no single truth",
    "x = i.cell == 1 and i.cell == 2": "join conditions as",
    "x = i.cell in (1, 2)": "has no single truth",
    "x = 0 < i.cell < 2": "a < b < c",
    "x = i.cell == 1 & i.cell == 2": "has no single truth",
    "x = max(i.cell, 1)": "has no single truth",
    "if i.gas: pass": "use `any_of`",
    "x = i.gas == 0": "compare them one by one",
    "x = [5, 6, 7][i.cell]": "marked @table",
    "x = {0: 1}[i.cell]": "marked @table",
    "x = i.cel": "unknown layer 'cel'; did you mean 'cell'?",
    "i.gass = 1": "did you mean 'gas'?",
    "x = self.sise": "no attribute 'sise'",
    "i.gas[0] = 1": "'gas' is a control here and can't be assigned",
    "i.gas = [0, 1]": "has 4 components",
    "i.cell = 0.5": "expected a whole number, but got 0.5",
    "i.cell = i.cell / 2": "write // instead",
    "i.cell = 5 % i.cell": "TypeError",
    "i.cell = i.cell % (i.cell + 1)": "fixed positive number",
    "x = i.cell[0]": "no components",
    "x = i.neighbour(i.cell)": 'given="layer"',
    "x = i.at(1)": "2 plain whole numbers",
    "x = i.at(99, 0)": "at most 16 sites",
    "x = i.cell * 2**31": "would overflow",
    "x = (i.cell == 1) & ~True": "write `not x`",
    "with when(i.cell): pass": "expected a condition",
    "with otherwise(): pass": "must come straight after a `when`",
    "where(i.cell == 0, i, i.at(1, 0)).cell = 1": "can only be read",
    "x = table(lambda c: 1 // c)(i.cell)": "ZeroDivisionError",
    "x = table(lambda c: None)(i.cell)": "is a `return` missing?",
    "x = table(abs)(i.cell * 50000)": "the limit is 65,536",
    "raise SystemExit(0)": "SystemExit",
    "x = = 1": "syntax error",
}
IN_THE_CLASS = {
    "bad = Layer([])": "one or more whole numbers",
    "bad = Layer([0, 0])": "lists a value twice",
    "bad = Layer(range(10**9))": "must lie within",
    "bad = Layer([0, 1], labels=['only'])": "2 values but 1 labels",
    "at = Layer([0, 1])": "can't be called 'at'",
    "bad = Shift('gaz')": "did you mean 'gas'?",
    "bad = Shift('cell')": "give `by` one offset",
    "bad = invariant(lambda self, i: setattr(i, 'cell', 1))": "an invariant may change nothing",
    "bad = conserved(for_all='sizes')(lambda self, i: 1)": "did you mean 'size'?",
    "bad = substep(given='gas')(lambda self, i, d: None)": "`given` needs a layer of one value",
    "bad = substep(lambda self, i: i.cell + 1)": "returns nothing",
    "bad = substep(lambda self, i: when(i.cell == 1) and None)": "needs `with` in front",
    "bad = substep(Groups(lambda x, y, t: x, period=(2, 2)))(lambda s, i: None)": "don't repeat",
    "bad = substep(Groups(lambda x, y, t: t % 2, period=(1, 1)))(lambda s, i: None)": "cycle=1",
}
STEP = "    @substep(changes=['cell'])\n    def act(self, i):\n"
VALID = HEADER + STEP + "        i.cell = (i.cell + self.size) % 3\n"


def refusal(tmp_path, capsys, source):
    (file := tmp_path / "mine.py").write_text(source)
    assert main(["verify", str(file)]) == 2
    message = capsys.readouterr().err
    assert "Traceback" not in message and "compiler" not in message.replace(str(tmp_path), "")
    return message


@pytest.mark.parametrize(("line", "advice"), IN_A_SUB_STEP.items())
def test_in_a_sub_step(tmp_path, capsys, line, advice):
    message = refusal(tmp_path, capsys, f"{HEADER}{STEP}        {line}\n")
    assert "mine.py:10: " in message and advice in message and line in message


@pytest.mark.parametrize(("line", "advice"), IN_THE_CLASS.items())
def test_in_a_declaration(tmp_path, capsys, line, advice):
    message = refusal(tmp_path, capsys, f"{HEADER}    {line}\n{STEP}        pass\n")
    assert "mine.py:8: " in message and advice in message


@pytest.mark.parametrize(
    ("source", "advice"),
    [
        ("", "must define one subclass of Model, but defines none"),
        (HEADER, "needs a sub-step"),
        (VALID + "class Other(Model): pass\n", "defines Mine, Other"),
        (VALID + "    order = ['atc']\n", "did you mean 'act'?"),
        (VALID + "class Variant(Mine):\n    def act(self, i): pass\n", "needs @substep"),
        ("import no_such_module\n", "mine.py:1: ModuleNotFoundError"),
    ],
)
def test_in_the_file(tmp_path, capsys, source, advice):
    assert advice in refusal(tmp_path, capsys, source)


@pytest.mark.parametrize(
    ("name", "parameters", "advice"),
    [
        ("rmla", {}, "did you mean 'rlma'?"),
        ("missing/rule.py", {}, "can't read the rule file"),
        (None, {}, "expected the name of a rule"),
        ("rlma", {"hmax": 3}, "did you mean 'h_max'?"),
        ("rlma", {"h_max": -1}, "at least 0"),
        ("rlma", {"h_max": 2.5}, "whole number"),
        ("rlma", {"h_max": float("nan")}, "whole number"),
        ("rlma", {"h_max": True}, "whole number"),
        ("rlma", {"potentials": 3}, "must be a dict"),
        ("rlma", {"potentials": {"WH_WO": 1}}, "did you mean 'WH-WO'?"),
        ("rlma", {"potentials": {"O-O": 1000}}, "at most 127"),
    ],
)
def test_in_the_call_to_load(name, parameters, advice):
    with pytest.raises(rl.RuleError) as refused:
        rl.load(name, **parameters)
    assert advice in str(refused.value)


def identity(tmp_path, data, **parameters):
    (file := tmp_path / "règle d'essai.py").write_bytes(
        data if isinstance(data, bytes) else data.encode()
    )
    return rl.load(file, **parameters).identity


def test_rule_files_as_editors_save_them(tmp_path):
    text = "# Ångström\n" + VALID
    saved = [codecs.BOM_UTF8 + text.encode(), text.replace("\n", "\r\n"), text.encode("utf-16")]
    assert {identity(tmp_path, data) for data in saved} == {identity(tmp_path, VALID)}
    with pytest.raises(rl.RuleError, match="save it as UTF-8"):
        identity(tmp_path, text.encode("latin-1"))


def test_identity_follows_the_dynamics_and_not_the_wording(tmp_path):
    reworded = (
        HEADER + STEP + "        old = i.cell  # note\n        i.cell = (old + self.size) % 3\n"
    )
    assert identity(tmp_path, reworded) == identity(tmp_path, VALID)
    assert identity(tmp_path, VALID, size=2) != identity(tmp_path, VALID)
    assert identity(tmp_path, VALID.replace("+", "-")) != identity(tmp_path, VALID)


def test_a_file_beside_the_rule_is_read_afresh(tmp_path):
    variant = textwrap.dedent("""
        from base_rule import Mine
        class Variant(Mine):
            size = 2
    """)
    found = []
    for sign in "+-":
        (tmp_path / "base_rule.py").write_text(VALID.replace("+", sign))
        found.append(identity(tmp_path, variant))
    assert found == [identity(tmp_path, VALID.replace("+", sign), size=2) for sign in "+-"]
