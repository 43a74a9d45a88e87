"""The lowest levels of a Hamiltonian, and the way of operators and states into them and out again."""

from __future__ import annotations

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.linalg import ArpackNoConvergence, eigsh

from liouv.operators import ends
from liouv.operators.operator import MatrixOperator, Operator, OperatorLike, as_operator, cleaned, require_hermitian
from liouv.operators.profiles import broken_fold, coordinates, warn_of_broken_symmetry
from liouv.space.base import Space
from liouv.space.chords import complex_elements
from liouv.space.grid import Grid
from liouv.space.levels import KeptLevels
from liouv.space.waves import ROUND_OFF
from liouv.states.state import Factored, State, state_of
from liouv.support import checks
from liouv.support.errors import ConvergenceError, InputError, warn
from liouv.support.memory import require_memory

# Up to this size LAPACK takes under a second.
_LARGEST_DENSE = 1200
# Levels closer than this share of the mean spacing are one group.
SAME_GROUP = 0.1
# This many further levels nearly always show where a group ends.
_LOOK_AHEAD = 8
# Two energies that differ by less than this share of the largest are equal but for round-off.
_SAME_ENERGY = 1e-12
# The same holds for two eigenvalues of the coupling, which also carry the error of the levels' vectors.
_SAME_VALUE = 1e-9
# A state may lose this share to the cut without a warning, since that hardly moves a result.
_DROPPED = 1e-4
# A state that keeps less than this share lies outside the levels, and is refused.
_LEAST_KEPT = 1e-6
# A pair that is further apart than this share of the splitting is visibly broken.
_BROKEN_PAIR = 0.01
# A gap that the ends of a box change by more than this share is visibly wrong.
_HELD_GAP = 0.01
# A dense diagonalisation holds the complex matrix, its copies and LAPACK's work space.
_BYTES_AN_ELEMENT = 64
# Lanczos beats a dense diagonalisation only for less than this share of the levels.
_FEW = 0.1
# Lanczos needs this many vectors beyond twice the wanted ones to converge steadily.
_SPARE_VECTORS = 30


def eigensystem(H: Operator, count: int | None = None) -> tuple[np.ndarray, np.ndarray]:
    """The lowest `count` energies, or all, and their eigenvectors, which are real where H is."""
    size = require_hermitian("H", H).space.size
    count = min(count or size, size)
    if size > max(_LARGEST_DENSE, count / _FEW) and not isinstance(H.space, Grid):
        return _sparse_eigensystem(H, count)
    require_memory(_BYTES_AN_ELEMENT * size**2, f"diagonalising {size:,} levels", "take a coarser mesh")
    matrix = H.matrix()
    matrix = matrix.real if np.abs(matrix.imag).max() <= ROUND_OFF * np.abs(matrix).max() else matrix
    energies, vectors = (
        linalg.eigh(matrix, subset_by_index=(0, count - 1)) if 4 * count < size else np.linalg.eigh(matrix)
    )
    return energies[:count], vectors[:, :count]


def _sparse_eigensystem(H: Operator, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Lanczos can skip a copy of a repeated energy, so what it found is lifted away and it looks again."""
    matrix, random = H.elements / H.bound, np.random.default_rng(0)
    matrix = matrix if matrix.data.imag.any() else matrix.real
    energies, vectors = np.zeros(0), np.zeros((H.space.size, 0))
    while True:

        def lifted(vector: np.ndarray, found: np.ndarray = vectors) -> np.ndarray:
            return matrix @ vector + 2 * vector + 2 * found @ (found.conj().T @ vector)

        operator = sparse.linalg.LinearOperator(matrix.shape, lifted, dtype=matrix.dtype)
        wanted, start = 2 if len(energies) else count, random.standard_normal(H.space.size)
        try:
            values, more = eigsh(operator, wanted, which="SA", v0=start, ncv=2 * wanted + _SPARE_VECTORS)
        except ArpackNoConvergence:
            raise ConvergenceError("the search for the lowest levels did not converge; cap a steep potential") from None
        if len(energies) and values.min() - 2 > energies[count - 1] - 1e-13:
            return energies[:count] * H.bound, vectors[:, :count]
        basis = linalg.orth(np.hstack([vectors, more]))
        energies, mixing = np.linalg.eigh(basis.conj().T @ (matrix @ basis))
        vectors = basis @ mixing


def energy_levels(H: OperatorLike, count: int | None = None) -> np.ndarray:
    """The lowest eigenvalues E of H|ψ⟩ = E|ψ⟩.

    Args:
        H: the Hamiltonian: an Operator, an array or a Qobj.
        count: how many; None gives all.

    Returns:
        An ascending array.

    Raises:
        InputError: if an argument is not valid.

    Example:
        >>> grid = lv.Grid.box(20)
        >>> lv.energy_levels(lv.kinetic(grid, order="exact") + lv.harmonic(grid, order="exact"), 3).round(6).tolist()
        [0.5, 1.5, 2.5]
    """
    operator = as_operator("H", H)
    count = operator.space.size if count is None else checks.integer("count", count, 1, operator.space.size)
    broken = [
        axis for axis in coordinates(require_hermitian("H", operator)).values() if broken_fold(axis) and axis.fold > 2
    ]
    energies = eigensystem(operator, max(count, 3) if broken else count)[0]
    # The lowest level of such a ring is single, and the next two are a pair.
    if broken and isinstance(operator.space, Grid):
        within, above = energies[2] - energies[1], energies[2] - energies[0]
        if within > _BROKEN_PAIR * above > 1e-13 * np.abs(energies).max():
            warn_of_broken_symmetry(
                broken[0], f"two levels that should be equal are {within / above:.0%} of the splitting apart"
            )
    if count < operator.space.size:
        gaps = np.diff(closed := between_walls(operator, energies[:count]))
        changes = np.abs(np.diff(energies[:count] - closed)) / (gaps + _SAME_ENERGY * operator.bound / _HELD_GAP)
        if changes.max(initial=0) > _HELD_GAP:
            warn(
                "the levels pass from one end of the box to the other, and a gap between them differs by "
                f"{changes.max():.0%} from that between walls; widen the box, or ask for fewer levels"
            )
    return energies[:count]


def between_walls(H: Operator, energies: np.ndarray) -> np.ndarray:
    """What these lowest energies on a single mesh would be if the ends of its box were not joined."""
    for place, axis in ends.open_boxes(coordinates(H)).items() if isinstance(H.space, Grid) else ():
        if ends.leaks(H, place, axis, np.ptp(energies)).largest > _HELD_GAP**2:
            return eigensystem(H + ends.closing(H, place, axis), len(energies))[0]
    return energies


def whole_groups(H: Operator, count: int) -> tuple[np.ndarray, np.ndarray, int]:
    """At least `count` levels, ending with a whole group of near-degenerate ones; and where that group starts."""
    asked = count = min(count, H.space.size)
    while True:
        asked += _LOOK_AHEAD + count // 5
        energies, vectors = eigensystem(H, asked)
        gaps = np.diff(energies)
        stops = 1 + np.flatnonzero(gaps > max(SAME_GROUP * gaps.mean(), _SAME_ENERGY * np.abs(energies).max()))
        stops = np.append(stops, len(energies)) if len(energies) == H.space.size else stops
        if (stops >= count).any():
            end = stops[stops >= count][0]
            return energies[:end], vectors[:, :end], int(stops[stops < end].max(initial=0))


def lowest_levels(H: Operator, count: int, coupling: Operator | None) -> KeptLevels:
    _, vectors, top = whole_groups(H, count)
    return spanned(H.space, vectors, top, coupling)


def spanned(space: Space, vectors: np.ndarray, top: int, coupling: Operator | None) -> KeptLevels:
    """In the basis that makes `coupling` diagonal, which saves most of the work of a product.

    The columns of `vectors` from `top` on count as the highest.
    """
    size, points = vectors.shape[1], np.arange(space.size)
    values, mixing = np.zeros(size), np.eye(size)
    if coupling:
        values, mixing = np.linalg.eigh(_real_if_close(vectors.conj().T @ (coupling.elements @ vectors)))
    # Every rank and every later run must find the same basis, so ties and phases are settled by a fixed pattern.
    pattern, basis = np.sin(1 + points**2.0 % 1000), vectors @ mixing
    for tied in np.split(np.arange(size), 1 + np.flatnonzero(np.diff(values) > _SAME_VALUE * np.abs(values).max())):
        if len(tied) > 1:
            own = basis[:, tied]
            basis[:, tied] = own @ np.linalg.eigh(own.conj().T @ (pattern[:, None] * own))[1]
    overlaps = (2 + pattern) @ basis
    basis *= overlaps.conj() / np.abs(overlaps)
    return KeptLevels(space, basis, basis.conj().T @ vectors[:, top if size < space.size else size :])


def _real_if_close(matrix: np.ndarray) -> np.ndarray:
    return matrix.real if np.abs(matrix.imag).max() <= 1e-13 * np.abs(matrix).max() else matrix


def restricted(operator: Operator, frame: Space) -> Operator:
    """The operator as a solver that works in `frame` sees it."""
    if not isinstance(frame, KeptLevels):
        return operator
    matrix = frame.vectors.conj().T @ (operator.elements @ frame.vectors)
    matrix = (matrix + matrix.conj().T) / 2 if operator.is_hermitian else matrix
    return MatrixOperator(frame, cleaned(sparse.csr_array(matrix), level=8 * ROUND_OFF))


def restricted_state(name: str, state: State, frame: Space) -> State:
    """What lies outside the kept levels is dropped, and the rest scaled up to the same trace."""
    if not isinstance(frame, KeptLevels):
        return state
    if isinstance(state.data, Factored):
        overlaps = frame.vectors.conj().T @ state.data.vectors
        core = overlaps @ state.data.core @ overlaps.conj().T
    else:
        core = frame.vectors.conj().T @ state.density_matrix() @ frame.vectors
    kept = np.trace(core).real / state.trace() if state.trace() else 1.0
    if kept < _LEAST_KEPT:
        raise InputError(f"{name} lies wholly above the {frame.size} levels kept; raise levels")
    if kept < 1 - _DROPPED:
        warn(
            f"{1 - kept:.2g} of {name} lies above the {frame.size} levels kept, and is dropped; raise levels", "levels"
        )
    return state_of(frame, core / kept)


def lifted(state: State) -> State:
    """A solver's state, on the user's space."""
    if not isinstance(state.space, KeptLevels):
        return state
    return State(state.space.whole, Factored(state.space.vectors, state.density_matrix()))


def carried_over(rows: np.ndarray, source: Space, target: Space) -> np.ndarray:
    """Stored matrices, one a row, from one set of kept levels to another."""
    if source is target or not (isinstance(source, KeptLevels) and isinstance(target, KeptLevels)):
        return rows
    overlaps, squares = target.vectors.conj().T @ source.vectors, rows.reshape(-1, source.size, source.size)
    moved = overlaps @ complex_elements(squares, squares.transpose(0, 2, 1)) @ overlaps.conj().T
    return (moved.real - moved.imag).reshape(len(rows), target.size**2)
