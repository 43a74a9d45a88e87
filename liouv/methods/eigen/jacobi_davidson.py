"""Jacobi-Davidson for a few close eigenvalues, and their errors from left and right vectors.

Vectors are complex rows. A left one z meets a right one x as Σ z·x, without a conjugate.

This is the form that keeps no search space, which is Newton's method for an eigenpair. See G. L. G. Sleijpen and
H. A. van der Vorst, "A Jacobi-Davidson iteration method for linear eigenvalue problems" (1996).
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from liouv.backend.base import LinearMap
from liouv.kernel.system import System
from liouv.methods.inverse.resolvent import SINGULAR_SHIFT, Approach, Resolvent
from liouv.support.checks import EPS

# Gives about (L − shift)⁻¹, on complex vectors.
InverseAt = Callable[[complex], LinearMap]
# The correction equation is never solved beyond this share of its residual, since a second step gains the rest.
_BEST_STEP = 1e-7
# It is solved to this share at least, or the step would gain too little to tell from a stall.
_WORST_STEP = 0.03
# A step may take this many products. Its iteration is not restarted, so it holds as many vectors.
_STEP_BUDGET = 80
# Each step gains more than a digit, so a cluster that needs more steps than this is not converging.
_MOST_STEPS = 10
# A first guess at a left vector is taken to have a residual of this many gaps, which sets the aim of its first step.
_FIRST_LEFT_RESIDUAL = 1e4
# A step that does not lower the residual by this factor has met round-off, or is lost.
_LEAST_PROGRESS = 2
# The preconditioner's shift stays this share of the rate away from the eigenvalue, where it would be singular.
_OFFSET = 1e-3
# An eigenvalue that was not found may lie as near as this share of the rate, so no wider gap is relied on.
_NEAREST_UNSEEN = 1e-3
# Each element of a product is off by this share of ‖L‖. These errors add up like noise, not all in the worst direction.
_ROUND_OFF = 2 * EPS
# A pair whose frequency is below this share of its rate is one double eigenvalue that round-off has split.
_SPLIT = 1e-7


class Cluster(NamedTuple):
    """Rough eigenpairs, with unit `vectors`. Each of the `duals` meets its own with 1, and the others with 0."""

    values: np.ndarray
    vectors: np.ndarray
    duals: np.ndarray
    residuals: np.ndarray

    def part(self, chosen: np.ndarray) -> "Cluster":
        return Cluster(*(field[chosen] for field in self))


def products(system: System, left: np.ndarray, right: np.ndarray) -> np.ndarray:
    return system.backend.sum(np.ascontiguousarray(left @ right.T))


def image(system: System, vector: np.ndarray) -> np.ndarray:
    return system.apply(_real_if_possible(vector)).astype(vector.dtype, copy=False)


def _real_if_possible(array: np.ndarray) -> np.ndarray:
    return array if np.isrealobj(array) or array.imag.any() else np.ascontiguousarray(array.real)


def _outside(system: System, vectors: np.ndarray) -> LinearMap:
    """Takes away the part within their span. The duals are too long for this, and would magnify round-off."""
    duals = np.linalg.pinv(products(system, vectors.conj(), vectors)) @ vectors.conj()
    return lambda rows: rows - products(system, duals, rows).T @ vectors


def cluster_of(system: System, vectors: np.ndarray, duals: np.ndarray) -> Cluster:
    """The eigenpairs of L within the span of the vectors, as the duals see it."""
    duals = np.linalg.inv(products(system, duals, vectors)) @ duals
    images = np.array([image(system, vector) for vector in vectors])
    projected = products(system, duals, images)
    values, mixing = np.linalg.eig(projected if projected.imag.any() else projected.real)
    if not projected.imag.any():
        # Round-off can turn a double real eigenvalue into a pair. The two parts of its vector are the modes.
        is_split = (values.imag != 0) & (np.abs(values.imag) < _SPLIT * np.abs(values.real))
        mixing = np.where(is_split, np.where(values.imag > 0, mixing.real, mixing.imag), mixing)
    values = np.where(np.abs(values.imag) < _SPLIT * np.abs(values.real), values.real, values)
    vectors, images, duals = mixing.T @ vectors, mixing.T @ images, np.linalg.inv(mixing) @ duals
    norms = np.array([system.backend.norm(vector) for vector in vectors])[:, None]
    residuals = [system.backend.norm(row) for row in _outside(system, vectors / norms)(images / norms)]
    return Cluster(values + 0j, vectors / norms, duals * norms, np.array(residuals))


def on_complex(inverse: LinearMap, is_real: bool) -> LinearMap:
    if not is_real:
        return inverse

    def on_parts(vector: np.ndarray) -> np.ndarray:
        answer = inverse(vector.real.copy()).astype(vector.dtype, copy=False)
        return answer + 1j * inverse(vector.imag.copy()) if np.iscomplexobj(vector) and vector.imag.any() else answer

    return on_parts


def standard_inverses(system: System, approach: Approach) -> InverseAt:

    def at(shift: complex) -> LinearMap:
        resolvent = Resolvent(system, shift if shift.imag else shift.real, approach)
        return on_complex(resolvent.approximate, not shift.imag)

    return at


def shift_for(system: System, values: np.ndarray) -> complex:
    """Beside their middle; real for a cluster that touches or straddles the real axis."""
    middle = complex(values.mean())
    offset = max(_OFFSET * abs(middle.real), 1e3 * SINGULAR_SHIFT * system.scale)
    return complex(middle.real + offset, middle.imag * (values.imag.min() * values.imag.max() > 0))


def stepped(
    system: System,
    cluster: Cluster,
    inverse: LinearMap,
    gains: np.ndarray,
    budget: int = _STEP_BUDGET,
) -> Cluster:
    """Solves the correction equation (L − λ)t = −r outside the cluster's span, to these shares of each r."""
    # A real mode costs half as much in real numbers.
    parts = [*cluster[:3], np.array([inverse(vector) for vector in cluster.vectors])]
    kind = complex if any(part.imag.any() for part in parts) else float
    values, vectors, duals, lifted = parts if kind is complex else map(_real_if_possible, parts)
    beyond = _outside(system, vectors)
    lifted = np.linalg.inv(products(system, duals, lifted).T) @ lifted

    def preconditioned(vector: np.ndarray) -> np.ndarray:
        answer = inverse(vector)
        return answer - products(system, duals, answer) @ lifted

    def outside(vector: np.ndarray, value: complex) -> np.ndarray:
        return beyond(image(system, vector) - value * vector)

    def corrected(vector: np.ndarray, value: complex, gain: float) -> np.ndarray:
        def apply(real: np.ndarray) -> np.ndarray:
            return outside(preconditioned(np.array(real).view(kind)), value).view(float)

        residual = outside(vector, value)
        if gain >= 1 or not (size := system.backend.norm(residual)):
            return vector
        step = system.backend.iterate(apply, (residual / size).view(float), gain, budget, budget, lambda *_: None)
        return vector - size * preconditioned(step.solution.view(kind))

    better, duals = list[np.ndarray](), duals.copy()
    for n in range(len(values)):
        is_second = n and values[n].imag < 0 and np.array_equal(vectors[n], vectors[n - 1].conj())
        if is_second:
            # The conjugate costs nothing, and real parts keep the cluster's span real.
            better[-1:], duals[n - 1 : n + 1] = (
                (better[-1].real + 0j, better[-1].imag + 0j),
                (duals[n].real, duals[n].imag),
            )
        else:
            better.append(corrected(vectors[n], values[n], gains[n]))
    return cluster_of(system, np.array(better) + 0j, duals + 0j)


def refined(system: System, cluster: Cluster, inverse: LinearMap, residual: float) -> Cluster:
    """To this residual, or as far as it gets. The caller judges the result."""
    stalls = 0
    for _ in range(_MOST_STEPS):
        if (worst := cluster.residuals.max()) <= residual or stalls > 1:
            break
        # A step at best squares the relative error, so it need not be solved any better than that.
        attainable = np.clip(
            cluster.residuals / (np.abs(cluster.values.real) + EPS * system.scale), _BEST_STEP, _WORST_STEP
        )
        needed = np.where(cluster.residuals > residual, residual / (3 * cluster.residuals + 1e-300), 1)
        after = stepped(system, cluster, inverse, np.maximum(attainable, needed))
        stalls += not after.residuals.max() < worst / _LEAST_PROGRESS
        cluster = after if after.residuals.max() < worst or stalls < 2 else cluster
    return cluster


class Judged(NamedTuple):
    """The `lefts` meet their right vectors with 1."""

    values: np.ndarray
    errors: np.ndarray
    lefts: np.ndarray


def judged(
    transposed: System, right: Cluster, images: np.ndarray, inverse: LinearMap, wanted: float, gap: float
) -> Judged:
    """The error is the condition number times the residual. Where that is more than is `wanted`, the two-sided
    quotient is taken, whose error has the left residual over the `gap` to other eigenvalues as a further factor.
    """
    scale = transposed.scale
    gap = max(min(gap, _NEAREST_UNSEEN * np.abs(right.values.real).max()), EPS * scale)
    left = Cluster(right.values, right.duals, right.vectors, np.full(len(images), np.inf))
    worst, needed = _FIRST_LEFT_RESIDUAL, _WORST_STEP
    for step in range(_MOST_STEPS):
        gain = np.clip(needed / (3 * worst), _BEST_STEP, _WORST_STEP)
        after = stepped(transposed, left, inverse, np.full(len(images), gain))
        lefts = np.linalg.solve(products(transposed, after.vectors, right.vectors), after.vectors)
        conditions = np.array([transposed.backend.norm(row) for row in lefts])
        bounds, before, worst = conditions * right.residuals, worst, after.residuals.max() / gap
        needed, left = min(_WORST_STEP, wanted / (3 * bounds.max() + 1e-300)), after
        if worst <= needed or (step and not worst < before / _LEAST_PROGRESS):
            break
    is_corrected = bounds > wanted
    corrections = np.diag(products(transposed, lefts, images - right.values[:, None] * right.vectors))
    noises = np.array(
        [transposed.backend.norm(left * vector) for left, vector in zip(lefts, right.vectors, strict=True)]
    )
    errors = np.where(is_corrected, bounds * min(worst, 1), bounds) + _ROUND_OFF * scale * np.maximum(noises, 1)
    # A nearly double eigenvalue has a huge condition number, but moves only as the root of a disturbance.
    if len(images) > 1:
        errors = np.minimum(errors, np.sqrt((right.residuals + EPS * scale) * scale * conditions.min()))
    values = right.values + is_corrected * np.where(right.values.imag == 0, corrections.real, corrections)
    return Judged(values, errors, lefts)
