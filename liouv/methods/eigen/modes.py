"""Eigenpairs with their errors, however they were found."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csgraph

from liouv.kernel.system import System
from liouv.methods.eigen import jacobi_davidson
from liouv.methods.eigen.jacobi_davidson import Cluster, InverseAt, image, products, shift_for, standard_inverses
from liouv.methods.inverse.resolvent import Approach, prefers_direct, sweeps
from liouv.support.checks import NOISE

# Eigenvalues within this share of a rate are refined together, since apart they might converge to the same mode.
_TOGETHER = 0.02
# A mode shows in a signal if it has this share of the largest amplitude.
SHOWS = 1e-3


class Mode(NamedTuple):
    """`vector` has the norm 1, and `left` meets it with 1."""

    value: complex
    error: float
    vector: np.ndarray
    left: np.ndarray

    def conjugate(self) -> "Mode":
        return Mode(self.value.conjugate(), self.error, self.vector.conj(), self.left.conj())


class Signals(NamedTuple):
    """Each is probes[n]·exp(tL)·sources[n]."""

    sources: np.ndarray
    probes: np.ndarray

    def amplitudes(self, system: System, modes: list[Mode]) -> np.ndarray:
        """[signal, mode]."""
        rights, lefts = np.array([mode.vector for mode in modes]), np.array([mode.left for mode in modes])
        return products(system, self.probes, rights) * products(system, self.sources, lefts)

    @staticmethod
    def shares(amplitudes: np.ndarray, conjugates: np.ndarray | slice = slice(None)) -> np.ndarray:
        """For each mode, the most that it or its conjugate has of any signal's largest amplitude."""
        sizes = np.abs(amplitudes)
        shares = (sizes / (sizes.max(axis=1, keepdims=True) + 1e-300)).max(axis=0)
        return np.maximum(shares, shares[conjugates])


def groups_of(values: np.ndarray, least: float, share: float = _TOGETHER) -> list[np.ndarray]:
    """The indices of those that are within this `share` of a rate of each other, or within `least`."""
    radius = np.maximum(share * np.maximum.outer(*[np.abs(values.real)] * 2), least)
    count, labels = csgraph.connected_components(np.abs(values[:, None] - values) <= radius, directed=False)
    return [np.flatnonzero(labels == label) for label in range(count)]


def with_errors(
    system: System, transposed: System, cluster: Cluster, inverses: InverseAt, tol: float, others: np.ndarray
) -> list[Mode]:
    """`inverses` are those of the transposed system, and `others` any further eigenvalues that are known."""
    images = np.array([image(system, vector) for vector in cluster.vectors])
    distances = np.abs(others[:, None] - cluster.values).min(axis=1)
    gap = distances[distances > NOISE * system.scale].min(initial=np.inf)
    with system.backend.scope():
        inverse = inverses(shift_for(system, cluster.values))
        values, errors, lefts = jacobi_davidson.judged(transposed, cluster, images, inverse, tol * system.scale, gap)
    return list(map(Mode, values, errors, cluster.vectors, lefts))


def judged_modes(system: System, values: np.ndarray, vectors: np.ndarray, tol: float, others: np.ndarray) -> list[Mode]:
    """For unit eigenvectors of any origin, in their order. One that follows its conjugate gets that one's error."""
    transposed, modes = system.transposed(), dict[int, Mode]()
    inverses = standard_inverses(transposed, Approach.LU if prefers_direct(system.L, "auto") else sweeps(system)[0])
    is_second = np.append(False, (values[1:] == values[:-1].conj()) & (values[1:].imag < 0))
    for group in groups_of(values, NOISE * system.scale):
        if not is_second[group].all():
            own = vectors[group]
            residuals = [system.backend.norm(image(system, v) - z * v) for z, v in zip(values[group], own, strict=True)]
            duals = np.linalg.pinv(products(system, own.conj(), own)) @ own.conj()
            cluster = Cluster(values[group], own, duals, np.array(residuals))
            found = with_errors(system, transposed, cluster, inverses, tol, others)
            modes |= dict(zip(group.tolist(), found, strict=True))
    return [modes[n - 1].conjugate() if is_second[n] else modes[n] for n in range(len(values))]
