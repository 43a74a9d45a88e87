"""The levels of an aggregate as a graph, whose edges are its hops and its jumps."""

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from liouv.generator.local import Sites

# A hop above this share of a level's strongest carries its transport, so its coherence is kept from the start.
_STRONG = 0.2
_TRANSIENT = -1


def _ways(sites: Sites) -> sparse.csr_array:
    """[from, to]."""
    hops = abs(sites.hops)
    return sparse.csr_array(sum((abs(jump.elements).T for jump in sites.model.jumps), hops + hops.T))


def reached_from(sites: Sites, first: np.ndarray) -> np.ndarray:
    """For each level, whether any of the `first` leads to it."""
    return np.asarray(np.isfinite(csgraph.dijkstra(_ways(sites), indices=first, unweighted=True, min_only=True)))


class Network:
    """The levels that the `first` ones lead to. `classes` numbers the closed class of each level, if it has one.

    `pairs` are the levels of the strong hops, and of enough others to hold all sites together.
    """

    def __init__(self, sites: Sites, first: np.ndarray) -> None:
        model, hops, ways, is_reached = sites.model, abs(sites.hops), _ways(sites), reached_from(sites, first)
        parts, (sources, targets) = csgraph.connected_components(ways, connection="strong")[1], ways.nonzero()
        is_left = ~is_reached | (model.loss.elements.diagonal() != 0 if model.loss else False)
        is_left[sources[parts[sources] != parts[targets]]] = True
        closed, energies = np.flatnonzero(~np.isin(parts, parts[is_left])), model.resting.elements.diagonal().real
        closed = closed[np.argsort(energies[closed], kind="stable")]
        _, lowest, numbers = np.unique(parts[closed], return_index=True, return_inverse=True)
        self.levels, self.anchors = np.flatnonzero(is_reached), closed[lowest]
        self.classes = np.full(len(parts), _TRANSIENT)
        self.classes[closed] = numbers
        # The tree of the strongest hops holds all sites together, and has the bottleneck.
        within = sparse.csr_array(sparse.triu(hops.maximum(hops.T)).multiply(is_reached[:, None]))
        within.eliminate_zeros()
        tree = -csgraph.minimum_spanning_tree(-within)
        self.bottleneck = float(tree.data.min()) if tree.nnz else 0.0
        (rows, columns, sizes), strongest = sparse.find(within), hops.max(axis=0).toarray().ravel()
        is_strong = sizes >= _STRONG * np.minimum(strongest[rows], strongest[columns])
        self.pairs = np.sort(np.hstack([[rows[is_strong], columns[is_strong]], tree.nonzero()]), axis=0)
