import json
import os
import shutil
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager

import numpy as np
import pandas as pd
import pytest

import revlattice as rl
from revlattice._cli import main
from revlattice.runtime.sweeps import sweep as sweeping
from revlattice.runtime.sweeps.task import advance


class Inline:
    """Stands in for Dask where the test is about the grid and the folder."""

    def __init__(self):
        self.waiting, self.tasks = [], []

    def __len__(self):
        return len(self.waiting)

    def threads(self):
        return 1

    def submit(self, tag, task):
        self.waiting.append((tag, task))
        self.tasks.append(task)

    def completed(self):
        tag, task = self.waiting.pop()
        return [(tag, advance(task))]


@pytest.fixture
def inline(monkeypatch):
    pool = Inline()
    monkeypatch.setattr(sweeping, "connected", contextmanager(lambda *where: iter([pool])))
    return pool


@pytest.fixture
def grid(ring_keys):
    return ring_keys | {"steps": 45, "sweep": {"seeds": 2, "start": {"particle": [0.2, 0.7]}}}


def table_of(keys, out, **changes):
    return pd.read_csv(rl.Sweep(**keys | changes).run(out, progress=False))


def assert_rows_are_those_of_plain_runs(table, rule, size):
    for (particle, seed), rows in table.groupby(["start.particle", "seed"]):
        sim = rl.Simulation(rule, rl.random_state(rule, size, seed=seed, particle=particle))
        for row in rows.to_dict("records"):
            sim.run(row["step"] - sim.step)
            expected = rl.analysis.observables(rule, sim.state)
            assert {name: row[name] for name in expected} == pytest.approx(expected)


def test_one_tidy_table(grid, shuffle, inline, tmp_path):
    table = table_of(grid, tmp_path)
    assert list(table.columns[:5]) == ["start.particle", "seed", "point", "step", "mass"]
    assert table.step.tolist() == [0, 10, 20, 30, 40, 45] * 4
    assert table.seed.tolist()[::6] == [1, 2, 1, 2]
    assert_rows_are_those_of_plain_runs(table, shuffle, [64])
    final = rl.restore(tmp_path / "points" / table.point[0] / "checkpoint.npz", shuffle)
    assert final.step == 45


def test_finished_points_are_skipped(grid, inline, tmp_path):
    first = table_of(grid, tmp_path)
    assert table_of(grid, tmp_path).equals(first) and len(inline.tasks) == 4
    wider = table_of(grid, tmp_path, sweep=grid["sweep"] | {"seeds": 3})
    assert [task.keys["seed"] for task in inline.tasks[4:]] == [3, 3]
    assert wider[wider.seed < 3].reset_index(drop=True).equals(first)


def test_short_tasks_and_raised_steps_change_nothing(grid, inline, tmp_path, monkeypatch):
    whole = table_of(grid, tmp_path / "whole")
    monkeypatch.setattr(sweeping, "_SECONDS_A_TASK", 0)
    grid["sweep"]["seeds"] = 1
    table_of(grid, tmp_path / "parts", steps=38)
    assert len(inline.tasks) > 10
    assert table_of(grid, tmp_path / "parts").equals(whole[whole.seed == 1].reset_index(drop=True))
    with pytest.raises(rl.Error, match="already taken 45 steps"):
        table_of(grid, tmp_path / "parts", steps=40)


def test_tables_as_values_set_keys_together(grid, inline, tmp_path):
    sweep = {"start": [{"particle": 1, "hops": 0}, {"particle": 0}], "size": [[8], [16]]}
    table = table_of(grid, tmp_path, steps=0, start={"hops": 2}, sweep=sweep)
    assert table[["start.particle", "start.hops", "size", "mass", "mean_hops"]].values.tolist() == [
        *([1, 0, 8, 8, 0], [1, 0, 16, 16, 0], [0, 2, 8, 0, 2], [0, 2, 16, 0, 2])
    ]


def test_a_failed_point_does_not_stop_the_others(rlma, inline, tmp_path):
    keys = {"rule": rlma, "size": [8, 8], "steps": 1, "start": {"water": 0.5}}
    with pytest.raises(rl.Error, match=r"1 of 2 points failed, such as start.energy = 99.*reach"):
        table_of(keys, tmp_path, sweep={"start.energy": [2, 99]})
    assert pd.read_csv(tmp_path / "sweep.csv").energy.tolist() == [128, 128]


def test_a_start_file_travels_with_the_task(ring, shuffle, inline, tmp_path):
    ring.save(tmp_path / "a.npz")
    sweep = rl.Sweep(rule=shuffle, steps=3, sweep={"start.checkpoint": [tmp_path / "a.npz"]})
    (tmp_path / "a.npz").unlink()
    table = pd.read_csv(sweep.run(tmp_path / "out", progress=False))
    assert table.mass.tolist() == [ring.conserved()["mass"]] * 2


@pytest.mark.parametrize(
    ("sweep", "message"),
    [
        ({"seads": 2}, "did you mean 'seeds'"),
        ({"particle": [0.1]}, r"written as start\.energy"),
        ({"start.particel": [0.1]}, "did you mean 'particle'"),
        ({"start.particle": 0.1}, "must be a list"),
        ({"start.particle": [0.1, 7]}, "not 7"),
        ({"seed": [1, 1]}, "seed = 1 comes twice"),
        ({"steps": [1, 2]}, "can't be swept"),
        ({"seeds": 1e9}, "beyond the limit of 100,000"),
    ],
)
def test_a_bad_grid_is_refused_before_anything_runs(ring_keys, sweep, message):
    with pytest.raises(rl.Error, match=message):
        rl.Sweep(**ring_keys, sweep=sweep)


def test_a_missing_dask_is_explained(grid, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(rl.Error, match=r"pip install 'revlattice\[sweep\]'"):
        table_of(grid, tmp_path)


def test_format_1_extends_to_a_known_state(samples, shuffle, inline, tmp_path):
    out = shutil.copytree(samples / "sweep_1", tmp_path / "out")
    table = pd.read_csv(rl.Sweep.read(samples / "sweep_1.toml").run(out, progress=False))
    assert [task.keys["steps"] for task in inline.tasks] == [55]
    assert table.step.tolist() == list(range(0, 101, 10))
    sim = rl.restore(out / "points" / table.point[0] / "checkpoint.npz", shuffle)
    with np.load(samples / "run_1_later.npz") as later:
        assert sim.state == dict(later)


def test_the_command_runs_on_local_processes(samples, ring, tmp_path):
    shutil.copy(samples / "shuffle.py", tmp_path)
    (tmp_path / "e.toml").write_text(
        'rule = "shuffle.py"\nsize = [64]\nsteps = 150\n[sweep]\nstart.particle = [0.2, 0.7]'
    )
    arguments = ["sweep", str(tmp_path / "e.toml"), "--out", str(tmp_path / "out")]
    assert main([*arguments, "--workers", "1", "--quiet"]) == 0
    table = pd.read_csv(tmp_path / "out" / "sweep.csv")
    assert len(table) == 8
    assert_rows_are_those_of_plain_runs(table, ring.rule, [64])


def until(condition):
    deadline = time.monotonic() + 300
    while not (result := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.05)
    return result


@pytest.mark.slow
def test_a_cluster_without_a_shared_disk_survives_a_killed_worker(samples, tmp_path, monkeypatch):
    from distributed import Client

    def start(name, *arguments):
        (home := tmp_path / name).mkdir()
        private = {"REVLATTICE_CACHE": str(home / "cache"), "TMPDIR": str(home)}
        loopback = "--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"
        command = [sys.executable, "-m", "dask", *arguments, *loopback]
        process = stack.enter_context(subprocess.Popen(command, cwd=home, env=os.environ | private))
        stack.callback(process.kill)
        return process

    # The rule imports the file beside it, and both are gone before any worker starts.
    (mine := tmp_path / "mine").mkdir()
    shutil.copy(samples / "shuffle.py", mine / "base.py")
    (mine / "rule.py").write_text("import base\nclass Mine(base.Shuffle): pass")
    rule = rl.load(mine / "rule.py", modulus=4)
    sweep = rl.Sweep(
        rule=mine / "rule.py",
        size=[4096],
        steps=3_000_000,
        record={"every": 1_000_000},
        sweep={"seeds": 3, "start.particle": [0.2, 0.7], "parameters.modulus": [4]},
    )
    shutil.rmtree(mine)
    monkeypatch.setattr(sweeping, "_SECONDS_A_TASK", 0.1)

    with ThreadPoolExecutor() as threads, ExitStack() as stack:
        found = tmp_path / "scheduler.json"
        start("scheduler", "scheduler", "--port", "0", "--scheduler-file", str(found))
        until(lambda: found.exists() and found.read_text().rstrip().endswith("}"))
        address = json.loads(found.read_text())["address"]
        client = stack.enter_context(Client(address, set_as_default=False))
        worker = "worker", address, "--nthreads", "2", "--no-nanny"
        doomed = start("doomed", *worker)
        running = threads.submit(sweep.run, tmp_path / "out", scheduler=address, progress=False)
        until(lambda: list(tmp_path.glob("out/points/*/checkpoint.npz")) or running.done())
        until(lambda: any(client.processing().values()) or running.done())
        doomed.kill()
        assert not running.done()
        start("second", *worker)
        start("third", *worker)
        table = pd.read_csv(running.result(timeout=300))
    assert len(table) == 6 * 4
    assert_rows_are_those_of_plain_runs(table, rule, [4096])
    assert list(tmp_path.glob("doomed/cache/rule_*"))
