"""Our numbers beside the paper's, as the tables of docs/paper.md."""

from pathlib import Path

import numpy as np
import results

import revlattice as rl

PAPER_ENERGIES = {
    "water_oil": 0.68,
    "alt_rotation": 0.68,
    "tetramers_low": 0.95,
    "tetramers_moderate": 3.93,
    "tetramers_high": 13.01,
}
PAPER_EXPONENTS = "0.213 ± 0.004", "0.199 ± 0.005", "0.121 ± 0.004"
SETTLED_FROM = 1_000_000
LARGE_WINDOWS = (1_000, 10_000), results.FIT_WINDOW, (200_000, 2_000_000)


def markdown(header, rows) -> str:
    lines = [" | ".join(map(str, row)) for row in (header, *rows)]
    return "\n".join(
        [f"| {lines[0]} |", "|" + "---|" * len(header), *(f"| {x} |" for x in lines[1:])]
    )


def section_4(out: Path) -> str:
    return "\n\n".join([relaxation(out), exponents(out), peaks(out)])


def relaxation(out: Path) -> str:
    lines = []
    for name, paper in PAPER_ENERGIES.items():
        rows, sites = results.rows(out / name), results.sites(out / name)
        settled = rows[rows["step"] >= SETTLED_FROM]
        columns = {
            "energy_potential": sites,
            "energy_heat": sites,
            "like_neighbours_water": 1,
            "like_neighbours_hydrophobic": 1,
        }
        changes = [
            f"{rows[column][0] / scale:.2f} → {settled[column].mean() / scale:.2f}"
            for column, scale in columns.items()
        ]
        lines.append([f"`{name}`", paper, f"{rows['energy'][0] / sites:.2f}", *changes])
    header = "Experiment", "Energy, paper", "Energy", "Potential", "Heat"
    return markdown([*header, "Like neighbours, water", "Like neighbours, hydrophobic"], lines)


def exponents(out: Path) -> str:
    def fitted(steps, lengths) -> str:
        slope, error = rl.analysis.growth_exponent(steps, lengths, window=results.FIT_WINDOW)
        return f"{slope:.3f} ± {error:.3f}"

    mixtures = zip(
        PAPER_EXPONENTS, results.growth(out), results.growth(out, "domain_size_oil"), strict=True
    )
    lines = [
        [mixture, paper, fitted(steps, radii), fitted(steps, sizes)]
        for paper, (mixture, steps, radii), (_, _, sizes) in mixtures
    ]
    return markdown(["Water, oil, amphiphile", "⟨R⟩, paper", "⟨R⟩", "Domain size, oil"], lines)


def peaks(out: Path) -> str:
    lines = []
    for name in results.ENERGIES:
        run = out / f"structure_{name}"
        rows, factors = results.rows(run), results.structure_factors(run)
        slope, _ = rl.analysis.growth_exponent(
            rows["step"], rows["cluster_radius"], window=results.FIT_WINDOW
        )
        shown = [factors[step] for step in (20_000, 200_000)]
        highest = [f"{s.max():.2f} at k = {k[s.argmax()]:.2f}" for k, s in shown]
        lines.append([f"{rows['energy'][0] / results.sites(run):.2f}", *highest, f"{slope:.2f}"])
    return markdown(
        ["Energy", "Highest S, step 20,000", "Highest S, step 200,000", "1/z of ⟨R⟩"], lines
    )


def large(out: Path) -> str:
    rows, lines = results.rows(out / "large"), []
    for first, last in LARGE_WINDOWS:
        inside = rows[(rows["step"] >= first) & (rows["step"] <= last)]
        slopes = []
        for column in "cluster_radius", "domain_size_oil", "domain_size_water":
            fit, covariance = np.polyfit(
                np.log(inside["step"]), np.log(inside[column]), 1, cov=True
            )
            slopes.append(f"{fit[0]:.3f} ± {np.sqrt(covariance[0, 0]):.3f}")
        lines.append([f"{first:,} to {last:,}", *slopes, f"{inside['heat_temperature'][-1]:.3f}"])
    header = "Steps", "⟨R⟩", "Domain size, oil", "Domain size, water", "Temperature at the end"
    return markdown(header, lines)
