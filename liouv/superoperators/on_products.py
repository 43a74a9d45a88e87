"""A superoperator on a product with a mesh, as a sum of (sparse matrix on the rest) ⊗ (stencil on the mesh)."""

import weakref
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse

from liouv.operators.operator import MeshOperator, Operator, cleaned
from liouv.space.storage import Storage, storage_of
from liouv.space.waves import ROUND_OFF
from liouv.superoperators.superoperator import Superoperator

# None stands for the identity.
Factors = tuple[sparse.csr_array | None, Operator | None]


class Piece(NamedTuple):
    """`outer` is real, and acts on the blocks of the storage."""

    outer: sparse.csr_array
    inner: Superoperator


def _kronecker_sum(operator: Operator | None, storage: Storage) -> Iterator[Factors]:
    """A = 1 ⊗ A₀ + B ⊗ 1 + Σ Bₖ ⊗ Aₖ, where blocks that are multiples of each other share one Aₖ."""
    if operator is None:
        yield None, None
        return
    assert storage.mesh
    mesh, outer, entries = storage.mesh, storage.outer, operator.elements.tocoo()
    (left, m), (right, n) = (storage.split(index.astype(np.int64)) for index in entries.coords)
    blocks = sparse.csr_array((entries.data, (left * outer + right, m * mesh.size + n)), (outer**2, mesh.size**2))
    largest = np.abs(entries.data).max(initial=0)

    def on_rest(column: sparse.csr_array) -> sparse.csr_array:
        return sparse.csr_array(column.reshape((outer, outer)))

    def on_mesh(row: sparse.csr_array) -> Operator:
        return MeshOperator.of(mesh, row.toarray().reshape(mesh.size, mesh.size))

    def flat_identity(size: int) -> sparse.csr_array:
        return sparse.csr_array(sparse.eye_array(size).reshape((1, size**2)))

    if (common := blocks[[0]]).nnz:
        yield None, on_mesh(common)
        blocks = cleaned(blocks - flat_identity(outer).T @ common, largest)
    if (offsets := blocks[:, [0]]).nnz:
        yield on_rest(offsets), None
        blocks = cleaned(blocks - offsets @ flat_identity(mesh.size), largest, 4 * ROUND_OFF)
    while blocks.nnz:
        norms = abs(blocks).power(2).sum(axis=1)
        leader = blocks[[int(norms.argmax())]]
        multiples = blocks @ leader.conj().T / norms.max()
        misfit = cleaned(blocks - multiples @ leader, largest, 8 * ROUND_OFF)
        fits = sparse.diags_array(1.0 * (np.diff(misfit.indptr) == 0))
        yield on_rest(cleaned(sparse.csr_array(fits @ multiples))), on_mesh(leader)
        blocks = cleaned(sparse.csr_array(blocks - fits @ blocks), 0.0)


_known: weakref.WeakKeyDictionary[Superoperator, list[Piece]] = weakref.WeakKeyDictionary()
# The pieces are merged for each pair of blocks only up to this many blocks, since the pairs grow as the square.
_FEW = 3
_WHOLE = sparse.csr_array(np.ones((1, 1)))


def pieces(action: Superoperator) -> list[Piece]:
    if storage_of(action.space).outer == 1:
        return [Piece(_WHOLE, action)]
    if action not in _known:
        found = _split(action)
        _known[action] = _by_block(found) if storage_of(action.space).outer <= _FEW else found
    return _known[action]


def _by_block(found: list[Piece]) -> list[Piece]:
    """One piece for each pair of blocks. With a few surfaces that merges their potentials into one arm."""
    sums: dict[tuple[int, int], Superoperator] = {}
    for outer, inner in found:
        for place, weight in outer.todok().items():
            sums[place] = sums[place] + inner * weight if place in sums else inner * weight
    shape = found[0].outer.shape if found else (0, 0)
    return [Piece(sparse.csr_array(([1.0], ([row], [column])), shape), inner) for (row, column), inner in sums.items()]


def _split(action: Superoperator) -> list[Piece]:
    storage = storage_of(action.space)
    assert storage.mesh
    sandwiches = action.gathered()
    operators = {side for _, *sides in sandwiches for side in sides}
    sums = {operator: list(_kronecker_sum(operator, storage)) for operator in operators}
    one = sparse.eye_array(storage.outer, format="csr")
    grouped: dict[tuple[int, int], Piece] = {}
    for c, left, right in sandwiches:
        for before, inner_left in sums[left]:
            for after, inner_right in sums[right]:
                if (key := (id(before), id(after))) not in grouped:
                    matrix = sparse.kron(one if before is None else before, one if after is None else after.T, "csr")
                    grouped[key] = Piece(sparse.csr_array(matrix), Superoperator(storage.mesh, []))
                grouped[key].inner.sandwiches.append((c, inner_left, inner_right))
    return [
        Piece(part, inner * phase)
        for outer, inner in grouped.values()
        for part, phase in ((cleaned(outer.real.copy()), 1), (cleaned(outer.imag.copy()), 1j))
        if part.nnz
    ]
