"""The basis of bath modes in which nothing large cancels."""

import numpy as np
from scipy import linalg

from liouv.bath.expansion import Expansion

# A mode whose Hankel singular value is this far below the largest is round-off.
_NEGLIGIBLE = 1e-12


def balanced(expansion: Expansion) -> Expansion:
    """The same C(t), in the basis where the Gramians of feeding and of reading the modes are equal and diagonal.

    They solve ΓP + PΓᵀ = ssᵀ + aaᵀ and ΓᵀQ + QΓ = wwᵀ. Only modes that are round-off are dropped.
    """
    unit, size = np.abs(expansion.rates).max(), np.linalg.norm(expansion.weights)
    rates, w, c = expansion.rates / unit, expansion.weights / size, expansion.amplitudes / size
    feeding = _root(linalg.solve_continuous_lyapunov(rates, np.outer(c, c.conj()).real))
    reading = _root(linalg.solve_continuous_lyapunov(rates.T, np.outer(w, w)))
    left, values, right = np.linalg.svd(reading.T @ feeding)
    kept = values > _NEGLIGIBLE * values[0]
    there, back = (feeding @ right[kept].T) / np.sqrt(values[kept]), (reading @ left[:, kept]) / np.sqrt(values[kept])
    # The sign of a singular vector is arbitrary, but a restart must find the same modes.
    signs = np.where(w @ there < 0, -1.0, 1.0)
    there, back = there * signs, back * signs
    return Expansion(size * w @ there, unit * back.T @ rates @ there, size * back.T @ c, expansion.white_noise)


def _root(gramian: np.ndarray) -> np.ndarray:
    values, vectors = np.linalg.eigh(gramian)
    return vectors * np.sqrt(np.maximum(values, 0))
