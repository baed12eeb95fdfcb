"""Numbers the molecules so that types and bonds have the same indices in every frame.

Like molecules can't be told apart, but readers such as MDAnalysis take the topology of the first
frame for all. So polymers are listed along their chains, sorted by sequence.
"""

import numpy as np

from revlattice.compiler.ir.layer import Array, State
from revlattice.compiler.ir.rule import Rule
from revlattice.runtime.molecules.polymers import Sites, neighbours


def numbered_molecules(rule: Rule, state: State) -> tuple[Sites, Sites]:
    """Each molecule's site, and each bond as a pair of molecule numbers."""
    layer, (height, width) = rule.layers["type"], state["type"].shape
    types = state["type"].ravel()
    tails, l = np.divmod(np.flatnonzero(state["bonds"][..., :3]), 3)
    bonds = np.column_stack([tails, neighbours(tails, l.astype(np.int8), width, height)])

    free = types != layer.values[layer.labels.index("vacuum")]
    free[bonds] = False
    sites = np.concatenate([*_chains(bonds, types), np.flatnonzero(free)])
    sites = sites[np.argsort(types[sites], kind="stable")]
    number = np.empty(types.size, np.int64)
    number[sites] = np.arange(len(sites))
    pairs = np.sort(number[bonds], axis=1)
    return sites, pairs[np.lexsort(pairs.T[::-1])]


def _chains(bonds: Sites, types: Array) -> list[Sites]:
    """For each length, the sites of those polymers, one polymer after another."""
    from scipy import sparse

    if not len(bonds):
        return []
    sites, ends = np.unique(bonds, return_inverse=True)
    tails, heads = ends.reshape(-1, 2).T
    hub = len(sites)
    graph = sparse.coo_array((np.ones(len(tails)), (tails, heads)), shape=(hub, hub))
    _, polymer = sparse.csgraph.connected_components(graph, directed=False)

    # A search from one end of each polymer meets its monomers in order. The hub joins those ends.
    ends_first = np.argsort(np.bincount(ends.ravel()), kind="stable")
    roots = ends_first[np.unique(polymer[ends_first], return_index=True)[1]]
    edges = np.append(tails, np.full(len(roots), hub)), np.append(heads, roots)
    graph = sparse.coo_array((np.ones(len(edges[0])), edges), shape=(hub + 1, hub + 1))
    met = sparse.csgraph.breadth_first_order(graph.tocsr(), hub, directed=False)[0][1:]
    met = met[np.argsort(polymer[met], kind="stable")]

    lengths, listed = np.bincount(polymer)[polymer[met]], []
    for length in np.unique(lengths):
        chains = sites[met[lengths == length]].reshape(-1, length)
        change = types[chains[:, ::-1]] - types[chains]
        backwards = change[np.arange(len(chains)), np.argmax(change != 0, axis=1)] < 0
        chains[backwards] = chains[backwards, ::-1]
        listed.append(chains[np.lexsort(types[chains].T)].ravel())
    return listed
