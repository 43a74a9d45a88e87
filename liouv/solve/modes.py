"""The relaxation spectrum."""

import contextlib
import dataclasses
import functools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np
from scipy import sparse

from liouv.accuracy.needs import Needs
from liouv.accuracy.outcome import Part
from liouv.accuracy.reach import reach
from liouv.accuracy.survey import ask, loosened, survey_of
from liouv.backend.selection import open_backend
from liouv.generator.fermion_terms import odd_auxiliaries
from liouv.generator.generator import Generator, require_constant
from liouv.generator.terms import Term
from liouv.kernel.system import System
from liouv.methods.eigen.filters import DecayFilter, TargetFilter
from liouv.methods.eigen.modes import Mode, Signals, judged_modes
from liouv.methods.eigen.poles import seen_modes
from liouv.methods.eigen.predicted import predicted_modes, suits_prediction
from liouv.methods.eigen.subspace import Ranking, Subspace, by_turns, dominant_subspace, narrowest_search, whole_space
from liouv.methods.inverse.resolvent import Approach, with_fallback
from liouv.methods.symmetry.conserved import conservation_law
from liouv.operators.operator import Operator, OperatorLike, as_operator, identity
from liouv.operators.orbitals import parity_operator
from liouv.solve.chosen import Chosen
from liouv.solve.disturbed import acting_operator, correlated_state, probe_of, require_one_particle, sandwiched
from liouv.solve.mode_weights import mode_weights
from liouv.soundness.modes import warn_of_doubtful_rates, warn_of_idle_modes, warn_of_uncertain_values
from liouv.soundness.state import check_state
from liouv.space.base import Space
from liouv.space.grid import Grid
from liouv.space.levels import KeptLevels
from liouv.space.wigner import matrix_of, symbol_of
from liouv.states.diagnostics import Diagnostics
from liouv.states.state import State
from liouv.superoperators.superoperator import Superoperator
from liouv.support import checks, progress
from liouv.support.checks import EPS, NOISE
from liouv.support.display import html_table
from liouv.support.errors import ConvergenceError, InputError
from liouv.support.optional import Qobj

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
# A unit vector with a smaller trace is not the stationary mode.
_SOME_TRACE = 1e-9
# Of the accuracy. A rate may be far smaller than ‖L‖, which the tolerance is measured against.
_TOL_IN_A_TRIAL = 1e-6


@dataclass(frozen=True, repr=False, eq=False)
class Spectrum(Chosen):
    """Eigenvalues of L, with the reduced part of each mode: `wigner` [mode, p, q] on a mesh, `matrices` anywhere.

    The stationary mode has trace 1, and any other has 1 as its largest value. `residuals` are ‖Lv − λv‖/‖v‖.
    `weights`, up to 1, say how much of the steady state takes part in each mode; NaN if there is not just one.
    `errors` are those of the eigenvalues. With `of`, ⟨δA†(t) δA⟩ ≈ Σ amplitudes[operator, mode]·exp(λt).
    """

    space: Space
    eigenvalues: np.ndarray
    # Wigner functions on a mesh, and matrices on any other space.
    shapes: np.ndarray
    residuals: np.ndarray
    diagnostics: Diagnostics
    known_gap: float | None
    weights: np.ndarray
    errors: np.ndarray = field(default_factory=lambda: np.zeros(0))
    amplitudes: np.ndarray | None = None

    def __post_init__(self) -> None:
        if not len(self.errors):
            object.__setattr__(self, "errors", np.full(len(self.eigenvalues), math.nan))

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
            repr(self)[1:-1],
            [
                ("rate", self.rates),
                ("frequency", self.eigenvalues.imag),
                ("error", self.errors),
                ("weight", self.weights),
            ],
        )


def relaxation_spectrum(
    L: Generator,
    k: int = 6,
    backend: str = "auto",
    *,
    target: complex | None = None,
    of: OperatorLike | Sequence[OperatorLike] | None = None,
    method: str = "auto",
    tol: float = 1e-10,
) -> Spectrum:
    """The eigenvalues of Lv = λv with the largest real parts, slowest first, each as often as it occurs.

    Args:
        L: the equation, from `heom`, `qfpe`, `qhfpe` or `lindblad`.
        k: how many. A conjugate pair is never split, so there may be one more.
        backend: "scipy", "petsc", or "auto", which takes PETSc only under MPI.
        target: a complex number; the k nearest to it are found instead, nearest first.
        of: an operator A, or a list of them. Only the modes that show in ⟨δA†(t) δA⟩ are found, with their amplitudes:
            those with at least 0.1% of the largest. There are fewer than k if no more show.
        method: "krylov" (a filter on the whole generator), "dense", or "auto", which for a hierarchy first tries to
            refine the modes of Redfield's equation.
        tol: the residuals are below tol·‖L‖, and so are the errors, or else a warning says how large they are.

    Returns:
        A Spectrum, with the eigenvalues, their errors and weights, and the reduced part of each mode.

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
    operators = _operators(of, L, target)
    ask(L, Needs(dipoles=operators, is_activated=True))
    if L.goal:
        return _reached(
            L,
            functools.partial(relaxation_spectrum, k=k, backend=backend, target=target, of=of, method=method, tol=tol),
        )
    k, tol = checks.integer("k", min(k, size) if k == 6 else k, 1, size), checks.tolerance("tol", tol)
    checks.choice("method", method, ("auto", "krylov", "dense"))
    point, tol = (
        None if target is None else complex(checks.array("target", target, ())),
        loosened(L, tol, _TOL_IN_A_TRIAL),
    )
    with progress.task("modes"), open_backend(backend) as engine:
        # The sweep's layout, which a small hierarchy too needs for its predictions.
        system = System(_without_wrong_parity(L), engine, L.auxiliaries > 1)
        if operators:
            return _seen_spectrum(system, operators, k, tol)
        modes, name = _found(system, k, point, method, tol)
        return _spectrum(system, modes, name, k, point, tol)


def _operators(
    of: OperatorLike | Sequence[OperatorLike] | None, L: Generator, target: complex | None
) -> list[Operator]:
    if of is None:
        return []
    if target is not None:
        raise InputError("of and target each say which modes are wanted; give one of them")
    require_one_particle(L, "of")
    is_list = isinstance(of, list | tuple) and all(isinstance(A, Operator | Qobj) or np.ndim(A) == 2 for A in of)
    if is_list and not of:
        checks.reject("of", "an operator, or a list of one or more", of)
    return [as_operator("of", A, L.space) for A in (of if is_list else [of])]  # type: ignore[union-attr]


def _without_wrong_parity(L: Generator) -> Generator:
    """Half of each auxiliary of fermions is always zero. Its modes mean nothing, and are damped out of the way."""
    odd, even = [contact.operator for contact in L.model.contacts], [A for _, A in L.model.even_operators]
    if not L.baths.fermions or L.auxiliaries == 1 or not (P := parity_operator(odd, even)):
        return L
    rate, signs = np.abs(L.decay_rates).max(), 1.0 - 2 * odd_auxiliaries(L.hierarchy, L.baths.fermions)
    unit_part, mirrored = (
        Superoperator(L.frame, [(-rate, identity(L.frame), None)]),
        Superoperator(L.frame, [(rate, P, P)]),
    )
    terms = [Term(L.hierarchy.identity(), unit_part), Term(sparse.diags_array(signs).tocoo(), mirrored)]
    return dataclasses.replace(L, terms=L.terms + terms, blocks={})


def _reached(L: Generator, solve: Callable[[Generator], Spectrum]) -> Spectrum:
    """Each eigenvalue is compared with the nearest of the other trial, since two may change places."""

    def question(trial: Generator) -> tuple[Spectrum, list[Part]]:
        modes = solve(trial)
        rate = np.abs(modes.rates).max() or 1.0
        return modes, [Part(modes.eigenvalues, rate, modes.errors.max(), is_unordered=True)]

    found = reach(L, question)
    errors = np.where(found.result.eigenvalues == 0, 0, found.errors[0])
    return dataclasses.replace(found.result, errors=errors, settings=found.settings, generator=found.generator)


def _ranking(target: complex | None) -> Ranking:
    return lambda eigenvalues: -eigenvalues.real if target is None else np.abs(eigenvalues - target)


def _found(system: System, k: int, target: complex | None, method: str, tol: float) -> tuple[list[Mode], str]:
    # The gap needs a second mode.
    count, ranking, size, is_serial = max(k, 2), _ranking(target), system.unknowns, system.backend.name == "scipy"
    cramped, small = 2 * narrowest_search(count) + 2 * count + 10 > size, size <= _DENSE_IS_FASTER and is_serial

    def judged(subspace: Subspace, name: str) -> tuple[list[Mode], str]:
        return _modes_of(system, subspace, count, target, tol), name

    if method == "auto" and not small:
        if is_serial and (sectors := by_turns(system, count, ranking)):
            return judged(sectors, "dense diagonalisation of each sector")
        with contextlib.suppress(ConvergenceError, np.linalg.LinAlgError):
            if suits_prediction(system):
                return predicted_modes(
                    system, count, target, ranking, tol
                ), f"refined predictions, on {system.backend.name}"
    if method != "dense" and not cramped and not (small and method == "auto"):
        try:
            return judged(*_search(system, count, target, tol, ranking))
        except ConvergenceError as error:
            if method == "krylov" or size > _DENSE_IS_BEARABLE:
                advice = "change k, raise tol, or give a target near the modes that you want"
                raise ConvergenceError(f"{error}; {advice}") from None
    return judged(whole_space(system), "dense diagonalisation")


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


def _select(eigenvalues: np.ndarray, k: int, target: complex | None, stationary: int | None) -> list[int]:
    """Without a complex target, each with a positive imaginary part is followed by its conjugate."""
    scores, is_paired = _ranking(target)(eigenvalues), target is None or not target.imag
    chosen: list[int] = []
    for index in np.lexsort((np.arange(len(scores)) != stationary, scores)):
        if len(chosen) < k and not (is_paired and eigenvalues[index].imag < 0):
            chosen.append(index)
            if is_paired and eigenvalues[index].imag > 0:
                distances = np.abs(eigenvalues - eigenvalues[index].conjugate())
                distances[chosen] = np.inf
                chosen.append(int(distances.argmin()))
    return chosen


def _modes_of(system: System, subspace: Subspace, count: int, target: complex | None, tol: float) -> list[Mode]:
    values, noise = subspace.eigenvalues.copy(), NOISE * system.scale
    # Round-off can turn a double real eigenvalue into a pair. The two parts of its vector are the modes.
    split = (values.imag != 0) & (np.abs(values.imag) < noise)
    parts = np.where(values.imag > 0, subspace.coordinates.real, subspace.coordinates.imag)
    subspace.coordinates[:, split], values[split] = parts[:, split], values[split].real
    chosen = _select(values, count, target, subspace.stationary)
    system.require_vectors(8 * len(chosen), "the modes", "lower k")
    vectors = np.array([(v := subspace.eigenvector(index)) / system.backend.norm(v) for index in chosen])
    return judged_modes(system, values[chosen], vectors, tol, values)


def _seen_spectrum(system: System, operators: list[Operator], k: int, tol: float) -> Spectrum:
    L = system.L
    state = correlated_state(L, None, system.backend.name)
    acting, steady = [acting_operator(L, "of", A, state) for A in operators], system.vector(state)
    sources = np.array([sandwiched(system, steady, A, None) for A in acting])
    sources -= np.outer(system.trace(sources), steady)
    if not any(system.backend.norm(source) > NOISE * A.bound for source, A in zip(sources, acting, strict=True)):
        raise InputError("of must fluctuate in the steady state, but is sharp there, so no mode shows in it")

    signals, modes = Signals(sources, np.array([probe_of(system, A.dag()) for A in acting])), None
    with contextlib.suppress(ConvergenceError, np.linalg.LinAlgError):
        if suits_prediction(system):
            modes, name = predicted_modes(system, k, None, _ranking(None), tol, signals), "refined predictions"
    if modes is None:
        modes, name = (
            with_fallback(system, "auto", functools.partial(seen_modes, system, signals, k, tol)),
            "poles of the response",
        )
    root, amplitudes = system.member(system.rows(steady)), signals.amplitudes(system, modes)
    return _spectrum(system, modes, f"{name}, on {system.backend.name}", k, None, tol, amplitudes, root)


def _spectrum(
    system: System,
    modes: list[Mode],
    method: str,
    k: int,
    target: complex | None,
    tol: float,
    amplitudes: np.ndarray | None = None,
    steady: State | None = None,
) -> Spectrum:
    L, backend, noise = system.L, system.backend, NOISE * system.scale
    values, traces = np.array([mode.value for mode in modes]), np.abs([system.trace(mode.vector) for mode in modes])
    has_trace = (
        L.keeps_trace and traces.max() > _SOME_TRACE and abs(values[traces.argmax()]) <= max(tol * system.scale, noise)
    )
    stationary = int(traces.argmax()) if has_trace and amplitudes is None else None
    if stationary is not None:
        values[stationary], modes[stationary], traces[stationary] = 0, modes[stationary]._replace(error=0.0), 0
    chosen = _select(values, k, target, stationary)
    system.require_memory(16 * len(chosen) * L.space.size**2 * backend.ranks, "the modes", "lower k")
    roots, residuals = [], []
    for index in chosen:
        vector = modes[index].vector
        change = system.apply(vector)
        residuals.append(backend.norm(change - backend.sum(np.array([np.vdot(vector, change)]))[0] * vector))
        if survey := survey_of(L):
            scale = abs(values[index].real) or system.scale
            survey.note(system, vector.real + vector.imag, modes[index].left.real + modes[index].left.imag, scale)
        if index == stationary:
            vector = vector / system.trace(vector)
            steady = system.member(steady_rows := system.rows(vector.real.copy()))
        real, imaginary = (system.member(system.rows(part)).density_matrix() for part in (vector.real, vector.imag))
        roots.append(real if index == stationary else real + 1j * imaginary)
    errors, decaying = (
        np.array([modes[index].error for index in chosen]),
        np.delete(values, [] if stationary is None else stationary),
    )
    if not max(residuals) <= max(tol * system.scale, noise):
        raise ConvergenceError(f"a mode has the relative residual {max(residuals) / system.scale:.2g}, above tol")
    warn_of_uncertain_values(values[chosen], errors, max(tol * system.scale, noise))
    warn_of_doubtful_rates(L, -decaying.real.max(), noise)
    is_unique = L.keeps_trace and not conservation_law(L)
    weights = mode_weights(L, steady, roots, backend.name) if is_unique else np.full(len(roots), math.nan)
    if steady and is_unique and stationary in chosen:
        check_state(system, "the stationary mode", steady_rows, steady)
        warn_of_idle_modes(L, values[chosen], weights, chosen.index(stationary))
    shapes = np.array([_shape(L, root, index == stationary) for root, index in zip(roots, chosen, strict=True)])
    smallest = steady.smallest_eigenvalue() if steady else math.nan
    diagnostics = Diagnostics(max(residuals), traces[chosen].max() * L.keeps_trace, method, system.products, smallest)
    gap = float(-decaying.real.max()) if target is None else None
    seen = None if amplitudes is None else amplitudes[:, chosen]
    return Spectrum(L.space, values[chosen], shapes, np.array(residuals), diagnostics, gap, weights, errors, seen)


def _shape(L: Generator, mode: np.ndarray, is_stationary: bool) -> np.ndarray:
    whole = L.frame.vectors @ mode @ L.frame.vectors.conj().T if isinstance(L.frame, KeptLevels) else mode
    shape = symbol_of(whole) / L.space.size if isinstance(L.space, Grid) else whole
    return shape if is_stationary else shape / (shape.flat[np.abs(shape).argmax()] or 1)
