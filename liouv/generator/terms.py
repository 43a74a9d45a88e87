"""The term list: the single definition of the physics."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from liouv.operators.operator import Operator, identity
from liouv.space.grid import Grid
from liouv.space.storage import storage_of
from liouv.superoperators.stencil import Arms, count_entries, real_matrix
from liouv.superoperators.superoperator import Superoperator
from liouv.support.memory import require_memory

# An entry is a value and an index, both in the matrix and in the sum that it is added to.
_BYTES_AN_ENTRY = 32
# Up to this many entries, SciPy's checks of a Kronecker product take longer than the product.
_FEW_ENTRIES = 20000


@dataclass(frozen=True)
class Term:
    """factor_channel(t) · (ladder ⊗ action): `ladder` acts on the auxiliaries, `action` on each of them.

    Channel 0 is constant. `bath` is set on the terms through which that bath gives or takes energy.
    """

    ladder: sparse.coo_array
    action: Superoperator
    channel: int = 0
    bath: int | None = None

    def transposed(self) -> "Term":
        return Term(self.ladder.T, self.action.adjoint, self.channel)


def assemble(
    terms: list[Term], factors: np.ndarray, auxiliaries: np.ndarray, chords: np.ndarray, height: int, arms: Arms
) -> sparse.csr_array:
    """These chords of these auxiliaries of the sum of the Kronecker products, on the first `height` chords."""
    storage, count = storage_of(terms[0].action.space), terms[0].ladder.shape[0]
    acting = [term for term in terms if factors[term.channel] and term.ladder.nnz]
    entries = (
        len(chords) * sum(t.ladder.nnz * count_entries(t.action, arms) for t in acting) * len(auxiliaries) // count
    )
    require_memory(
        _BYTES_AN_ENTRY * entries, "the sparse matrix", "lower N or depth, or use the default matrix-free method"
    )
    each = storage.blocks * storage.width
    shape, parts = (len(auxiliaries) * len(chords) * each, count * height * each), []
    matrix = sparse.csr_array(shape)
    for term in acting if shape[0] else ():
        block = real_matrix(term.action, chords, height, arms)
        require_memory(
            _BYTES_AN_ENTRY * block.nnz * term.ladder.nnz * len(auxiliaries) // count,
            "the sparse matrix",
            "keep fewer levels or auxiliaries",
        )
        if len(auxiliaries) == count > 1 and block.nnz * term.ladder.nnz <= _FEW_ENTRIES:
            parts.append(_kronecker(factors[term.channel], term.ladder, block.tocoo(), np.argsort(auxiliaries)))
            continue
        ladder = factors[term.channel] * term.ladder.tocsr()
        matrix += block * ladder.sum() if count == 1 else sparse.kron(ladder[auxiliaries], block, "csr")
    if parts:
        values, rows, columns = map(np.concatenate, zip(*parts, strict=True))
        matrix += sparse.csr_array((values, (rows, columns)), shape)
    return matrix


def _kronecker(
    factor: float, ladder: sparse.coo_array, block: sparse.coo_array, places: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Its values, rows and columns, with the rows of the ladder in these `places`."""
    rows = np.add.outer(places[ladder.row] * block.shape[0], block.row)
    columns = np.add.outer(ladder.col.astype(np.int64) * block.shape[1], block.col)
    return np.outer(factor * ladder.data, block.data).ravel(), rows.ravel(), columns.ravel()


def merged(terms: list[Term]) -> list[Term]:
    """The same sum in fewer terms: those with one ladder share it, and then those with one action."""
    by_ladder: dict[tuple[int, bytes, bytes, bytes], Term] = {}
    for term in terms:
        if term.ladder.nnz and not term.action.is_zero:
            key = term.channel, term.ladder.row.tobytes(), term.ladder.col.tobytes(), term.ladder.data.tobytes()
            twin = by_ladder.get(key)
            by_ladder[key] = Term(term.ladder, twin.action + term.action, term.channel) if twin else term
    return by_action(list(by_ladder.values()))


def by_action(terms: list[Term]) -> list[Term]:
    found: dict[tuple[int, Superoperator], list[sparse.coo_array]] = {}
    for term in terms:
        found.setdefault((term.channel, term.action), []).append(term.ladder)
    return [Term(_joined(ladders), action, channel) for (channel, action), ladders in found.items()]


def _joined(ladders: list[sparse.coo_array]) -> sparse.coo_array:
    values, rows, columns = (
        np.concatenate([getattr(ladder, part) for ladder in ladders]) for part in ("data", "row", "col")
    )
    return ladders[0] if len(ladders) == 1 else sparse.coo_array((values, (rows, columns)), ladders[0].shape)


def probe(terms: list[Term]) -> np.ndarray:
    """A few numbers that change with any coefficient, and that round-off changes only by round-off."""

    def weights(*labels: np.ndarray) -> np.ndarray:
        mixed = sum((label + 1.0) * np.sqrt(prime) for label, prime in zip(labels, (2, 3, 5, 7), strict=False))
        return np.exp(1j * np.square(np.mod(mixed, 10.0)))

    def measured(action: Superoperator) -> tuple[float, complex]:
        if isinstance(action.space, Grid):
            shifts = action.wigner
            waves = weights(shifts.row_shift, shifts.column_shift, shifts.row_wave, shifts.column_wave)
            return np.abs(shifts.coefficients).sum(), shifts.coefficients @ waves

        def side(operator: Operator | None, place: int) -> complex:
            entries = (operator or identity(action.space)).elements.tocoo()
            return entries.data @ weights(entries.row, entries.col + place)

        products = np.array([c * side(left, 0) * side(right, 1) for c, left, right in action.sandwiches])
        return np.abs(products).sum(), products.sum()

    values = []
    for term in terms:
        ladder, (size, mixture) = term.ladder, measured(term.action)
        whole = 2 * np.abs(ladder.data).sum() * size + (ladder.data @ weights(ladder.row, ladder.col)) * mixture
        values.append((1 + term.channel) * whole)
    return np.array(values, dtype=complex).view(float)
