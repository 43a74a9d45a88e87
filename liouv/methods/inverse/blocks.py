"""The inverse of each auxiliary's own block, in a basis where it is diagonal or nearly so."""

import weakref
from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np
from scipy import linalg, sparse
from scipy.sparse import csgraph

from liouv.generator.generator import Generator
from liouv.kernel.layout import Layout
from liouv.states.kept import eigensystem
from liouv.superoperators.on_levels import transposition
from liouv.superoperators.superoperator import Superoperator
from liouv.support import deadline
from liouv.support.compiling import compiled

# Auxiliaries that exchange with each other are diagonalised in groups of at most this size, since that costs its cube.
_LARGEST_GROUP = 400
# Eigenvectors with a larger condition number would leave the sweep fewer than nine digits.
_ILL_CONDITIONED = 1e7
# The eigenvectors of a whole block are worth more, and are kept up to this one, where they span only round-off.
_DEFECTIVE = 1e13
# This many elements are rotated at once, which keeps the work within the second-level cache.
_BATCH = 10_000
# Times the cube of its size, this is the least that a fast core takes for all modes of a block.
_SECONDS_TO_DIAGONALISE = 2e-10


@compiled
def _rotate(source: np.ndarray, target: np.ndarray, basis: np.ndarray, places: np.ndarray, from_chords: bool) -> None:
    """Q†ρQ on the stored form Re ρ − Im ρ, from chords to a square or back. On [auxiliary, element, part].

    Q = basis[0] + i·basis[1]; a real Q has no basis[1]. The two parts of a complex vector are rotated apart.
    """
    size, (count, elements, parts), at = basis.shape[1], source.shape, np.uint32
    batches = -(-count * parts // max(_BATCH // size**2, 1))
    lanes = -(-count * parts // max(batches, 1))
    # As [m, lane, n], the matrices of a batch are multiplied from either side by one call.
    tall, wide = (size * lanes, size), (size, lanes * size)
    start, work, out = np.zeros(lanes * size**2), np.empty(tall), np.empty(lanes * size**2)
    square = np.empty(size**2, at)
    for m in range(size):
        for n in range(size):
            square[m * size + n] = m * lanes * size + n
    inward, outward = (square[places], square) if from_chords else (square, square[places])
    for batch in range(batches):
        filled = min(lanes, count * parts - batch * lanes)
        for lane in range(filled):
            number, part = divmod(batch * lanes + lane, parts)
            given, own = source[number, :, part], start[lane * size :]
            for i in range(elements):
                own[inward[i]] = given[i]
        np.dot(start.reshape(tall), basis[0], work)
        np.dot(basis[0].T, work.reshape(wide), out.reshape(wide))
        if len(basis) > 1:
            turned = np.dot(start.reshape(tall), basis[1]).reshape(wide)
            even = np.dot(basis[1].T, turned)
            odd = np.dot(basis[0].T, turned) - np.dot(basis[1].T, work.reshape(wide))
            for m in range(size):
                for lane in range(filled):
                    for n in range(size):
                        out[(m * lanes + lane) * size + n] += even[m, lane * size + n] + odd[n, lane * size + m]
        for lane in range(filled):
            number, part = divmod(batch * lanes + lane, parts)
            wanted, own = target[number, :, part], out[lane * size :]
            for i in range(len(wanted)):
                wanted[i] = own[outward[i]]


def _in_parts(rows: np.ndarray) -> np.ndarray:
    return rows.view(float).reshape(*rows.shape, rows.itemsize // 8)


@compiled
def _divide(
    modes: np.ndarray, weights: np.ndarray, diagonals: np.ndarray, shifts: np.ndarray, pairs: np.ndarray
) -> None:
    """modes[auxiliary, vector] by Σ weight·diagonal − shift, in place.

    An imaginary diagonal mixes the two of a pair.
    """
    size = modes.shape[2]
    diagonal = np.empty(2 * size)
    for number in range(len(modes)):
        if number == 0 or (weights[number] != weights[number - 1]).any():
            np.dot(weights[number], diagonals, diagonal)
        for vector in modes[number]:
            for pair in range(pairs.shape[1]):
                here, mirror = pairs[0, pair], pairs[1, pair]
                decay, frequency = diagonal[here] - shifts[number], diagonal[np.uint64(size) + here]
                scale, a, b = 1 / (decay * decay + frequency * frequency), vector[here], vector[mirror]
                vector[here], vector[mirror] = scale * (decay * a + frequency * b), scale * (decay * b - frequency * a)


class Basis(ABC):
    """Where what acts within an auxiliary is weights[auxiliary] · diagonals: real parts, then imaginary ones."""

    weights: np.ndarray
    diagonals: np.ndarray
    pairs: np.ndarray

    @abstractmethod
    def there(self, rows: np.ndarray) -> np.ndarray: ...

    @abstractmethod
    def back(self, modes: np.ndarray) -> np.ndarray: ...

    def _set_pairs(self, partners: np.ndarray) -> None:
        first = np.flatnonzero(partners <= np.arange(len(partners)))
        self.pairs = np.array([first, partners[first]], dtype=np.uint32)


def own_actions(L: Generator) -> dict[Superoperator, np.ndarray]:
    """What acts within an auxiliary, apart from its decay, with the weight in each."""
    own: dict[Superoperator, np.ndarray] = {}
    for term in L.fewest_terms:
        if not term.action.is_unit and (diagonal := term.ladder.diagonal()).any():
            own[term.action] = own.get(term.action, 0) + diagonal
    return own


class EnergyBasis(Basis):
    """The eigenstates of H. The rest of the block is cut down to its diagonal there."""

    def __init__(self, L: Generator, layout: Layout, vectors: np.ndarray | None = None) -> None:
        size, vectors = L.frame.size, eigensystem(L.hamiltonian.parts[0])[1] if vectors is None else vectors
        self._there: np.ndarray
        self._back: np.ndarray
        self._there, self._back = (
            np.array([Q.real, Q.imag] if np.iscomplexobj(Q) else [Q], dtype=float, order="C")
            for Q in (vectors, vectors.conj().T)
        )
        first, second = layout.storage.indices(layout.in_storage(np.arange(layout.rows_each)))
        self._places = (first * size + second).ravel().astype(np.uint32)
        self._set_pairs(transposition(size))
        own = own_actions(L) or {L.terms[0].action: np.ones(L.auxiliaries)}
        self.weights = np.array(list(own.values())).T.copy()
        diagonals = np.array([action.diagonal_in(vectors).ravel() for action in own])
        self.diagonals = np.hstack([diagonals.real, diagonals.imag])

    def there(self, rows: np.ndarray) -> np.ndarray:
        modes = np.empty((len(rows), self.diagonals.shape[1] // 2), rows.dtype)
        # PETSc lends its vectors read-only, for which Numba would compile again.
        _rotate(_in_parts(np.require(rows, None, ["C", "W"])), _in_parts(modes), self._there, self._places, True)
        return modes

    def back(self, modes: np.ndarray) -> np.ndarray:
        rows = np.empty((len(modes), len(self._places)), modes.dtype)
        _rotate(_in_parts(np.ascontiguousarray(modes)), _in_parts(rows), self._back, self._places, False)
        return rows


class BlockModes(NamedTuple):
    """The eigenvectors of one real block as rows, with the real and imaginary parts of a complex one side by side."""

    values: np.ndarray
    rows: np.ndarray
    inverse: np.ndarray
    partners: np.ndarray

    @staticmethod
    def of(block: np.ndarray) -> "BlockModes":
        deadline.require_time_for(_SECONDS_TO_DIAGONALISE * len(block) ** 3)
        return BlockModes._with_inverse(*_real_modes(block))

    @staticmethod
    def for_a_sweep(block: np.ndarray) -> "BlockModes":
        """Near a Jordan block these are no true modes, but still span the space."""
        deadline.require_time_for(_SECONDS_TO_DIAGONALISE * len(block) ** 3)
        modes = _real_modes(block)
        return BlockModes._with_inverse(*(modes if np.linalg.cond(modes[1], 1) < _DEFECTIVE else _turning_modes(block)))

    @staticmethod
    def _with_inverse(values: np.ndarray, vectors: np.ndarray, partners: np.ndarray) -> "BlockModes":
        return BlockModes(values, vectors.T.copy(), np.linalg.inv(vectors.T), partners)

    def transposed(self) -> "BlockModes":
        return BlockModes(self.values.conj(), self.inverse.T.copy(), self.rows.T.copy(), self.partners)


class DenseBasis(Basis):
    def __init__(self, modes: BlockModes, auxiliaries: int) -> None:
        self._modes = modes
        self._set_pairs(modes.partners)
        # A block that grows would put a pole among the decay rates of the auxiliaries.
        self.weights = np.ones((auxiliaries, 1))
        self.diagonals = np.append(np.minimum(modes.values.real, 0), -modes.values.imag)[None]

    def there(self, rows: np.ndarray) -> np.ndarray:
        return rows @ self._modes.inverse

    def back(self, modes: np.ndarray) -> np.ndarray:
        return modes @ self._modes.rows


def conjugates_of(values: np.ndarray) -> np.ndarray:
    """Their places, for a real matrix. LAPACK puts each of positive imaginary part just before its conjugate."""
    return np.arange(values.shape[-1]) + np.sign(values.imag).astype(int)


def _real_modes(blocks: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Eigenvalues; vectors, with the real and imaginary parts of a complex one side by side; and each one's partner."""
    values, vectors = np.linalg.eig(blocks)
    return values, np.where(values.imag[..., None, :] < 0, -vectors.imag, vectors.real), conjugates_of(values)


def _turning_modes(block: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The same for the oscillation alone, which is safe even near a Jordan block."""
    form, vectors = linalg.schur((block - block.T) / 2)
    own, opens = np.arange(len(block)), np.append(np.diag(form, -1) != 0, False)
    partners, decays = own + opens - np.roll(opens, 1), np.sum(vectors * (block @ vectors), axis=0)
    return (decays + decays[partners]) / 2 + 1j * form[own, partners] * (partners != own), vectors, partners


class _Mixing:
    """The normal modes of the exchange among some auxiliaries. Groups of one size are stacked."""

    def __init__(self, exchange: sparse.csr_array) -> None:
        labels = csgraph.connected_components(exchange, directed=False)[1]
        order, links = np.argsort(labels, kind="stable"), exchange.tocoo()
        # The place of each auxiliary in its group, once large groups are cut into equal parts.
        counts = np.bincount(labels)
        places = np.argsort(order) - (np.cumsum(counts) - counts)[labels]
        parts, places = np.divmod(places, (-(-counts // -(-counts // _LARGEST_GROUP)))[labels])
        labels = np.unique(labels * len(labels) + parts, return_inverse=True)[1]
        sizes = np.bincount(labels)[labels]
        self.rates, self._partners, self._stacks = exchange.diagonal() + 0j, np.arange(len(labels)), []
        for size in np.unique(sizes[sizes > 1]):
            members = order[sizes[order] == size].reshape(-1, size)
            inside = (sizes[links.row] == size) & (labels[links.row] == labels[links.col])
            rows, blocks = links.row[inside], np.zeros((len(members), size, size))
            blocks[np.searchsorted(labels[members[:, 0]], labels[rows]), places[rows], places[links.col[inside]]] = (
                links.data[inside]
            )
            values, bases, partners = _real_modes(blocks)
            self.rates[members] = values
            for group in np.flatnonzero(~(np.linalg.cond(bases) < _ILL_CONDITIONED)):
                self.rates[members[group]], bases[group], partners[group] = _turning_modes(blocks[group])
            self._partners[members] = np.take_along_axis(members, partners, axis=1)
            self._stacks.append((members, np.linalg.inv(bases), bases))
        self.is_real = not self.rates.imag.any()

    def _mixed(self, modes: np.ndarray, back: bool) -> np.ndarray:
        """In place. The matrices are real, which makes this four times cheaper than with complex eigenvectors."""
        flat = modes.reshape(len(modes), -1).view(float)
        for members, *matrices in self._stacks:
            flat[members] = matrices[back] @ flat[members]
        return modes

    def there(self, modes: np.ndarray) -> np.ndarray:
        modes = self._mixed(modes, back=False)
        return modes if self.is_real else modes - 1j * modes[self._partners]

    def back(self, modes: np.ndarray, is_complex: bool) -> np.ndarray:
        if not self.is_real:
            others = modes[self._partners]
            modes = (modes + 1j * others if is_complex else modes.real - others.imag) / 2
        return self._mixed(modes, back=True)


_mixings: weakref.WeakKeyDictionary[Generator, dict[bytes, _Mixing]] = weakref.WeakKeyDictionary()


class BlockInverse:
    """For some auxiliaries of one tier, with the exchange among them. `damping` multiplies each one's result."""

    def __init__(
        self, L: Generator, basis: Basis, numbers: np.ndarray, shift: complex, damping: np.ndarray | None = None
    ) -> None:
        self._damping = damping
        self._basis, self._weights, self._mixing = basis, basis.weights[numbers], None
        rates = L.decay_rates[numbers]
        if L.mixes_modes and len(numbers) > 1:
            # It does not depend on the shift, and a spectrum asks for many.
            if (key := numbers.tobytes()) not in (known := _mixings.setdefault(L, {})):
                known[key] = _Mixing(L.exchange[numbers][:, numbers])
            self._mixing = known[key]
            rates = self._mixing.rates.real if self._mixing.is_real else self._mixing.rates
        self._shifts, self._has_complex_shift = shift - rates, isinstance(shift, complex)
        # The usual case, which is visited so often that it is worth a short way.
        self._is_plain = not (self._mixing or self._has_complex_shift) and damping is None

    def __call__(self, rows: np.ndarray) -> np.ndarray:
        """On rows[auxiliary, vector, element]."""
        if not rows.size:
            return rows
        basis, flat = self._basis, _flattened(rows)
        if self._is_plain and rows.dtype == float:
            modes = basis.there(flat)
            _divide(
                modes.reshape(rows.shape[0], rows.shape[1], -1),
                self._weights,
                basis.diagonals,
                self._shifts,
                basis.pairs,
            )
            return basis.back(modes).reshape(rows.shape)
        stored = basis.there(flat)
        is_complex = np.iscomplexobj(stored) or self._has_complex_shift
        modes = stored.astype(complex if is_complex else float, copy=False).reshape(*rows.shape[:2], -1)
        modes = self._mixing.there(modes) if self._mixing else modes
        _divide(modes, self._weights, basis.diagonals, self._shifts.astype(modes.dtype), basis.pairs)
        modes = self._mixing.back(modes, is_complex) if self._mixing else modes
        result = modes if np.iscomplexobj(stored) else np.ascontiguousarray(modes.real)
        answers = basis.back(_flattened(result)).reshape(rows.shape)
        return answers if self._damping is None else answers * self._damping[:, None]


def _flattened(stack: np.ndarray) -> np.ndarray:
    return stack.reshape(-1, stack.shape[-1])
