"""The levels of a system that a strong bath has dressed, of which far fewer hold its steady state."""

import numpy as np

from liouv.operators.operator import Operator

# The dressing is worked out on this many times the wanted levels, which the bath mixes into them.
_POOL = 3
# The bath's mode gets this many levels, which hold its shift in the strongest baths that can be solved.
_QUANTA = 24
# It is warmed until the last wanted level has this weight: enough to order the levels by how a state spreads.
_LAST_WEIGHT = np.exp(-10)
# These temperatures are tried, in quanta, from far colder than the system to far hotter.
_TEMPERATURES = np.geomspace(0.03, 30, 50)
# Weights closer than this, relatively, belong to a pair that a symmetry makes.
_PAIR = 0.01


def dressed_levels(
    energies: np.ndarray,
    vectors: np.ndarray,
    couplings: list[tuple[float, Operator]],
    quantum: float,
    kT: float,
    count: int,
) -> np.ndarray:
    """The leading eigenvectors of a reduced thermal state, from the bare eigenstates and each (λ, V).

    One harmonic mode at the system's own `quantum` stands for each bath: H + λV² + ħΩ b†b + √(λħΩ)·V·(b + b†).
    """
    energies, vectors = energies[: _POOL * count], vectors[:, : _POOL * count]
    lowering, one = np.diag(np.sqrt(np.arange(1, _QUANTA)), 1), np.eye(len(energies))
    spectra = []
    for reorganisation, operator in couplings:
        V = vectors.conj().T @ (operator.elements @ vectors)
        V = V if V.imag.any() else V.real
        H = np.kron(np.diag(energies) + reorganisation * V @ V, np.eye(_QUANTA))
        H = H + np.kron(one, quantum * lowering.T @ lowering)
        spectra.append(np.linalg.eigh(H + np.sqrt(reorganisation * quantum) * np.kron(V, lowering + lowering.T)))
    for temperature in np.maximum(quantum * _TEMPERATURES, kT):
        roots = [(states * np.exp((E[0] - E) / (2 * temperature))).reshape(len(one), -1) for E, states in spectra]
        weights, mixing = np.linalg.eigh(sum(root @ root.conj().T for root in roots))
        if weights[-count] > _LAST_WEIGHT * weights[-1]:
            break
    kept = weights > (1 - _PAIR) * weights[-count]
    return vectors @ mixing[:, kept][:, ::-1]
