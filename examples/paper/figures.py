"""The figures of the paper's section 4 and appendix, and of the large run."""

import io
from pathlib import Path

import numpy as np
import results
from matplotlib import colormaps
from matplotlib.figure import Figure
from matplotlib.ticker import LogFormatter
from PIL import Image

import revlattice as rl

COLOURS = "#0072B2", "#E69F00", "#009E73", "#D55E00", "#000000"
ENERGY_TERMS = {"tke": "TKE", "rke": "RKE", "potential": "potential", "heat": "heat"}


def section_4(out: Path) -> None:
    water_and_oil(out, "water_oil", "rlma")
    water_and_oil(out, "alt_rotation", "rlma_alt_rotation")
    tetramers(out)
    growth(out)
    structure(out)


def water_and_oil(out: Path, name: str, rule_name: str) -> None:
    figure = Figure(figsize=(11, 6.2), layout="constrained")
    top, bottom = figure.subfigures(2)
    last = int(results.rows(out / name)["step"][-1])
    snapshots(top.subplots(1, 3), rl.load(rule_name), out / name, (0, 10_000, last))
    left, right = bottom.subplots(1, 2)
    energies(left, out / name)
    neighbours(right, out / name, "oil")
    left.legend(ncols=2, loc="center right", bbox_to_anchor=(1, 0.3))
    right.legend()
    save(figure, out / f"{name}.png")


def tetramers(out: Path) -> None:
    figure, rule = Figure(figsize=(11, 8.6), layout="constrained"), rl.load("rlma")
    top, bottom = figure.subfigures(2, height_ratios=(1, 1.9))
    pictures, curves = top.subplots(1, 3), bottom.subplots(2, 3)
    for heat, picture, (upper, lower) in zip(results.HEATS, pictures, curves.T, strict=True):
        run = out / f"tetramers_{heat}"
        last = int(results.rows(run)["step"][-1])
        snapshots([picture], rule, run, [last], key=picture is pictures[-1])
        picture.set_title(f"{heat}, step {last:,}")
        energies(upper, run)
        upper.set_title(f"{heat} temperature")
        neighbours(lower, run, "hydrophobic")
        lower.set_ylim(1.4, 4)
    curves[0, -1].legend(ncols=2, loc="center")
    curves[1, -1].legend()
    save(figure, out / "tetramers.png")


def growth(out: Path) -> None:
    figure = Figure(figsize=(7, 4.6), layout="constrained")
    ax = figure.subplots()
    for (mixture, steps, radii), colour, marker in zip(
        results.growth(out), COLOURS, "o^D", strict=False
    ):
        slope, error = rl.analysis.growth_exponent(steps, radii, window=results.FIT_WINDOW)
        label = f"{mixture}:  1/z = {slope:.3f} ± {error:.3f}"
        mean = np.exp(np.log(radii).mean(axis=0))
        ax.plot(steps[1:], mean[1:], marker, color=colour, ms=4, label=label)
        power_law(ax, steps, mean, slope, results.FIT_WINDOW, color=colour)
    log_axes(ax, "mean cluster radius ⟨R⟩")
    ax.legend(title="water, oil, amphiphile", alignment="left")
    save(figure, out / "growth.png")


def structure(out: Path) -> None:
    figure = Figure(figsize=(11, 3.6), layout="constrained")
    shades = colormaps["viridis"](np.linspace(0.9, 0, len(results.STRUCTURE_STEPS)))
    for name, ax in zip(results.ENERGIES, figure.subplots(1, 3, sharey=True), strict=True):
        run = out / f"structure_{name}"
        for (step, (k, s)), shade in zip(
            results.structure_factors(run).items(), shades, strict=True
        ):
            ax.plot(k, s, ".-", color=shade, ms=4, lw=1.2, label=f"{step:,}")
        energy = results.rows(run)["energy"][0] / results.sites(run)
        ax.set(xlim=(0, 1.6), xlabel="k, radians a lattice spacing", title=f"energy {energy:.2f}")
    figure.axes[0].set_ylabel("S(k) of water")
    figure.axes[-1].legend(title="step")
    save(figure, out / "structure.png")


def large(out: Path) -> None:
    figure, run = Figure(figsize=(11, 4.4), layout="constrained"), out / "large"
    picture, ax = figure.subplots(1, 2, width_ratios=(1.15, 1))
    rows = results.rows(run)[1:]
    steps, last = rows["step"], int(rows["step"][-1])
    snapshots([picture], rl.load("rlma"), run, [last])
    names = {
        "cluster_radius": "⟨R⟩",
        "domain_size_oil": "domain size, oil",
        "domain_size_water": "domain size, water",
    }
    for (column, label), colour, marker in zip(names.items(), COLOURS, "os^", strict=False):
        ax.plot(steps, rows[column], marker, color=colour, ms=4, label=label)
    above = 1.4 * rows["cluster_radius"]
    power_law(ax, steps, above, 1 / 3, (last / 10, last), color="black", ls="--", label="slope 1/3")
    log_axes(ax, "length, lattice spacings")
    ax.legend()
    save(figure, out / "large.png")


def snapshots(axes, rule, run: Path, steps, key: bool = True) -> None:
    for ax, (step, state) in zip(axes, results.states(run, steps).items(), strict=True):
        rl.draw(rule, state, ax=ax, title=f"step {step:,}")
        if not key or ax is not axes[-1]:
            ax.get_legend().remove()


def energies(ax, run: Path) -> None:
    rows, sites = results.rows(run)[1:], results.sites(run)
    for (term, label), colour in zip(ENERGY_TERMS.items(), COLOURS, strict=False):
        ax.semilogx(rows["step"], rows[f"energy_{term}"] / sites, color=colour, label=label)
    ax.set(xlabel="step", ylabel="energy a site")


def neighbours(ax, run: Path, other: str) -> None:
    rows = results.rows(run)[1:]
    for species, colour in zip(("water", other), COLOURS, strict=False):
        ax.semilogx(rows["step"], rows[f"like_neighbours_{species}"], color=colour, label=species)
    ax.set(xlabel="step", ylabel="like neighbours")


def power_law(ax, steps, values, slope: float, window, **style) -> None:
    """A line of this slope through the middle of the values in the window."""
    inside = (steps >= window[0]) & (steps <= window[1])
    scale = np.exp(np.log(values[inside] / steps[inside] ** slope).mean())
    ax.plot(window, scale * np.array(window) ** slope, lw=1.2, **style)


def log_axes(ax, label: str) -> None:
    ax.set(xscale="log", yscale="log", xlabel="step", ylabel=label)
    ax.yaxis.set_major_formatter("{x:g}")
    ax.yaxis.set_minor_formatter(LogFormatter(minor_thresholds=(2, 0.5)))


def save(figure: Figure, path: Path) -> None:
    """With a palette, which makes the file a third of the size."""
    image = io.BytesIO()
    figure.savefig(image, dpi=100)
    colours = Image.open(image).convert("RGB")
    colours.quantize(96, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE).save(
        path, optimize=True
    )
