"""Follows docs/tutorial.md as a reader would."""

import csv
import re
import shlex
from pathlib import Path

import pytest

from revlattice._cli import main

TUTORIAL = Path(__file__).parents[2] / "docs" / "tutorial.md"


def apply_diff(diff, path):
    old, new = (
        "".join(line[1:] for line in diff.splitlines(keepends=True) if line[0] != left_out)
        for left_out in "+-"
    )
    assert path.read_text().count(old) == 1
    path.write_text(path.read_text().replace(old, new))


def in_outline(line):
    """Without the witness's values, which depend on Z3's version. Line numbers stay."""
    return re.sub(r"(?<= )([-+]?\d+|up|down)\b", "_", " ".join(line.split()))


def check_session(session, capsys):
    for exchange in session.split("$ revlattice ")[1:]:
        command, *quoted = exchange.splitlines()
        status = main(shlex.split(command))
        printed = set(map(in_outline, "".join(capsys.readouterr()).splitlines()))
        assert [line for line in quoted if line and in_outline(line) not in printed] == []
        assert status == int("REFUTED" in exchange)


def test_the_tutorial(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    for kind, block in re.findall(r"^```(\w+)\n(.*?)^```", TUTORIAL.read_text(), re.M | re.S):
        if kind == "diff":
            apply_diff(block, Path("magnet.py"))
        elif kind == "toml":
            Path("magnet.toml").write_text(block)
        else:
            check_session(block, capsys)
    first, *_, last = csv.DictReader(Path("out/observables.csv").read_text().splitlines())
    assert first["energy"] == last["energy"]
    assert float(first["mean_spin"]) == -1
    assert float(last["mean_spin"]) == pytest.approx(0.55, abs=0.05)
