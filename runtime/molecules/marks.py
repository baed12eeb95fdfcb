"""The lines that show orientations and bonds in a picture of molecules."""

import numpy as np

from revlattice.compiler.ir.lattice import TRIANGULAR
from revlattice.compiler.ir.layer import State
from revlattice.compiler.ir.rule import Rule
from revlattice.runtime.molecules.species import HYDROPHILIC, WATER, Floats

_STEPS = np.array(TRIANGULAR.directions) @ np.array(TRIANGULAR.basis)


def shows_molecules(rule: Rule, layer: str) -> bool:
    return (
        layer == "type"
        and rule.lattice.directions == TRIANGULAR.directions
        and {"orientation", "bonds"} <= rule.layers.keys()
        and rule.layers["bonds"].components == 6
    )


def orientation_bars(cells: State, centres: Floats) -> Floats:
    """Segments from the centre of each polar molecule along its orientation."""
    polar = np.isin(cells["type"], (WATER, HYDROPHILIC))
    tips = centres[polar] + 0.42 * _STEPS[cells["orientation"][polar]]
    return np.stack([centres[polar], tips], axis=1)


def bond_halves(cells: State, centres: Floats) -> Floats:
    """Segments that meet halfway, so that a bond across the seam shows on both sides."""
    cell, l = np.nonzero(cells["bonds"])
    return np.stack([centres[cell], centres[cell] + 0.5 * _STEPS[l]], axis=1)
