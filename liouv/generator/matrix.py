"""The term list read as a sparse matrix, for any share of its rows."""

from collections.abc import Callable, Iterator

import numpy as np
from scipy import sparse

from liouv.generator.layout import Layout
from liouv.generator.stencil import Arm, chord_arms, count_arms, wigner_arms
from liouv.generator.superoperator import Superoperator
from liouv.generator.terms import Term
from liouv.memory import require_memory
from liouv.space.waves import ROUND_OFF

Arms = Callable[[Superoperator, np.ndarray], Iterator[Arm]]


def estimate_entries(terms: list[Term], size: int, in_wigner_basis: bool = False) -> int:
    """An upper bound on the entries of the whole matrix."""
    return size**2 * sum(
        term.ladder.nnz
        * (count_arms(term.action.wigner, size)[0] if in_wigner_basis else 2 * count_arms(term.action.chord, size)[0])
        for term in terms
    )


def _block(action: Superoperator, rows: np.ndarray, arms: Arms) -> sparse.csr_array:
    """One Kronecker factor's rows: the sum of its weighted cyclic shifts."""
    size = action.grid.size
    index = np.int32 if size**2 < 2**31 else np.int64
    targets, sources, values = [np.zeros(0, index)], [np.zeros(0, index)], [np.zeros(0)]
    for arm in arms(action, rows):
        weights = np.broadcast_to(arm.weights, (len(arm.rows), size))
        row, column = np.nonzero(weights)
        targets.append(((arm.rows[row] - rows[0]) * size + column).astype(index))
        sources.append((arm.sources[row] * size + (column + arm.shift) % size).astype(index))
        values.append(weights[row, column])
    entries = np.concatenate(values), (np.concatenate(targets), np.concatenate(sources))
    return sparse.csr_array(entries, shape=(len(rows) * size, size**2))


def _assemble(terms: list[Term], factors: np.ndarray, layout: Layout, arms: Arms) -> sparse.csr_array:
    auxiliaries, rows = layout.share(layout.rank)
    size, count = layout.width, layout.hierarchy.size
    entries = estimate_entries(terms, size, arms is wigner_arms) // layout.ranks
    require_memory(32 * entries, "the sparse matrix", "lower N or depth, or use the default matrix-free method")
    matrix = sparse.csr_array((len(layout.rows) * size, count * size**2))
    for term in terms:
        if factors[term.channel] and term.ladder.nnz and len(layout.rows):
            block, ladder = _block(term.action, rows, arms), factors[term.channel] * term.ladder.tocsr()
            matrix += block * ladder.sum() if count == 1 else sparse.kron(ladder[auxiliaries], block, "csr")
    return matrix


def wigner_matrix(terms: list[Term], factors: np.ndarray, layout: Layout) -> sparse.csr_array:
    """Ordered [auxiliary, p, q], each in natural order."""
    matrix = _assemble(terms, factors, layout, wigner_arms)
    # Separate terms can cancel, as a decay rate and a terminator may on the diagonal.
    matrix.data[np.abs(matrix.data) <= ROUND_OFF * np.abs(matrix.data).max(initial=0) / layout.width] = 0
    matrix.eliminate_zeros()
    return matrix


def chord_matrix(terms: list[Term], factors: np.ndarray, layout: Layout) -> sparse.csr_array:
    """This rank's rows, with columns numbered as the ranks' vectors laid end to end."""
    matrix = _assemble(terms, factors, layout, chord_arms)
    if layout.ranks == 1:
        return matrix
    row, column = np.divmod(matrix.indices, layout.width)
    columns = layout.positions[row] * layout.width + column
    return sparse.csr_array((matrix.data, columns, matrix.indptr), shape=matrix.shape).sorted_indices()
