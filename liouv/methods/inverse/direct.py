"""LU factorisations of a term list, and what they cost."""

import functools

import numpy as np
from scipy import linalg

from liouv.backend.base import Backend, LinearMap
from liouv.backend.dissection import estimate_fill, nested_dissection
from liouv.generator.terms import Term
from liouv.kernel.layout import Layout
from liouv.kernel.matrix import chord_matrix
from liouv.methods.symmetry.sectors import Fold
from liouv.space.storage import storage_of
from liouv.superoperators.stencil import chord_reach

# An entry of the factors takes this much, with its share of the indices.
BYTES_PER_ENTRY = 16
# On levels, the factors were measured to have this many entries for each unknown, squared link and level of the order.
_FILL = 30
# Up to this many levels, a general LU takes no time either.
_FEW_LEVELS = 20


def reach_of(terms: list[Term]) -> int:
    """The most points of the mesh by which any of their stencils shifts."""
    return max(chord_reach(term.action) for term in terms)


def fill(terms: list[Term], height: int | None = None) -> float:
    """About how many entries the factors have."""
    storage, count = storage_of(terms[0].action.space), terms[0].ladder.shape[0]
    if storage.mesh:
        return estimate_fill(storage.width, height or storage.height, reach_of(terms), count * storage.blocks)
    sides = [side for term in terms for _, *pair in term.action.sandwiches for side in pair if side]
    per_row = max((side.elements.nnz for side in sides), default=0) / storage.size
    each = min(float(storage.width) ** 2, _FILL * per_row**2 * storage.width * np.log2(storage.width))
    return max(each, storage.width) * (1 + count**2 / 4 if count > 1 else 1)


def factorize(
    backend: Backend, terms: list[Term], layout: Layout, shift: complex, fold: Fold | None = None
) -> LinearMap:
    """With a `fold`, the inverse on the symmetric vectors, and zero on the rest."""
    if not layout.storage.mesh and layout.hierarchy.size == backend.ranks == 1 and layout.storage.size > _FEW_LEVELS:
        sandwiches = [(term.ladder.sum() * c, *sides) for term in terms for c, *sides in term.action.sandwiches]
        if all(bool(left) != bool(right) for _, left, right in sandwiches):
            return _sylvester(np.sum([c * left.matrix() for c, left, _ in sandwiches if left], axis=0), shift)
    matrix = chord_matrix(terms, np.ones(1), layout)
    if not layout.storage.mesh:
        return backend.factorize(matrix, shift, None)
    blocks = layout.hierarchy.size * layout.storage.blocks
    geometry = fold.period if fold else layout.width, layout.height, reach_of(terms), blocks
    ordering = functools.partial(nested_dissection, *geometry, fold.places if fold else slice(None))
    if fold is None:
        return backend.factorize(matrix, shift, ordering)
    solve, gather = backend.factorize(matrix[fold.kept] @ fold.spread, shift, ordering), fold.spread.T.tocsr()
    counts = abs(gather).sum(axis=1)
    return lambda rhs: fold.spread @ solve(gather @ rhs / counts)


def _sylvester(A: np.ndarray, shift: complex) -> LinearMap:
    """The inverse of Aρ + ρA† − shift·ρ on the stored form, in n³ operations where an LU takes n⁶."""
    form, vectors = linalg.schur(A, "complex")
    shifted = form - shift * np.eye(len(A))

    def solve(rhs: np.ndarray) -> np.ndarray:
        stored = rhs.reshape(A.shape)
        turned = vectors.conj().T @ ((1 - 1j) * stored + (1 + 1j) * stored.T) @ vectors / 2
        answer, scale, _ = linalg.lapack.ztrsyl(shifted, form, turned, tranb="C")
        rho = vectors @ answer @ vectors.conj().T / scale
        stored = ((1 + 1j) * rho + (1 - 1j) * rho.T).ravel() / 2
        return stored if isinstance(shift, complex) else stored.real.copy()

    return solve
