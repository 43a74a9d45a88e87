"""An aggregate's term list as tables, from which compiled code reads what the generator makes of any element."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from liouv.bath.expansion import Expansion
from liouv.generator.local import Sites

# Each level keeps this many of its strongest hops however weak they are, so a sparse H loses nothing.
_FEWEST_HOPS = 8


class Rules(NamedTuple):
    """Every link has an entry in `factors`: first the hops of the row, then of the column, the jumps, and the baths.

    A mode is numbered as bath·width + its own number from 1. A bath's entries are its `one_quantum`, flattened.
    """

    size: int
    # The diagonal of G, in Gρ + ρG†.
    energies: np.ndarray
    hop_starts: np.ndarray
    hop_levels: np.ndarray
    # Elements of ρ, flattened by rows, with the sources in order.
    jump_sources: np.ndarray
    jump_targets: np.ndarray
    baths_of: np.ndarray
    kind_of: np.ndarray
    width: int
    first_of_the_baths: int
    factors: np.ndarray
    # For each entry, the conjugate factor of the link that leads back.
    adjoints: np.ndarray
    # For each entry, what its source gets on the diagonal if the target is not kept.
    closures: np.ndarray
    # [kind, mode, (its decay, the same if a closure stands for it)].
    decays: np.ndarray
    # No element has more links than this, apart from those of its excited modes.
    most_links: int


def felt_hops(hops: sparse.csc_array, allowed: float, power: int) -> sparse.csc_array:
    """Without the weakest, whose sizes to this `power` add up to less than `allowed` on every level."""
    counts, sizes = np.diff(hops.indptr), np.abs(hops.data)
    if counts.max() <= _FEWEST_HOPS:
        return hops
    owners = np.repeat(np.arange(len(counts)), counts)
    order = np.lexsort([sizes, owners])
    ascending, sums = sizes[order], np.append(0, np.cumsum(sizes[order] ** power))
    is_needed = sums[1:] - sums[hops.indptr[owners]] >= allowed
    is_needed |= hops.indptr[owners + 1] - np.arange(len(order)) <= _FEWEST_HOPS
    least = np.full(len(counts), np.inf)
    np.minimum.at(least, owners[is_needed], ascending[is_needed])
    is_felt = sizes >= np.minimum(least[owners], least[hops.indices])
    felt = sparse.csc_array((hops.data * is_felt, hops.indices, hops.indptr), hops.shape, copy=True)
    felt.eliminate_zeros()
    return felt


def rules_of(sites: Sites, expansions: list[Expansion], hops: sparse.csc_array) -> Rules:
    (single, both), width = sites.without_baths, 1 + max(map(len, expansions))
    baths = np.zeros((len(expansions), 4, width, width), dtype=complex)
    closures, decays = np.zeros(baths.shape), np.zeros((len(expansions), width, 2))
    for kind, expansion in enumerate(expansions):
        own, end = sites.one_quantum(kind, expansion), 1 + len(expansion)
        baths[kind, :, :end, :end], closures[kind, :, 1:end, 0] = own
        decays[kind, 1:end, 0] = np.diag(expansion.rates)
        decays[kind, :, 1] = decays[kind, :, 0] * closures[kind, :, :, 0].any(axis=0)
    columns = np.repeat(np.arange(hops.shape[0]), np.diff(hops.indptr))
    back, order = hops[columns, hops.indices] if hops.nnz else hops.data, np.argsort(both.col)
    of_the_system = np.concatenate([hops.data, hops.data.conj(), both.data[order]])
    most_jumps = np.unique(both.col, return_counts=True)[1].max(initial=0)
    return Rules(
        size=hops.shape[0],
        energies=single.diagonal(),
        hop_starts=hops.indptr.astype(np.int64),
        hop_levels=hops.indices.astype(np.int64),
        jump_sources=both.col[order].astype(np.int64),
        jump_targets=both.row[order].astype(np.int64),
        baths_of=np.ascontiguousarray(sites.baths_of),
        kind_of=sites.kind_of,
        width=width,
        first_of_the_baths=len(of_the_system),
        factors=np.append(of_the_system, baths),
        adjoints=np.concatenate([back.conj(), back, np.zeros(both.nnz), baths.swapaxes(2, 3).conj().ravel()]),
        closures=np.append(np.zeros(len(of_the_system)), closures),
        decays=decays,
        most_links=int(2 * np.diff(hops.indptr).max() + most_jumps + 2 * sites.baths_of.shape[1] * width),
    )
