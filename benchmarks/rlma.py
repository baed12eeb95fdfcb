"""The RLMA's speed. Every figure is the median ratio of timings taken in alternation."""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from plain_rlma import PlainC

import revlattice as rl

PAIRS = 5
SECONDS = 0.2
Run = Callable[[int], object]


def start(rule: rl.Rule, size: tuple[int, int], preferred: str = "uniform", seed: int = 1) -> Any:
    fractions = {"water": 0.27, "oil": 0.27, "amphiphile": 0.06}
    state = rl.mixture(rule, size, seed=seed, preferred=preferred, **fractions)
    state["heat"] = (
        np.random.default_rng(seed).random(state["heat"].shape, np.float32) < 0.1
    ).view("i1")
    return state


def seconds_a_step(run: Run) -> Callable[[], float]:
    def timed(steps: int) -> float:
        began = time.perf_counter()
        run(steps)
        return time.perf_counter() - began

    steps = 6  # `preferred` goes round once
    while timed(steps) < SECONDS:
        steps *= 2
    return lambda: timed(steps) / steps


def compare(ours: Run, theirs: Run) -> tuple[float, float]:
    """How many times faster `ours` takes a step, and its seconds a step."""
    mine, other = seconds_a_step(ours), seconds_a_step(theirs)
    pairs = [(mine(), other()) for _ in range(PAIRS)]
    return statistics.median(b / a for a, b in pairs), statistics.median(a for a, _ in pairs)


def against_plain_c(
    title: str, rule: rl.Rule, size: tuple[int, int], preferred: str = "uniform", replicas: int = 1
) -> None:
    states = [start(rule, size, preferred, seed) for seed in range(replicas)]
    ours, plain = rl.Ensemble(rule, states), PlainC(rule, states[0])
    ours.run(7)
    plain.run(7)
    if ours.states[0] != {name: plain.sites[name] for name in rule.layers}:
        sys.exit("the baseline and the engine disagree")
    ratio, seconds = compare(ours.run, plain.run)
    rate = replicas * size[0] * size[1] / seconds / 1e6
    print(f"  {title:38}{replicas * ratio:6.1f}x {rate:8.0f} M sites/s", flush=True)


def against_itself(rule: rl.Rule) -> None:
    def simulation(side: int, rule: rl.Rule = rule, **options: Any) -> rl.Simulation:
        return rl.Simulation(rule, start(rule, (side, side)), **options)

    def row(title: str, ours: Run, theirs: Run, scale: float = 1) -> None:
        print(f"  {title:38}{scale * compare(ours, theirs)[0]:6.2f}x", flush=True)

    usual, large = simulation(256), simulation(1024)
    row("backwards, 256x256", lambda steps: usual.run(-steps), usual.run)
    row("run(1) in a loop, 256x256", lambda steps: [usual.run(1) for _ in range(steps)], usual.run)
    drawn = np.random.default_rng(1).integers(-5, 6, 16).tolist()
    variants: dict[str, dict[str, Any]] = {
        "h_max = 20": {"h_max": 20},
        "WH-WO = -3": {"potentials": {"WH-WO": -3}},
        "16 random potentials": {
            "potentials": dict(zip(rule.parameters["potentials"], drawn, strict=True))
        },
    }
    for title, parameters in variants.items():
        row(f"{title}, 256x256", simulation(256, rl.load("rlma", **parameters)).run, usual.run)
    row("scalar back end, 256x256", simulation(256, backend="scalar").run, usual.run)
    for side in 24, 256, 1024:
        row(f"two threads, {side}x{side}", simulation(side, threads=2).run, simulation(side).run)
    row("4096x4096 a site, to 1024x1024", simulation(4096).run, large.run, 16)


def time_to_first_step() -> None:
    script = (
        "import revlattice as rl; rule = rl.load('rlma');"
        "rl.Simulation(rule, rl.mixture(rule, (256, 256), seed=1)).run(1)"
    )
    with tempfile.TemporaryDirectory() as cache:
        run = partial(subprocess.run, check=True, env=os.environ | {"REVLATTICE_CACHE": cache})
        for title in "empty cache", "warm cache":
            began = time.perf_counter()
            run([sys.executable, "-c", script])
            print(f"  {title:38}{time.perf_counter() - began:6.2f} s", flush=True)


def main() -> None:
    rule = rl.load("rlma")
    print(f"Against plain C, on one core ({rl.Simulation(rule, start(rule, (64, 64))).backend})")
    for size in (24, 24), (96, 96), (100, 100), (116, 116), (268, 148), (256, 256), (1024, 1024):
        against_plain_c("{}x{}".format(*size), rule, size)
    for side in 100, 256:
        against_plain_c(f"{side}x{side}, random preferred", rule, (side, side), "random")
    against_plain_c("256x256, alternative rotation", rl.load("rlma_alt_rotation"), (256, 256))
    against_plain_c("ensemble of 64 at 24x24", rule, (24, 24), replicas=64)
    print("Against the default run on one thread")
    against_itself(rule)
    print("From starting Python to the first step")
    time_to_first_step()


if __name__ == "__main__":
    main()
