"""The relaxation spectrum."""

import dataclasses
import functools
import math
from dataclasses import dataclass

import numpy as np

from liouv.accuracy.needs import Needs
from liouv.accuracy.outcome import Part
from liouv.accuracy.reach import reach
from liouv.accuracy.survey import ask, survey_of
from liouv.backend.selection import open_backend
from liouv.generator.generator import Generator, require_constant
from liouv.kernel.system import System
from liouv.methods.eigen.filters import DecayFilter, TargetFilter
from liouv.methods.eigen.subspace import Ranking, Subspace, by_turns, dominant_subspace, narrowest_search, whole_space
from liouv.methods.inverse.resolvent import Approach, prefers_direct, with_fallback
from liouv.methods.symmetry.conserved import conservation_law
from liouv.solve.chosen import Chosen
from liouv.solve.mode_weights import mode_weights
from liouv.soundness.modes import warn_of_doubtful_rates, warn_of_idle_modes
from liouv.soundness.state import check_state
from liouv.space.base import Space
from liouv.space.diagnostics import Diagnostics
from liouv.space.grid import Grid
from liouv.space.levels import KeptLevels
from liouv.space.wigner import matrix_of, symbol_of
from liouv.support import checks, progress
from liouv.support.checks import EPS, NOISE
from liouv.support.display import html_table
from liouv.support.errors import ConvergenceError, InputError

# Unknowns up to which LAPACK beats the search, and up to which it takes about a minute.
_DENSE_IS_FASTER = 300
_DENSE_IS_BEARABLE = 4000
# About what a search near a target needs.
_SOLVES_PER_SEARCH = 200
# A Ritz pair of L has a larger residual than that of the filter, so the search gets this share of the tolerance.
_SHARE_OF_THE_SEARCH = 0.05
# A mode that the filter damps this much more than the first is lost in round-off. The filter is then shortened so.
_LOST, _SHORTER = 1e-4, 1 / 6
# How often the filter may be changed in all, and how often lengthened.
_MOST_FILTERS, _MOST_LENGTHENINGS = 8, 3


@dataclass(frozen=True, repr=False, eq=False)
class Spectrum(Chosen):
    """Eigenvalues of L, with the reduced part of each mode: `wigner` [mode, p, q] on a mesh, `matrices` anywhere.

    The stationary mode has trace 1, and any other has 1 as its largest value. `residuals` are ‖Lv − λv‖/‖v‖.
    `weights`, up to 1, say how much of the steady state takes part in each mode; NaN if there is not just one.
    """

    space: Space
    eigenvalues: np.ndarray
    # Wigner functions on a mesh, and matrices on any other space.
    shapes: np.ndarray
    residuals: np.ndarray
    diagnostics: Diagnostics
    known_gap: float | None
    weights: np.ndarray

    @property
    def grid(self) -> Space:
        """Another name for `space`."""
        return self.space

    @property
    def wigner(self) -> np.ndarray:
        if not isinstance(self.space, Grid):
            raise InputError(f"Wigner functions need modes on one mesh, but these are on {self.space}; use matrices")
        return self.shapes

    @property
    def matrices(self) -> np.ndarray:
        if isinstance(self.space, Grid):
            return np.array([matrix_of(self.space.size * wigner) for wigner in self.shapes])
        return self.shapes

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

    def _repr_html_(self) -> str:
        return html_table(
            repr(self)[1:-1], [("rate", self.rates), ("frequency", self.eigenvalues.imag), ("weight", self.weights)]
        )


def relaxation_spectrum(
    L: Generator,
    k: int = 6,
    backend: str = "auto",
    *,
    target: complex | None = None,
    method: str = "auto",
    tol: float = 1e-10,
) -> Spectrum:
    """The eigenvalues of Lv = λv with the largest real parts, slowest first, each as often as it occurs.

    Args:
        L: the equation, from `heom`, `qfpe`, `qhfpe` or `lindblad`.
        k: how many. A conjugate pair is never split, so there may be one more.
        backend: "scipy", "petsc", or "auto", which takes PETSc only under MPI.
        target: a complex number; the k nearest to it are found instead, nearest first.
        method: "krylov", "dense" or "auto".
        tol: the residuals are below tol·‖L‖.

    Returns:
        A Spectrum, with the eigenvalues, their weights and the reduced part of each mode.

    Raises:
        InputError: if an argument is not valid.
        ConvergenceError: if the solver misses its tolerance.
        TooLargeError: if the problem does not fit in memory.

    Example:
        >>> L = lv.lindblad(np.diag([0.0, 1.0]), jumps=[[[0, 1], [0, 0]]])
        >>> lv.relaxation_spectrum(L, k=4).rates.round(6).tolist()
        [0.0, 0.5, 0.5, 1.0]
    """
    size = require_constant(L, "a spectrum").shape[0]
    ask(L, Needs(is_activated=True))
    if L.goal:
        solve = functools.partial(relaxation_spectrum, k=k, backend=backend, target=target, method=method, tol=tol)
        found = reach(
            L, lambda trial: (modes := solve(trial), [Part(modes.eigenvalues[:k], np.abs(modes.eigenvalues).max())])
        )
        return dataclasses.replace(found.result, settings=found.settings, generator=found.generator)
    k, tol = checks.integer("k", min(k, size) if k == 6 else k, 1, size), checks.tolerance("tol", tol)
    checks.choice("method", method, ("auto", "krylov", "dense"))
    point = None if target is None else complex(checks.array("target", target, ()))
    # The gap needs a second mode.
    count = max(k, 2)

    def ranking(eigenvalues: np.ndarray) -> np.ndarray:
        return -eigenvalues.real if point is None else np.abs(eigenvalues - point)

    with progress.task("modes"), open_backend(backend) as engine:
        system = System(L, engine, point is not None and not prefers_direct(L, "auto", _SOLVES_PER_SEARCH))
        cramped = 2 * narrowest_search(count) + 2 * count + 10 > size
        small = size <= _DENSE_IS_FASTER and engine.name == "scipy"
        if method == "auto" and engine.name == "scipy" and not small and (sectors := by_turns(system, count, ranking)):
            return _spectrum(sectors, "dense diagonalisation of each sector", k, point, tol, ranking)
        if method != "dense" and not cramped and not (small and method == "auto"):
            try:
                return _spectrum(*_search(system, count, point, tol, ranking), k, point, tol, ranking)
            except ConvergenceError as error:
                if method == "krylov" or size > _DENSE_IS_BEARABLE:
                    advice = "change k, raise tol, or give a target near the modes that you want"
                    raise ConvergenceError(f"{error}; {advice}") from None
        return _spectrum(whole_space(system), "dense diagonalisation", k, point, tol, ranking)


def _search(system: System, count: int, target: complex | None, tol: float, ranking: Ranking) -> tuple[Subspace, str]:
    precision = max(_SHARE_OF_THE_SEARCH * tol, 10 * EPS)
    if target is not None:

        def near_target(approach: Approach) -> tuple[Subspace, str]:
            sieve = TargetFilter(system, target, approach)
            return dominant_subspace(system, sieve, count, precision, ranking), sieve.name

        return with_fallback(system, "auto", near_target, _SOLVES_PER_SEARCH)
    sieve, retries = DecayFilter(system, count), _MOST_LENGTHENINGS
    for _ in range(_MOST_FILTERS):
        try:
            subspace = dominant_subspace(system, sieve, count, precision, ranking)
        except ConvergenceError:
            if not retries:
                raise
            stretch, retries = (1, retries) if sieve.sharpen() else (math.e, retries - 1)
        else:
            gains = np.sort(sieve.gain(subspace.eigenvalues))[::-1]
            if gains[count - 1] > _LOST * gains[0]:
                return subspace, sieve.name
            stretch = _SHORTER
        sieve.set_duration(sieve.duration * stretch)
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
    L, backend, noise = system.L, system.backend, NOISE * system.scale
    # Round-off can turn a double real eigenvalue into a pair. The two parts of its vector are the modes.
    split = (values.imag != 0) & (np.abs(values.imag) < noise)
    parts = np.where(values.imag > 0, subspace.coordinates.real, subspace.coordinates.imag)
    subspace.coordinates[:, split], values[split] = parts[:, split], values[split].real
    chosen = _select(values, k, target is None or not target.imag, ranking, subspace.stationary)
    system.require_memory(16 * len(chosen) * L.space.size**2 * backend.ranks, "the modes", "lower k")

    modes, residuals, trace_error, steady = [], [], 0.0, None
    for index in chosen:
        vector = subspace.eigenvector(index)
        vector /= backend.norm(vector)
        residuals.append(backend.norm(system.apply(vector) - values[index] * vector))
        if survey := survey_of(L):
            survey.note(system, vector.real, scale=1.0)
        if index == subspace.stationary:
            steady_rows = system.rows(vector.real / system.trace(vector.real))
            steady = system.member(steady_rows)
            modes.append(steady.density_matrix())
            continue
        real, imaginary = (system.member(system.rows(part)).density_matrix() for part in (vector.real, vector.imag))
        modes.append(real + 1j * imaginary)
        trace_error = max(trace_error, abs(complex(system.trace(vector))) * L.keeps_trace)
    if not max(residuals) <= max(tol * system.scale, noise):
        raise ConvergenceError(f"a mode has the relative residual {max(residuals) / system.scale:.2g}, above tol")

    decaying = np.delete(values, [] if subspace.stationary is None else subspace.stationary)
    warn_of_doubtful_rates(L, -decaying.real.max(), noise)
    is_unique = L.keeps_trace and not conservation_law(L)
    if steady and is_unique:
        check_state(system, "the stationary mode", steady_rows, steady)
    weights = mode_weights(L, steady, modes, backend.name) if is_unique else np.full(len(modes), math.nan)
    if steady and is_unique:
        warn_of_idle_modes(L, values[chosen], weights, chosen.index(subspace.stationary or 0))
    shapes = [_shape(L, mode, index == subspace.stationary) for mode, index in zip(modes, chosen, strict=True)]
    smallest = steady.smallest_eigenvalue() if steady else math.nan
    diagnostics = Diagnostics(max(residuals), trace_error, method, system.products, smallest)
    gap = float(-decaying.real.max()) if target is None else None
    return Spectrum(L.space, values[chosen], np.array(shapes), np.array(residuals), diagnostics, gap, weights)


def _shape(L: Generator, mode: np.ndarray, is_stationary: bool) -> np.ndarray:
    whole = L.frame.vectors @ mode @ L.frame.vectors.conj().T if isinstance(L.frame, KeptLevels) else mode
    shape = symbol_of(whole) / L.space.size if isinstance(L.space, Grid) else whole
    return shape if is_stationary else shape / (shape.flat[np.abs(shape).argmax()] or 1)
