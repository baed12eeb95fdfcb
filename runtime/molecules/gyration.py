"""The sizes of polymers, unwrapped across the torus."""

import numpy as np
from numpy.typing import NDArray

from revlattice.compiler.errors import StateError
from revlattice.compiler.ir.lattice import TRIANGULAR
from revlattice.compiler.ir.layer import State
from revlattice.runtime.molecules.polymers import Sites, neighbours
from revlattice.runtime.molecules.species import Floats, layer_of

_STEPS = np.array(TRIANGULAR.directions) @ np.array(TRIANGULAR.basis) @ np.array([1, 1j])


def gyration_radii(state: State) -> tuple[NDArray[np.int64], Floats]:
    """Each polymer's number of monomers, and its radius of gyration.

    A ring that winds round the torus cannot be unwrapped, and gets NaN.
    """
    from scipy import sparse

    bonds = layer_of(state, "bonds", 6)
    height, width, _ = bonds.shape
    sites, l = np.divmod(np.flatnonzero(bonds), 6)
    if not len(sites):
        return np.zeros(0, np.int64), np.zeros(0)
    partners = neighbours(sites, l.astype(np.int8), width, height)
    if not (mutual := bonds.reshape(-1, 6)[partners, (l + 3) % 6]).all():
        y, x = divmod(sites[np.argmin(mutual)], width)
        raise StateError(f"layer 'bonds' has a one-sided bond at x={x}, y={y}")

    monomer_at = np.cumsum(np.bincount(sites, minlength=height * width) > 0) - 1
    tails, heads, count = monomer_at[sites], monomer_at[partners], monomer_at[-1] + 1
    graph = sparse.coo_array((np.ones(len(tails)), (tails, heads)), shape=(count, count))
    _, polymer = sparse.csgraph.connected_components(graph, directed=False)
    positions = _unwrap(polymer, tails, heads, _STEPS[l])

    lengths = np.bincount(polymer)
    variance = np.zeros(len(lengths))
    for axis in (positions.real, positions.imag):
        centres = np.bincount(polymer, axis) / lengths
        variance += np.bincount(polymer, (axis - centres[polymer]) ** 2) / lengths
    torn = np.abs(positions[heads] - positions[tails] - _STEPS[l]) > 0.5
    variance[polymer[tails[torn]]] = np.nan
    return lengths, np.sqrt(variance)


def _unwrap(
    polymer: Sites, tails: Sites, heads: Sites, steps: NDArray[np.complex128]
) -> NDArray[np.complex128]:
    """Each monomer's position x + iy from one monomer of its polymer, following the bonds."""
    from scipy import sparse

    # One more node, joined to every polymer, lets a single search span them all.
    hub, roots = len(polymer), np.unique(polymer, return_index=True)[1]
    edges = (np.append(tails, np.full(len(roots), hub)), np.append(heads, roots))
    graph = sparse.coo_array((np.ones(len(edges[0])), edges), shape=(hub + 1, hub + 1))
    _, parent = sparse.csgraph.breadth_first_order(graph.tocsr(), hub)
    parent[hub] = hub

    positions = np.zeros(hub + 1, np.complex128)
    in_tree = parent[heads] == tails
    positions[heads[in_tree]] = steps[in_tree]
    while (parent != hub).any():  # each pass doubles the stretch of chain that is summed
        positions, parent = positions + positions[parent], parent[parent]
    return positions[:hub]
