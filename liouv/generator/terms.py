"""The term list: the single definition of the physics."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from liouv.memory import require_memory
from liouv.space.stencil import Arms, count_arms, stencil_matrix, wigner_arms
from liouv.space.superoperator import Superoperator


@dataclass(frozen=True)
class Term:
    """factor_channel(t) · (ladder ⊗ action): `ladder` acts on the auxiliaries, `action` on phase space.

    Channel 0 is constant. `bath` is set on the terms through which that bath gives or takes energy.
    """

    ladder: sparse.coo_array
    action: Superoperator
    channel: int = 0
    bath: int | None = None


def assemble(
    terms: list[Term], factors: np.ndarray, auxiliaries: np.ndarray, rows: np.ndarray, arms: Arms
) -> sparse.csr_array:
    """These rows of these auxiliaries of the sum of the Kronecker products."""
    size, count = terms[0].action.grid.size, terms[0].ladder.shape[0]
    reaches = (
        count_arms(t.action.wigner, size)[0] if arms is wigner_arms else 2 * count_arms(t.action.chord, size)[0]
        for t in terms
    )
    entries = (
        size
        * len(rows)
        * sum(t.ladder.nnz * n for t, n in zip(terms, reaches, strict=True))
        * len(auxiliaries)
        // count
    )
    require_memory(32 * entries, "the sparse matrix", "lower N or depth, or use the default matrix-free method")
    matrix = sparse.csr_array((len(auxiliaries) * len(rows) * size, count * size**2))
    for term in terms:
        if factors[term.channel] and term.ladder.nnz and matrix.shape[0]:
            block, ladder = stencil_matrix(term.action, rows, arms), factors[term.channel] * term.ladder.tocsr()
            matrix += block * ladder.sum() if count == 1 else sparse.kron(ladder[auxiliaries], block, "csr")
    return matrix


def probe(terms: list[Term]) -> np.ndarray:
    """A few numbers that change with any coefficient, and that round-off changes only by round-off."""

    def weights(*labels: np.ndarray) -> np.ndarray:
        mixed = sum((label + 1.0) * np.sqrt(prime) for label, prime in zip(labels, (2, 3, 5, 7), strict=False))
        return np.exp(1j * np.square(np.mod(mixed, 10.0)))

    values = []
    for term in terms:
        ladder, shifts = term.ladder, term.action.wigner
        waves = weights(shifts.row_shift, shifts.column_shift, shifts.row_wave, shifts.column_wave)
        size = np.abs(ladder.data).sum() * np.abs(shifts.coefficients).sum()
        mixture = (ladder.data @ weights(ladder.row, ladder.col)) * (shifts.coefficients @ waves)
        values.append((1 + term.channel) * (2 * size + mixture))
    return np.array(values, dtype=complex).view(float)
