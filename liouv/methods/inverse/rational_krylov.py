"""(L + iω)⁻¹ b at many frequencies, from exact solves at a few of them.

The exact solutions span a small space in which all other frequencies are solved. The frequency with the
largest residual there is the next to be solved exactly, until every residual is within the tolerance. This is a
greedy rational Krylov projection; see A. Ruhe, "Rational Krylov sequence methods for eigenvalue computation" (1984).
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from liouv.backend.krylov import orthogonalized
from liouv.kernel.system import System
from liouv.methods.inverse.resolvent import SINGULAR_SHIFT, Approach, Resolvent
from liouv.support import progress

# Past this many vectors, diagonalising the projection costs more than starting a new one.
LARGEST_BASIS = 160
# A basis of K vectors takes about 5K of memory, in doubles, and may have half of it.
_BYTES_AN_UNKNOWN = 80
# The exact solves get this share of the tolerance, since every other frequency is made of them.
_SHARE_OF_A_SOLVE = 0.01
# If less than this share of a vector lies outside the basis, that is round-off.
_NOTHING_NEW = 1e-13


# This many mixtures give the mean square over the frequencies to within a factor of two.
_MIXTURES = 4

Readout = Callable[[np.ndarray], np.ndarray | complex]


class Response(NamedTuple):
    """The readings at each frequency, and a few `mixtures` whose squares add up to the solutions' mean square."""

    readings: np.ndarray
    mixtures: np.ndarray


def mixing_phases(count: int) -> np.ndarray:
    """[mixture, vector], scattered so that no vector cancels another."""
    if count <= _MIXTURES:
        return np.eye(count, dtype=complex) / np.sqrt(count)
    return np.exp(2j * np.pi * np.random.default_rng(0).random((_MIXTURES, count))) / np.sqrt(_MIXTURES * count)


class Projection:
    """L on a real orthonormal `basis`, with the `readings` of each of its rows."""

    def __init__(self, system: System, readout: Readout) -> None:
        self._system, self._readout = system, readout
        self.basis = self._images = np.zeros((0, system.size))
        self._readings: list[np.ndarray | complex] = []

    @property
    def readings(self) -> np.ndarray:
        return np.array(self._readings)

    def add(self, vector: np.ndarray) -> None:
        backend = self._system.backend
        size = backend.norm(vector)
        for part in (vector.real.copy(), vector.imag.copy()):
            _, remaining = orthogonalized(part, self.basis, backend.sum)
            if remaining > _NOTHING_NEW * size:
                self.basis = np.vstack([self.basis, part / remaining])
                self._images = np.vstack([self._images, self._system.apply(self.basis[-1])])
                self._readings.append(self._readout(self.basis[-1]))

    def matrix(self) -> np.ndarray:
        return self._system.backend.sum(self.basis @ self._images.T)

    def leak(self, matrix: np.ndarray) -> np.ndarray:
        """Times any coordinates, it has the norm of what L carries out of the span from there."""
        # Triangular factors keep the small residuals that a Gram matrix would lose to round-off.
        triangle = np.asarray(np.linalg.qr((self._images - matrix.T @ self.basis).T, "r"))
        return self._system.backend.gather(triangle).reshape(-1, len(self.basis))


class _ReducedModel(Projection):
    def __init__(self, system: System, source: np.ndarray, readout: Readout) -> None:
        super().__init__(system, readout)
        self._source = source
        self.add(source)

    def solve(self, frequencies: np.ndarray, tol: float, least: float) -> tuple[np.ndarray, np.ndarray]:
        """The solutions' coordinates, and the residuals over what is allowed: tol·‖L‖·‖x‖, or else `least`."""
        projected, source = self.matrix(), self._system.backend.sum(self.basis @ self._source)
        values, vectors = np.linalg.eig(projected)
        with np.errstate(all="ignore"):
            weights = np.linalg.lstsq(vectors, source, rcond=None)[0]
            solutions = vectors @ (weights[:, None] / (values[:, None] + 1j * frequencies))
            inside = projected @ solutions + 1j * frequencies * solutions - source[:, None]
            residuals = np.linalg.norm(np.vstack([inside, self.leak(projected) @ solutions]), axis=0)
            allowed = np.maximum(tol * self._system.scale * np.linalg.norm(solutions, axis=0), least)
            return solutions.T, np.nan_to_num(residuals / allowed, nan=np.inf)


def frequency_response(
    system: System,
    approach: Approach,
    source: np.ndarray,
    readout: Readout,
    frequencies: np.ndarray,
    tol: float,
    share: float = 0.0,
) -> Response:
    """readout((L + iω)⁻¹ source) for a traceless source; `readout` is linear and takes real vectors.

    A residual is small enough at tol·‖L‖·‖x‖, or at this `share` of the source.
    """

    def exact(frequency: float) -> np.ndarray:
        with system.backend.scope():
            resolvent = Resolvent(system, complex(SINGULAR_SHIFT * system.scale, -frequency), approach)
            inverse = resolvent.traceless_inverse
            first = inverse(source)
            loosest = max(tol, share * size / (system.scale * system.backend.norm(first)))
            return resolvent.refine(first, source, -1j * frequency, max(_SHARE_OF_A_SOLVE * loosest, 1e-15), inverse)

    pending = np.arange(len(frequencies))
    readings = np.zeros((len(pending), *np.shape(readout(source.real))), dtype=complex)
    phases = mixing_phases(len(frequencies))
    mixtures = np.zeros((len(phases), system.size), dtype=complex)
    if not (size := system.backend.norm(source)):
        return Response(readings, mixtures)
    largest = min(LARGEST_BASIS, system.memory / (_BYTES_AN_UNKNOWN * system.unknowns))
    model, chosen = _ReducedModel(system, source, readout), len(pending) // 2
    with progress.task("spectrum") as show:
        while len(pending):
            show(f"({len(pending)} of {len(frequencies)} frequencies to go)")
            solution = exact(frequencies[pending[chosen]])
            readings[pending[chosen]] = readout(solution.real) + 1j * readout(solution.imag)
            mixtures += np.outer(phases[:, pending[chosen]], solution)
            pending = np.delete(pending, chosen)
            if len(model.basis) >= largest:
                model = _ReducedModel(system, source, readout)
            model.add(solution)
            coordinates, residuals = model.solve(frequencies[pending], tol, share * size)
            unsettled = residuals > 1
            readings[pending[~unsettled]] = coordinates[~unsettled] @ model.readings
            mixtures += phases[:, pending[~unsettled]] @ coordinates[~unsettled] @ model.basis
            pending, chosen = pending[unsettled], int(residuals[unsettled].argmax()) if unsettled.any() else 0
    return Response(readings, mixtures)
