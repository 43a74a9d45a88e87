"""The relaxation spectrum."""

import math
from dataclasses import dataclass

import numpy as np

from liouv import checks
from liouv.backend.selection import open_backend
from liouv.checks import EPS
from liouv.errors import ConvergenceError, InputError, warn
from liouv.generator.generator import Generator, require_constant
from liouv.methods import health
from liouv.methods.filters import DecayFilter, TargetFilter
from liouv.methods.resolvent import prefers_direct, with_fallback
from liouv.methods.subspace import Ranking, Subspace, dominant_subspace, narrowest_search, whole_space
from liouv.methods.symmetry import conservation_law
from liouv.methods.system import System
from liouv.space.diagnostics import Diagnostics
from liouv.space.grid import Grid

_DENSE_IS_FASTER = 300
_DENSE_IS_BEARABLE = 4000
_SOLVES_PER_SEARCH = 200


@dataclass(frozen=True, repr=False, eq=False)
class Spectrum:
    """Eigenvalues of L, with the reduced part of each mode as a complex Wigner function [mode, p, q].

    The stationary mode sums to 1, and any other has 1 as its largest value. `residuals` are ‖Lv − λv‖/‖v‖.
    """

    grid: Grid
    eigenvalues: np.ndarray
    wigner: np.ndarray
    residuals: np.ndarray
    diagnostics: Diagnostics
    known_gap: float | None

    @property
    def rates(self) -> np.ndarray:
        """−Re λ."""
        return 0.0 - self.eigenvalues.real

    @property
    def gap(self) -> float:
        """The slowest rate but the stationary 0; negative if a mode grows."""
        if self.known_gap is None:
            raise InputError("the gap needs the slowest modes, but these are those nearest a target")
        return self.known_gap

    def __repr__(self) -> str:
        gap = "" if self.known_gap is None else f", gap {self.known_gap:.6g}"
        return f"<Spectrum: {len(self.eigenvalues)} modes{gap}, largest residual {self.residuals.max():.2g}>"


def relaxation_spectrum(
    L: Generator,
    k: int = 6,
    backend: str = "auto",
    *,
    target: complex | None = None,
    method: str = "auto",
    tol: float = 1e-10,
) -> Spectrum:
    """The k eigenvalues of largest real part, slowest first, each as often as it occurs.

    A conjugate pair is never split, so there may be k + 1. With `target`, the k nearest to that complex
    number instead, nearest first. `method` is "krylov", "dense" or "auto". Residuals are below tol·‖L‖.
    """
    size = require_constant(L, "a spectrum").shape[0]
    k, tol = checks.integer("k", k, 1, size), checks.tolerance("tol", tol)
    checks.choice("method", method, ("auto", "krylov", "dense"))
    point = None if target is None else complex(checks.array("target", target, ()))
    # The gap needs a second mode.
    count = max(k, 2)

    def ranking(eigenvalues: np.ndarray) -> np.ndarray:
        return -eigenvalues.real if point is None else np.abs(eigenvalues - point)

    with open_backend(backend) as engine:
        system = System(
            L, engine, whole_auxiliaries=point is not None and not prefers_direct(L, "auto", _SOLVES_PER_SEARCH)
        )
        cramped = 2 * narrowest_search(count) + 2 * count + 10 > size
        small = size <= _DENSE_IS_FASTER and engine.name == "scipy"
        if method != "dense" and not cramped and not (small and method == "auto"):
            try:
                return _spectrum(*_search(system, count, point, tol, ranking), k, point, tol, ranking)
            except ConvergenceError as error:
                if method == "krylov" or size > _DENSE_IS_BEARABLE:
                    advice = "change k, raise tol, or give a target near the modes that you want"
                    raise ConvergenceError(f"{error}; {advice}") from None
        return _spectrum(whole_space(system), "dense diagonalisation", k, point, tol, ranking)


def _search(system: System, count: int, target: complex | None, tol: float, ranking: Ranking) -> tuple[Subspace, str]:
    precision = max(tol / 100, 10 * EPS)
    if target is not None:

        def near_target(direct: bool) -> tuple[Subspace, str]:
            sieve = TargetFilter(system, target, direct)
            return dominant_subspace(system, sieve, count, precision, ranking), sieve.name

        return with_fallback(system, "auto", near_target, _SOLVES_PER_SEARCH)
    sieve, retries = DecayFilter(system, count), 3
    for _ in range(8):
        try:
            subspace = dominant_subspace(system, sieve, count, precision, ranking)
        except ConvergenceError:
            if not retries:
                raise
            stretch, retries = math.e, retries - 1
        else:
            gains = np.sort(sieve.gain(subspace.eigenvalues))[::-1]
            # A mode that the filter damps much more than this is lost in round-off.
            if gains[count - 1] > 1e-4 * gains[0]:
                return subspace, sieve.name
            stretch = 1 / 6
        sieve.set_duration(sieve.duration * stretch)
        sieve.start = system.random()
    raise ConvergenceError("the rates of the slowest modes span too wide a range")


def _select(eigenvalues: np.ndarray, k: int, paired: bool, ranking: Ranking, stationary: int | None) -> list[int]:
    """LAPACK puts each eigenvalue of positive imaginary part just before its conjugate."""
    scores = ranking(eigenvalues)
    order = np.lexsort((np.arange(len(scores)) != stationary, scores))
    chosen: list[int] = []
    for index in order:
        if len(chosen) < k and not (paired and eigenvalues[index].imag < 0):
            chosen += [index, index + 1] if paired and eigenvalues[index].imag > 0 else [index]
    return chosen


def _spectrum(
    subspace: Subspace, method: str, k: int, target: complex | None, tol: float, ranking: Ranking
) -> Spectrum:
    system, values = subspace.system, subspace.eigenvalues.copy()
    L, backend, noise = system.L, system.backend, 100 * EPS * system.scale
    # Round-off can turn a double real eigenvalue into a pair. The two parts of its vector are the modes.
    split = (values.imag != 0) & (np.abs(values.imag) < noise)
    parts = np.where(values.imag > 0, subspace.coordinates.real, subspace.coordinates.imag)
    subspace.coordinates[:, split], values[split] = parts[:, split], values[split].real
    chosen = _select(values, k, target is None or not target.imag, ranking, subspace.stationary)
    system.require_memory(16 * len(chosen) * system.width**2 * backend.ranks, "the modes", "lower k")

    wigners, residuals, trace_error, smallest = [], [], 0.0, math.nan
    for index in chosen:
        vector = subspace.eigenvector(index)
        vector /= backend.norm(vector)
        residuals.append(backend.norm(system.apply(vector) - values[index] * vector))
        if index == subspace.stationary:
            state = system.reduced_state(system.rows(vector.real / system.trace(vector.real)))
            smallest = state.smallest_eigenvalue()
            wigners.append(state.wigner + 0j)
            continue
        real, imaginary = (system.reduced_state(system.rows(part)).wigner for part in (vector.real, vector.imag))
        wigner, trace_error = real + 1j * imaginary, max(trace_error, abs(complex(system.trace(vector))))
        wigners.append(wigner / (wigner.flat[np.abs(wigner).argmax()] or 1))
    if not max(residuals) <= max(tol * system.scale, noise):
        raise ConvergenceError(f"a mode has the relative residual {max(residuals) / system.scale:.2g}, above tol")

    decaying = np.delete(values, [] if subspace.stationary is None else subspace.stationary)
    _warn_of_doubtful_rates(L, -decaying.real.max(), noise)
    if subspace.stationary in chosen and not conservation_law(L):
        health.warn_if_negative(L, "the stationary mode", smallest)
        health.warn_if_at_edge(L, "the stationary mode", health.edge_weights(L, state))
    diagnostics = Diagnostics(max(residuals), trace_error, method, system.products, lambda: smallest)
    gap = float(-decaying.real.max()) if target is None else None
    return Spectrum(L.grid, values[chosen], np.array(wigners), np.array(residuals), diagnostics, gap)


def _warn_of_doubtful_rates(L: Generator, slowest: float, noise: float) -> None:
    if slowest < -100 * noise:
        warn(f"a mode grows at the rate {-slowest:.6g}, which is not physical; {health.remedy(L)}")
    elif slowest < 100 * noise and (reason := conservation_law(L)):
        warn(f"there is more than one steady state, because {reason}")
    elif slowest < 10 * noise:
        warn(f"the slowest rate, {slowest:.2g}, is near round-off ({noise:.1g}), so few of its digits hold")
