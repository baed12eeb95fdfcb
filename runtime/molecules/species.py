"""Picking out the sites that a measurement is about."""

import numpy as np
from numpy.typing import NDArray

from revlattice.compiler.errors import StateError, unknown
from revlattice.compiler.ir.layer import Array, State

Mask = NDArray[np.bool_]
Floats = NDArray[np.float64]
Species = str | Mask

WATER, HYDROPHILIC, OIL = 1, 2, 3
_NAMES = ("water", "oil", "amphiphile", "hydrophilic", "hydrophobic")


def layer_of(state: State, name: str, components: int | None = None) -> Array:
    """A layer of an RLMA state, checked to be a plane with `components` values a site."""
    if not hasattr(state, "keys"):
        raise StateError(f"expected a state, such as sim.state, not a {type(state).__name__}")
    if name not in state:
        raise StateError(f"this measurement needs the RLMA's {name!r} layer")
    array, depth = np.asarray(state[name]), (components,) if components else ()
    if array.ndim < 2 or array.shape[2:] != depth or not array.size:
        expected = ", ".join(map(str, ("height", "width", *depth)))
        raise StateError(f"layer {name!r} has shape {array.shape}, not ({expected})")
    return array


def sites_of(state: State, species: Species) -> Mask:
    """Where a species is. A boolean array stands for itself."""
    types = layer_of(state, "type")
    if not isinstance(species, str):
        mask = np.asarray(species)
        if mask.dtype != bool or mask.shape != types.shape:
            raise StateError(f"a species is a name, or a boolean array of shape {types.shape}")
        return mask
    if species not in _NAMES:
        raise StateError(unknown("species", species, _NAMES))
    if species == "amphiphile":
        return _bonded(state)
    sites: Mask = types == {"water": WATER, "hydrophilic": HYDROPHILIC}.get(species, OIL)
    return sites & ~_bonded(state) if species == "oil" else sites


def _bonded(state: State) -> Mask:
    bonds = layer_of(state, "bonds", 6)
    bonded: Mask = bonds[..., 0] != 0
    for l in range(1, 6):  # several times quicker than any() along so short an axis
        bonded |= bonds[..., l] != 0
    return bonded
