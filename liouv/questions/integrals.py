"""Integrals over all time: yields, lifetimes and mean first-passage times.

With ρ(t) − ρ(∞) = exp(Lt)·(ρ(0) − ρ(∞)), the integral X solves L·X = ρ(∞) − ρ(0).
"""

from __future__ import annotations

import contextlib
import functools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from liouv.accuracy.answer import answer
from liouv.accuracy.question import Choice, Part
from liouv.accuracy.trial import Trial
from liouv.backend.base import Backend
from liouv.backend.selection import open_backend
from liouv.choices.needs import Needs
from liouv.drives.driven import is_matrix
from liouv.generator.advice import remedy
from liouv.generator.generator import Generator, require_constant
from liouv.kernel.system import System
from liouv.methods.inverse.resolvent import Approach, counted_solves, prefers_direct, with_fallback
from liouv.methods.symmetry.conserved import conservation_law, oscillates_for_ever
from liouv.operators.operator import Operator, OperatorLike, as_operator
from liouv.solve.arrays import EntriesQuestion
from liouv.solve.backward import observables_probe
from liouv.solve.beside_steady import BesideSteady
from liouv.solve.elements.long_time import has_long_time_elements, long_time_on_elements
from liouv.solve.elements.states import reduced_state
from liouv.solve.long_time import LongTime
from liouv.solve.record import Observables
from liouv.solve.results import Value, Values
from liouv.solve.starts import Given
from liouv.soundness.state import check_state
from liouv.states.kept import restricted
from liouv.states.state import State, StateLike, as_state, trace_product
from liouv.support import checks, progress
from liouv.support.errors import DegenerateError, UnstableError, warn

# The steady state and the integral share one factorisation.
_SOLVES = 2
# A population that stays for ever is no error of the solver's from this size on.
_LEFT_OVER = 1e-8
# A left vector is shifted by this share of the mean rate of decay, which hardly changes its shape.
_LEFT_SHIFT = 0.3
# An error of the solver above this share of an integral shows in its leading digits.
_NOTICEABLE = 1e-3
# An integral below this share of the largest that its operator could give may be 0, and has no digits to lose.
_SMALL = 1e-3


def time_integral(
    L: Generator,
    start: StateLike,
    observables: OperatorLike | Sequence[OperatorLike],
    backend: str = "auto",
    *,
    method: str = "auto",
    tol: float = 1e-9,
) -> Values | Value:
    """∫₀^∞ (⟨A(t)⟩ − ⟨A(∞)⟩) dt for each observable A, without any steps in time.

    With the rate Γ of a loss as A, or c†c of a jump c into a sink, that is the yield of that way out. With the
    projector on all but the sinks it is the mean lifetime, or the mean time of first passage.

    Args:
        L: the equation, from `heom`, `qfpe`, `qhfpe` or `lindblad`.
        start: the state at t = 0.
        observables: a list of operators, or a single one.
        backend: "scipy", "petsc", or "auto", which takes PETSc only under MPI.
        method: "direct" (LU), "iterative" (for hierarchies), or "auto", which iterates where that is faster and
            falls back on LU.
        tol: the relative error that the solver may leave.

    Returns:
        An array with an entry for each observable, or a float for a single Hermitian one.

    Raises:
        InputError: if an argument is not valid, or the equation has a drive.
        DegenerateError: if an integral diverges: ⟨A⟩ oscillates for ever, or with loss, part of it never decays.
        ConvergenceError: if the solver misses its tolerance.
        UnstableError: if a growing mode has made the state unphysical.

    Example:
        >>> L = lv.lindblad(np.diag([0.0, 1.0]), jumps=[[[0, 1], [0, 0]]], loss=np.diag([2.0, 3.0]))
        >>> lv.time_integral(L, [0, 1], [np.diag([2, 0]), np.eye(2)]).round(6).tolist()
        [0.25, 0.375]
    """
    if isinstance(observables, Mapping):
        checks.reject("observables", "a list, in whose order the integrals come", observables)
    return answer(L, integral_question(L, start, observables, backend, method, tol))


def integral_question(
    L: Generator, start: StateLike, observables: object, backend: str, method: str, tol: float
) -> IntegralQuestion:
    model, is_single = require_constant(L, "an integral over all time").model, is_matrix(observables)
    named = {"the observable": observables} if is_single else observables
    if isinstance(named, Sequence | np.ndarray) and not isinstance(named, str):
        named = {f"observable {number}": A for number, A in enumerate(named)}
    if not (isinstance(named, Mapping) and named):
        checks.reject("observables", "a list of one or more operators", observables)
    operators = {str(name): as_operator(str(name), A, L.space) for name, A in named.items()}
    state = as_state("start", start, L.space, not L.keeps_trace)
    has_barrier = any(axis.barrier > 0 for axis in model.coordinates.values())
    return IntegralQuestion(
        Given(state), operators, backend, method, checks.tolerance("tol", tol), has_barrier, is_single
    )


class _Integral(NamedTuple):
    """ρ(∞), and X with its relative error."""

    final: np.ndarray
    vector: np.ndarray
    error: float


@dataclass(frozen=True, eq=False)
class IntegralQuestion(EntriesQuestion):
    start: Given
    observables: dict[str, Operator]
    backend: str
    method: str
    tol: float
    has_barrier: bool = False
    is_single: bool = False

    def needs(self) -> Needs:
        return self.start.needs() | Needs(is_activated=self.has_barrier, is_endless=True)

    def takes_elements(self, L: Generator) -> bool:
        return has_long_time_elements(L, self.method) and self.start.takes_elements(L)

    def solve(self, L: Generator, trial: Trial) -> list[Part]:
        state, noise = self.start.prepared(L, trial)
        operators = {name: restricted(A, L.frame) for name, A in self.observables.items()}
        with progress.task("time integral"), open_backend(self.backend) as engine:
            root, own_error = (self._on_elements if L.elements else self._whole)(L, engine, trial, state, operators)
        values = [trace_product(A, root) for A in operators.values()]
        largest, parts = float(np.abs(np.linalg.eigvalsh(root.core())).sum()), []
        for (name, A), value in zip(operators.items(), values, strict=True):
            size = largest * A.bound
            error = (noise + own_error) * size
            parts.append(Part(np.array(value.real if A.is_hermitian else value), error, size=size))
            if not trial.is_in_a_search and error > _NOTICEABLE * max(abs(value), _SMALL * size):
                warn(f"a slow rate and round-off leave the integral of {name} uncertain by {error:.1g}")
        return parts

    def _on_elements(
        self, L: Generator, engine: Backend, trial: Trial, start: State, operators: dict[str, Operator]
    ) -> tuple[State, float]:
        found = long_time_on_elements(L, engine, trial, start, trial.tol(self.tol), list(operators.values()), True)
        _require_escape(L, found.final, operators, "", max(_LEFT_OVER, found.error))
        return reduced_state(L.frame, found.integral), found.error

    def _whole(
        self, L: Generator, engine: Backend, trial: Trial, state: State, operators: dict[str, Operator]
    ) -> tuple[State, float]:
        """The reduced integral, with its relative error."""
        by_tiers = not prefers_direct(L, self.method, counted_solves(trial.effort, _SOLVES))
        system = System(L, engine, by_tiers, effort=trial.effort)
        start = system.vector(state, "the start")
        found = self._integral(system, trial, start, operators)
        root = system.member(system.rows(found.vector))
        self._rank(system, trial, start, found, np.abs([trace_product(A, root) for A in operators.values()]))
        _check(system, found)
        return root, found.error

    def _integral(self, system: System, trial: Trial, start: np.ndarray, operators: dict[str, Operator]) -> _Integral:
        if not (reason := conservation_law(system.L)):
            with contextlib.suppress(DegenerateError):
                single = functools.partial(_toward_one_state, system, trial, start, trial.tol(self.tol))
                return with_fallback(system, self.method, single, _SOLVES)

        def toward_several(approach: Approach) -> _Integral:
            solver = LongTime(system, approach)
            final = solver.state(start)
            _require_limits(system.L, system.member(system.rows(final.vector)), operators, reason)
            vector, error = solver.integral(start, final.vector)
            return _Integral(final.vector, vector, error)

        return with_fallback(system, self.method, toward_several, _SOLVES)

    def _rank(self, system: System, trial: Trial, start: np.ndarray, found: _Integral, sizes: np.ndarray) -> None:
        """A missing auxiliary acts on the state on its way, and on the final state for as long as that takes."""
        probe = (
            observables_probe(Observables(self.observables, system.L.frame), sizes, trial) if trial.ranking else None
        )
        if not (trial.ranking and probe):
            return
        duration = system.relative_sizes(found.vector, start - found.final)[1]
        if system.L.keeps_trace:
            probe -= system.product(system.probe(probe), found.final).real / (system.trace(found.final) or 1.0)
        left = trial.left_vector(system, system.probe(probe).real, _LEFT_SHIFT / duration)
        trial.ranking.add_pair(system, np.array([found.vector, duration * found.final]), left, 1.0)

    def report(self, raw: list[Part], choice: Choice) -> Values | Value:  # type: ignore[override]
        values = np.array([part.value for part in raw])
        if self.is_single and np.isrealobj(values):
            return Value.of(float(values[0]), choice)
        return Values.of(values.reshape(() if self.is_single else -1), choice)


def _toward_one_state(system: System, trial: Trial, start: np.ndarray, tol: float, approach: Approach) -> _Integral:
    solver = BesideSteady(system, trial, tol, approach)
    final = solver.steady * (system.trace(start) if system.L.keeps_trace else 1.0)
    vector, error = solver.solved("integral", final - start)
    return _Integral(final, vector, error + solver.drift() / (system.backend.norm(vector) or np.inf))


def _require_escape(L: Generator, final: State, operators: dict[str, Operator], because: str, least: float) -> None:
    for name, A in operators.items() if L.model.loss and not L.model.leads else ():
        if abs(limit := trace_product(A, final)) > least * A.bound:
            raise DegenerateError(
                f"the integral of {name} diverges: {final.trace():.3g} of the start never escapes{because}, "
                f"and keeps it at {abs(limit):.3g}"
            )


def _require_limits(L: Generator, final: State, operators: dict[str, Operator], reason: str | None) -> None:
    populations, vectors = np.linalg.eigh(final.density_matrix())
    _require_escape(L, final, operators, because := f", because {reason}" if reason else "", _LEFT_OVER)
    for name, A in operators.items():
        if oscillates_for_ever(L, A, vectors[:, populations > _LEFT_OVER]):
            raise DegenerateError(f"the integral of {name} diverges: it can oscillate for ever{because}; use evolve")


def _check(system: System, found: _Integral) -> None:
    """Of the final state, or if nothing is left, of the mean on the way."""
    is_empty = abs(system.trace(found.final)) <= _LEFT_OVER
    vector, what = (found.vector, "the state's mean over time") if is_empty else (found.final, "the final state")
    if (trace := system.trace(vector)) < 0:
        raise UnstableError(f"the integral diverges, since a mode grows; {remedy(system.L)}")
    if trace:
        rows = system.rows(vector / trace if is_empty else vector)
        check_state(system, what, rows, system.member(rows))
