"""An aggregate's term list as tables, from which compiled code reads what the generator makes of any element."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from liouv.bath.expansion import Expansion
from liouv.generator.local import Sites
from liouv.support.checks import NOISE

# Each level keeps this many of its strongest hops however weak they are, so a sparse H loses nothing.
_FEWEST_HOPS = 8
# A mode is numbered as its bath times this, which is more modes than any bath has, plus its own number from 1.
STRIDE = 1024


class Rules(NamedTuple):
    """Every link has an entry in `factors`: first the hops of the row, then of the column, the jumps, and the baths.

    Those of a kind of bath are [place, mode, mode], each of which is `width` long and starts with no mode at all.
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
    # [kind, mode]: the mode that turns the other way, or else itself.
    partners: np.ndarray
    # No element has more links than this, apart from those of its excited modes.
    most_links: int


def felt_hops(hops: sparse.csc_array, allowed: float) -> sparse.csc_array:
    """Without the weakest, whose sizes add up to less than `allowed` on every level."""
    counts, sizes = np.diff(hops.indptr), np.abs(hops.data)
    if counts.max() <= _FEWEST_HOPS:
        return hops
    owners = np.repeat(np.arange(len(counts)), counts)
    order = np.lexsort([sizes, owners])
    ascending, sums = sizes[order], np.append(0, np.cumsum(sizes[order]))
    is_needed = sums[1:] - sums[hops.indptr[owners]] >= allowed
    is_needed |= hops.indptr[owners + 1] - np.arange(len(order)) <= _FEWEST_HOPS
    least = np.full(len(counts), np.inf)
    np.minimum.at(least, owners[is_needed], ascending[is_needed])
    is_felt = sizes >= np.minimum(least[owners], least[hops.indices])
    felt = sparse.csc_array((hops.data * is_felt, hops.indices, hops.indptr), hops.shape, copy=True)
    felt.eliminate_zeros()
    return felt


def _in_normal_modes(matrices: np.ndarray, expansion: Expansion, places: list[int]) -> np.ndarray:
    """Each oscillation as two complex exponentials, and each lone mode as strongly linked up as down on these places.

    Then no rotation leads from one element to another, and one of the two is excited only by thermal quanta.
    """
    change = np.eye(matrices.shape[1], dtype=complex)
    for first in 1 + expansion.oscillations:
        pair = slice(first, first + 2)
        rates, vectors = np.linalg.eig(matrices[0, pair, pair].real)
        change[pair, pair] = np.column_stack([forward := vectors[:, rates.imag.argmin()], forward.conj()])
    matrices = np.linalg.inv(change) @ matrices @ change
    matrices[np.abs(matrices) < NOISE * np.abs(matrices).max()] = 0
    up, down = np.abs(matrices[places, 1:, 0]).max(axis=0), np.abs(matrices[places, 0, 1:]).max(axis=0)
    links = matrices[0, 1:, 1:] != 0
    is_lone = (up * down > 0) & (links.sum(axis=0) + links.sum(axis=1) <= 2 * links.diagonal())
    scales = np.append(1, np.sqrt(np.divide(up, down, out=np.ones(len(up)), where=is_lone)))
    return matrices * scales / scales[:, None]


def rules_of(
    sites: Sites, expansions: list[Expansion], hops: sparse.csc_array, pace: float, is_one_sided: bool
) -> Rules:
    """With `is_one_sided`, no bath has acted on the column, nor ever will."""
    (single, both), width = sites.without_baths, 1 + max(map(len, expansions))
    baths = np.zeros((len(expansions), 4, width, width), dtype=complex)
    closures, decays = np.zeros(baths.shape), np.zeros((len(expansions), width, 2))
    partners = np.tile(np.arange(width), (len(expansions), 1))
    for kind, expansion in enumerate(expansions):
        partners[kind, 1 + expansion.oscillations] += 1
        partners[kind, 2 + expansion.oscillations] -= 1
        (matrices, noises), end = sites.one_quantum(kind, expansion), 1 + len(expansion)
        baths[kind, :, :end, :end] = _in_normal_modes(matrices, expansion, [2] if is_one_sided else [1, 2])
        decays[kind, :, 0] = rates = -baths[kind, 0].diagonal().real
        # Only a mode that is faster than the system acts on it as white noise.
        closures[kind, :, 1:end, 0] = noises * rates[1:end] ** 2 / (rates[1:end] ** 2 + pace**2)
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
        partners=partners,
        most_links=int(2 * np.diff(hops.indptr).max() + most_jumps + 2 * sites.baths_of.shape[1] * width),
    )
