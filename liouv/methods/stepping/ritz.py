"""Rough eigenvalues from a power sequence, without storing its vectors.

This is dynamic mode decomposition on a sketch of the vectors; see P. J. Schmid, "Dynamic mode decomposition of
numerical and experimental data" (2010).
"""

from collections.abc import Iterable

import numpy as np

from liouv.backend.base import Backend

# The length of a sketch is a prime, so that it is in step with no row of any mesh.
_SKETCH = 1021
# Directions of a power sequence that are this much weaker give only spurious Ritz values.
_WEAKEST = 1e-9


def _sketch(vector: np.ndarray) -> np.ndarray:
    """Folded onto a short vector, which roughly keeps the angles between random vectors."""
    whole = len(vector) // _SKETCH * _SKETCH
    folded = vector[:whole].reshape(-1, _SKETCH).sum(axis=0)
    folded[: len(vector) - whole] += vector[whole:]
    return folded


def outer_eigenvalues(backend: Backend, powers: Iterable[np.ndarray]) -> np.ndarray:
    """Ritz values of A, largest modulus first, from v, Av, A²v, … for a random v."""
    sketches = backend.sum(np.array([_sketch(vector) for vector in powers])).T
    if not np.isfinite(sketches).all():
        return np.array([np.inf + 0j])
    norms = np.maximum(np.linalg.norm(sketches[:, :-1], axis=0), 1e-300)
    left, values, right = np.linalg.svd(sketches[:, :-1] / norms, full_matrices=False)
    kept = values > _WEAKEST * values[0]
    ritz = np.linalg.eigvals(left[:, kept].T @ (sketches[:, 1:] / norms) @ right[kept].T / values[kept])
    return ritz[np.argsort(-np.abs(ritz))]
