"""What `revlattice view` says when it cannot start."""

import socket
import subprocess
import sys

import pytest

import revlattice as rl
from revlattice._cli import main


@pytest.fixture
def refusal(capsys):
    def run(*arguments):
        assert main(["view", "--no-browser", *map(str, arguments)]) == 2
        (line,) = capsys.readouterr().err.splitlines()
        return line

    return run


@pytest.mark.parametrize("name", ["absent.toml", "absent.npz"])
def test_a_missing_file(refusal, tmp_path, name):
    assert f"cannot read {tmp_path / name}" in refusal(tmp_path / name)


def test_a_port_that_cannot_be_had(refusal):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        assert f"cannot listen on port {port}" in refusal("any.toml", "--port", port)
    assert "from 0 to 65535" in refusal("any.toml", "--port", 70000)


def test_rules_and_checkpoints_that_do_not_go_together(refusal, write_ring, tmp_path):
    experiment = write_ring(tmp_path)
    sim = rl.Experiment.read(experiment).simulation()
    sim.save(tmp_path / "one")
    rl.Ensemble(sim.rule, [sim.state] * 2).save(tmp_path / "many.npz")
    assert "add --rule FILE" in refusal(tmp_path / "one")
    assert "another rule" in refusal(tmp_path / "one", "--rule", "hpp")
    assert "holds an ensemble" in refusal(tmp_path / "many.npz")
    assert "--rule is for checkpoints" in refusal(experiment, "--rule", "hpp")


def test_a_colour_that_cannot_be_shown(capsys, write_ring, tmp_path):
    experiment, rule = write_ring(tmp_path), tmp_path / "shuffle.py"
    rule.write_text(rule.read_text().replace("([0, 1])", "([0, 1], colours=['white', 'blew'])"))
    assert main(["view", "--no-browser", str(experiment)]) == 2
    cause, line = capsys.readouterr().err.splitlines()
    assert "'blew' is not a colour" in cause and "particle = Layer(" in line


def test_a_missing_extra_is_named(refusal, monkeypatch):
    monkeypatch.setitem(sys.modules, "aiohttp", None)
    assert "`view` extra" in refusal("any.toml")


def test_other_commands_do_not_load_the_viewer():
    script = "import sys, revlattice._cli; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert "revlattice._cli.view" in loaded
    assert not {"aiohttp", "revlattice.runtime.viewer"} & set(loaded)
