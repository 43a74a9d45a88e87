"""The poles of several signals from one factorisation or preconditioner."""

import numpy as np

from liouv.kernel.system import System
from liouv.methods.eigen.band_arnoldi import BandArnoldi
from liouv.methods.eigen.jacobi_davidson import Cluster, image, products
from liouv.methods.eigen.modes import Mode, Signals
from liouv.methods.inverse.blocks import conjugates_of
from liouv.methods.inverse.resolvent import Approach, Resolvent

# A solve leaves this relative error, which is far below the share of a mode that shows.
_PRECISION = 3e-6
# A new direction that is shorter than this share is only that error, or a source that is a sum of the others.
_NOTHING_NEW = 1e-9


def without_modes(system: System, sources: np.ndarray, modes: list[Mode]) -> np.ndarray:
    for mode in modes:
        sources = sources - np.outer(products(system, sources, mode.left), mode.vector)
    return sources


class InvertedPoles:
    """Each pole has one of the `values`, its `shares` of the signals, and `residuals` by which it may still move.

    The `known` modes are taken out of the signals, and still count among their largest amplitudes.
    """

    def __init__(self, system: System, signals: Signals, shift: float, approach: Approach, known: list[Mode]) -> None:
        self._system, self._probes, self._resolvent = system, signals.probes, Resolvent(system, shift, approach)
        self._sources = without_modes(system, signals.sources, known)
        self._known = signals.amplitudes(system, known) if known else np.zeros((len(signals.probes), 0))
        self._arnoldi = BandArnoldi(self._resolvent, _NOTHING_NEW)
        for source, whole in zip(self._sources, signals.sources, strict=True):
            for part in (source.real, source.imag):
                self._arnoldi.add(part, system.backend.norm(whole))
        for _ in range(len(self._arnoldi.basis)):
            self._arnoldi.step(_PRECISION)
        self._update()

    @property
    def solves(self) -> int:
        return self._arnoldi.solves

    def grow_at(self, index: int) -> None:
        """One step serves all poles."""
        self._arnoldi.step(_PRECISION)
        self._update()

    def _update(self) -> None:
        system, count, basis = self._system, self.solves, self._arnoldi.basis
        inverses, mixing, self._images, residuals = self._arnoldi.ritz()
        self._duals = np.linalg.inv(mixing)
        self._duals.imag[inverses.imag == 0] = 0
        self.values, self.residuals = self._resolvent.true_shift + 1 / inverses, residuals / np.abs(inverses)
        weights = self._duals @ products(system, basis[:count], self._sources)
        amplitudes = np.hstack([(weights * (mixing.T @ products(system, basis[:count], self._probes))).T, self._known])
        conjugates = np.append(conjugates_of(inverses), count + np.arange(self._known.shape[1]))
        self.shares = Signals.shares(amplitudes, conjugates)[:count]

    def cluster(self, indices: np.ndarray) -> Cluster:
        system, values, basis = self._system, self.values[indices], self._arnoldi.basis
        vectors, duals = self._images[:, indices].T @ basis, self._duals[indices] @ basis[: self.solves]
        vectors /= np.array([system.backend.norm(vector) for vector in vectors])[:, None]
        residuals = [system.backend.norm(image(system, v) - z * v) for z, v in zip(values, vectors, strict=True)]
        return Cluster(values, vectors, np.linalg.inv(products(system, duals, vectors)) @ duals, np.array(residuals))
