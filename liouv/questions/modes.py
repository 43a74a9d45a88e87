"""The relaxation spectrum."""

from __future__ import annotations

import contextlib
import dataclasses
import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from liouv.accuracy.answer import answer
from liouv.accuracy.question import Choice, Part, Question
from liouv.accuracy.trial import Trial
from liouv.backend.selection import open_backend
from liouv.choices.needs import Needs
from liouv.generator.generator import Generator, require_constant
from liouv.kernel.system import System
from liouv.methods.eigen.modes import Mode, Signals
from liouv.methods.symmetry.conserved import conservation_law
from liouv.operators.operator import Operator, OperatorLike, as_operator
from liouv.questions.steady import SteadyQuestion, start_of
from liouv.solve.disturbed import acting_operator, require_one_particle, sandwiched
from liouv.solve.eigenpairs import found_modes, modes_in, selected, without_wrong_parity
from liouv.solve.mode_weights import mode_weights
from liouv.solve.results import Chosen
from liouv.solve.starts import Start
from liouv.soundness.modes import warn_of_doubtful_rates, warn_of_idle_modes, warn_of_uncertain_values
from liouv.soundness.state import check_state
from liouv.space.base import Space
from liouv.space.grid import Grid
from liouv.space.levels import KeptLevels
from liouv.space.wigner import matrix_of, symbol_of
from liouv.states.diagnostics import Diagnostics
from liouv.states.kept import restricted_state
from liouv.states.state import State
from liouv.support import checks, progress
from liouv.support.checks import NOISE
from liouv.support.display import html_table
from liouv.support.errors import ConvergenceError, InputError, LiouvError, holding_warnings
from liouv.support.optional import Qobj

# A unit vector with a smaller trace is not the stationary mode.
_SOME_TRACE = 1e-9
# The tolerance is measured against ‖L‖, which may be far larger than a rate, so a trial works to this share of it.
_FINER_IN_A_TRIAL = 3e-4
# The k that the user has not chosen, which a smaller equation lowers without a word.
_USUAL_COUNT = 6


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
    return answer(L, modes_question(L, k, backend, target, of, method, tol))


def modes_question(
    L: Generator,
    k: int,
    backend: str,
    target: complex | None,
    of: OperatorLike | Sequence[OperatorLike] | None,
    method: str,
    tol: float,
) -> ModesQuestion:
    operators = _operators(
        of, require_constant(L, "a spectrum", "use evolve, or dynamical_map over one period"), target
    )
    point = None if target is None else complex(checks.array("target", target, ()))
    checks.choice("method", method, ("auto", "krylov", "dense"))
    start = start_of(L, None, backend) if operators else None
    return ModesQuestion(k, backend, point, operators, start, method, checks.tolerance("tol", tol))


@dataclass(frozen=True, eq=False)
class ModesQuestion(Question[Spectrum, Spectrum]):
    """`start` is the steady state in which the `operators` fluctuate, if there are any."""

    k: int
    backend: str
    target: complex | None
    operators: list[Operator]
    start: Start | None
    method: str
    tol: float

    def needs(self) -> Needs:
        return Needs(fluctuating=self.operators, is_activated=True, is_endless=True, has_phases=True)

    def solve(self, L: Generator, trial: Trial) -> Spectrum:
        k = checks.integer("k", min(self.k, L.shape[0]) if self.k == _USUAL_COUNT else self.k, 1, L.shape[0])
        tol = max(trial.tol(self.tol, _FINER_IN_A_TRIAL), min(self.tol, NOISE))
        with progress.task("modes"), open_backend(self.backend) as engine:
            # The sweep's layout, which a small hierarchy too needs for its predictions.
            system = System(
                without_wrong_parity(L), engine, L.auxiliaries > 1, effort=trial.effort.for_another_equation()
            )
            if self.start is None:
                return _spectrum(
                    system, trial, *found_modes(system, k, self.target, self.method, tol), k, self.target, tol
                )
            state = self.start.prepared(L, trial).state
            signals, steady = _signals(system, self.operators, state), system.member(system.rows(system.vector(state)))
            modes, name = modes_in(system, signals, k, tol)
            return _spectrum(system, trial, modes, name, k, None, tol, signals.amplitudes(system, modes), steady)

    def parts(self, raw: Spectrum) -> list[Part]:
        """Each eigenvalue is compared with the nearest of the other trial, since two may change places."""
        size = float(np.abs(raw.eigenvalues).max())
        whole = Part(
            raw.eigenvalues, raw.errors.max(), size=size, relative_to=np.abs(raw.rates).max(), is_unordered=True
        )
        if raw.known_gap is None:
            return [whole]
        slowest = np.abs(raw.rates - raw.gap).argmin()
        return [Part(np.array(raw.gap), raw.errors[slowest], size=size), whole]

    def report(self, raw: Spectrum, choice: Choice) -> Spectrum:
        if choice.generator is None:
            return raw
        is_the_gap = raw.eigenvalues == (math.nan if raw.known_gap is None else -raw.known_gap)
        errors = np.where(is_the_gap, choice.error(0), choice.error(-1)) * (
            raw.eigenvalues != 0 if self.start is None else 1
        )
        return dataclasses.replace(
            raw, errors=np.nan_to_num(errors, posinf=np.inf), settings=choice.settings, generator=choice.generator
        )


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


def _signals(system: System, operators: list[Operator], state: State) -> Signals:
    # A region's sharp edge lifts a little above any levels. A search measures whether that matters.
    with holding_warnings() if system.effort.is_rough else contextlib.nullcontext():
        acting, steady = [acting_operator(system.L, "of", A, state) for A in operators], system.vector(state)
    sources = np.array([sandwiched(system, steady, A, None) for A in acting])
    sources -= np.outer(system.trace(sources), steady)
    if not any(system.backend.norm(source) > NOISE * A.bound for source, A in zip(sources, acting, strict=True)):
        raise InputError("of must fluctuate in the steady state, but is sharp there, so no mode shows in it")
    return Signals(sources, np.array([system.probe(A.dag()) for A in acting]))


def _steady_if_any(system: System, trial: Trial) -> State | None:
    """On the solvers' frame."""
    with contextlib.suppress(LiouvError), holding_warnings():
        found = SteadyQuestion(system.backend.name, is_ranked=False).solve(system.L, trial.for_another_equation())
        return restricted_state("", found.state, system.L.frame)
    return None


def _spectrum(
    system: System,
    trial: Trial,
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
    chosen = selected(values, k, target, stationary)
    system.require_memory(16 * len(chosen) * L.space.size**2 * backend.ranks, "the modes", "lower k")
    roots, residuals = [], []
    for index in chosen:
        vector = modes[index].vector
        change = system.apply(vector)
        residuals.append(backend.norm(change - backend.sum(np.array([np.vdot(vector, change)]))[0] * vector))
        if trial.ranking and index != stationary and values[index].imag >= 0:
            trial.ranking.add_pair(system, vector, modes[index].left, abs(values[index].real) or system.scale)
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
    weighing = is_unique and (steady or _steady_if_any(system, trial))
    weights = mode_weights(weighing, roots) if weighing else np.full(len(roots), math.nan)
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
