"""The inverse of each auxiliary's own block, in the eigenbasis of H, where it is diagonal or nearly so."""

import itertools

import numpy as np
from numba import njit
from scipy import sparse

from liouv.generator.generator import Generator
from liouv.space.chords import storage_indices
from liouv.space.preparations import eigensystem
from liouv.space.superoperator import Superoperator
from liouv.space.waves import run_starts


@njit(cache=True)
def _rotate(blocks: np.ndarray, basis: np.ndarray, places: np.ndarray, from_chords: bool) -> None:
    """Q†ρQ in place, on the stored form Re ρ − Im ρ, from chords to a square or back.

    Q = basis[0] + i·basis[1]; a real Q has no basis[1].
    """
    size = basis.shape[1]
    square, work = np.empty((size, size), blocks.dtype), np.empty((size, size), blocks.dtype)
    flat = square.reshape(size * size)
    for number in range(len(blocks)):
        block = blocks[number]
        source, out = (square, block.reshape(size, size)) if from_chords else (block.reshape(size, size), square)
        for i in range(size * size if from_chords else 0):
            flat[places[i]] = block[i]
        np.dot(source, basis[0], work)
        np.dot(basis[0].T, work, out)
        if len(basis) > 1:
            turned = np.dot(source, basis[1])
            even, odd, cross = np.dot(basis[1].T, turned), np.dot(basis[0].T, turned), np.dot(basis[1].T, work)
            for m in range(size):
                for n in range(size):
                    out[m, n] += even[m, n] + odd[n, m] - cross[n, m]
        for i in range(0 if from_chords else size * size):
            block[i] = flat[places[i]]


@njit(cache=True, error_model="numpy")
def _divide(blocks: np.ndarray, weights: np.ndarray, diagonals: np.ndarray, shifts: np.ndarray, size: int) -> None:
    """By Σ weight·diagonal − shift, in place. The imaginary part of a diagonal mixes (m, n) with (n, m)."""
    diagonal = np.empty(2 * size * size)
    for number in range(len(blocks)):
        block = blocks[number]
        np.dot(weights[number], diagonals, diagonal)
        for m in range(size):
            for n in range(m + 1):
                here, mirror = np.uint64(m * size + n), np.uint64(n * size + m)
                decay, frequency = diagonal[here] - shifts[number], diagonal[np.uint64(size * size) + here]
                scale, a, b = 1 / (decay * decay + frequency * frequency), block[here], block[mirror]
                block[here], block[mirror] = scale * (decay * a + frequency * b), scale * (decay * b - frequency * a)


def _normal_modes(rotation: sparse.csr_array, groups: np.ndarray) -> tuple[sparse.csr_array, np.ndarray]:
    """Unitary U and imaginary κ with rotation = U·diag(κ)·U†, group by group."""
    order = np.argsort(groups, kind="stable")
    ordered, starts = rotation[order][:, order], [*run_starts(groups[order]), len(order)]
    frequencies, bases = zip(
        *(np.linalg.eigh(1j * ordered[a:b, a:b].toarray()) for a, b in itertools.pairwise(starts)), strict=True
    )
    place = np.argsort(order)
    return sparse.csr_array(sparse.block_diag(bases))[place][:, place], -1j * np.concatenate(frequencies)[place]


class BlockInverse:
    """For the auxiliaries `numbers` of one tier. `eigenbasis` is shared between the tiers."""

    def __init__(self, eigenbasis: "Eigenbasis", numbers: np.ndarray) -> None:
        self._basis, self._weights = eigenbasis, eigenbasis.weights[numbers]
        self._shifts, self._mixing = np.full(len(numbers), eigenbasis.shift), None
        L = eigenbasis.L
        if L.rotation.nnz and len(numbers):
            # An oscillating bath mode turns auxiliaries into each other. Its normal modes only oscillate.
            self._mixing, frequencies = _normal_modes(L.rotation[numbers][:, numbers], L.groups[numbers])
            self._unmixing, self._shifts = self._mixing.conj().T.tocsr(), self._shifts - frequencies

    def __call__(self, blocks: np.ndarray) -> None:
        """In place, on one row for each auxiliary."""
        basis = self._basis
        _rotate(blocks, basis.there, basis.places, True)
        modes = blocks if self._mixing is None else self._unmixing @ blocks
        _divide(modes, self._weights, basis.diagonals, self._shifts, basis.L.grid.size)
        if self._mixing is not None:
            mixed = self._mixing @ modes
            blocks[:] = mixed if np.iscomplexobj(blocks) else mixed.real
        _rotate(blocks, basis.back, basis.places, False)


class Eigenbasis:
    """The terms that act within an auxiliary, as weights[auxiliary] · diagonals in the eigenbasis of H."""

    def __init__(self, L: Generator, shift: complex) -> None:
        self.L, self.shift = L, shift
        _, vectors = eigensystem(L.hamiltonian.parts[0])
        self.there, self.back = (
            np.array([Q.real, Q.imag] if np.iscomplexobj(Q) else [Q], dtype=type(shift), order="C")
            for Q in (vectors, vectors.conj().T)
        )
        first, second = storage_indices(L.grid.size)
        self.places = (first * L.grid.size + second).ravel().astype(np.uint32)
        own: dict[Superoperator, np.ndarray] = {}
        for term in L.terms:
            if (diagonal := term.ladder.diagonal()).any():
                own[term.action] = own.get(term.action, 0) + diagonal
        self.weights = np.array(list(own.values())).T.copy()
        diagonals = np.array([action.diagonal_in(vectors).ravel() for action in own])
        self.diagonals = np.hstack([diagonals.real, diagonals.imag])
