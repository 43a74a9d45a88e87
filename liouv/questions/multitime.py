"""Correlations in several times."""

from __future__ import annotations

import dataclasses
import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from liouv.accuracy.answer import answer
from liouv.accuracy.question import Part
from liouv.accuracy.trial import Trial
from liouv.backend.selection import open_backend
from liouv.choices.needs import Needs
from liouv.generator.generator import Generator
from liouv.kernel.system import System
from liouv.methods.stepping.stepping import Stepping
from liouv.operators.operator import Operator, OperatorLike, as_operator
from liouv.questions.periodic import Cycle, MeanState
from liouv.questions.steady import start_of
from liouv.solve.arrays import ArrayQuestion
from liouv.solve.disturbed import correlated, require_one_particle, warn_of_another_time
from liouv.solve.driven_pathways import DrivenResponse
from liouv.solve.kicks import Kick, check_kicks, dipoles_of, read_kicks
from liouv.solve.pathways import Family, RowMap, Sector, Starts, along_pathways, system_for_pathways
from liouv.solve.record import Evolution
from liouv.solve.results import Values
from liouv.solve.starts import Start
from liouv.solve.stretches import Stretches
from liouv.soundness import positivity
from liouv.soundness.dephasing import warn_of_poor_dephasing
from liouv.states.kept import restricted
from liouv.states.state import StateLike
from liouv.support import checks, progress
from liouv.support.errors import InputError
from liouv.support.memory import require_memory
from liouv.support.messages import shown


class _Response:
    """The last wait is taken by sending B backward, and the first by the few vectors that span it."""

    def __init__(
        self, L: Generator, trial: Trial, kicks: list[Kick], B: Operator, waits: list[np.ndarray], tol: float
    ) -> None:
        self._trial = trial
        self._actions, self._B = [kick.action(L) for kick in kicks], restricted(B, L.frame)
        self._waits, self._tol, self._last = waits, tol, len(kicks) - 1
        self._onward = functools.cache(self._find_onward)
        self._readings = functools.cache(self._send_backward)

    def _find_onward(self, stage: int, sector: Sector) -> list[tuple[Sector, RowMap]]:
        """Only the ways that end where B sees them."""
        return [
            (other, kick)
            for other, kick in sector.kicked(self._actions[stage])
            if (self._onward(stage + 1, other) if stage < self._last else self._is_seen(other))
        ]

    def _is_seen(self, sector: Sector) -> bool:
        return bool(sector.system.backend.norm(sector.reading(self._B)))

    def _send_backward(self, sector: Sector) -> Family:
        return sector.in_time(sector.reading(self._B), self._waits[-1], self._tol, backward=True)

    def _from(self, stage: int, sector: Sector, rows: np.ndarray) -> np.ndarray:
        """[row, this wait, the later ones], of rows that are about to be kicked."""
        times = self._waits[stage]
        values = np.zeros((len(rows), *map(len, self._waits[stage:])), dtype=complex)
        for other, kick in self._onward(stage, sector):
            self._stretches.enter(stage, other, kicked := kick(rows))
            if stage == self._last:
                values += other.products(kicked, self._readings(other))
            elif len(rows) == 1:
                weights, basis = other.in_time(kicked[0], times, self._tol)
                values[0] += np.tensordot(weights, self._from(stage + 1, other, basis), 1)
            else:
                with progress.task(f"wait {stage + 1}") as show:
                    for index, later in other.evolved(kicked, times, self._tol):
                        show(f"at {shown(times[index], 'time')}")
                        values[:, index] += self._from(stage + 1, other, later)
        return values

    def __call__(self, starts: Starts) -> np.ndarray:
        self._stretches = Stretches(self._trial)
        values = sum(self._from(0, sector, vector[None])[0] for sector, vector in starts)
        for stage, waits in enumerate(self._waits):
            self._stretches.rank_in_time(stage, waits, self._B if stage == self._last else None)
        return np.asarray(values)


def multitime_correlation(
    L: Generator,
    state: StateLike | None,
    kicks: Sequence[tuple[OperatorLike, str]],
    B: OperatorLike,
    times: Sequence[checks.Times],
    at: float = 0.0,
    *,
    tol: float = 1e-10,
    max_step: float | None = None,
    breakpoints: checks.Times = (),
    backend: str = "auto",
) -> Values:
    """tr(B·G(t_n) S_(n−1) … G(t₂) S₁ G(t₁) S₀ ρ), with G(t) = exp(Lt), or under a drive the evolution over that wait.

    Args:
        L: the equation, from `heom`, `qfpe`, `qhfpe` or `lindblad`.
        state: a state with its auxiliaries. None stands for the steady state.
        kicks: each S as a pair (A, side), in the order of time. The side "left" gives Aρ, "right" ρA, and
            "commutator" Aρ − ρA.
        B: the operator that is measured at the end.
        times: for each kick, the waits that follow it. None is negative.
        at: with a drive, the time of the state and of the first kick.
        tol: the relative error of the integration.
        max_step: with a drive, the longest step.
        breakpoints: times at which a drive jumps, which no step crosses.
        backend: "scipy", "petsc", or "auto", which takes PETSc only under MPI.

    Returns:
        A complex array with an axis for each kick.

    Raises:
        InputError: if an argument is not valid.
        DegenerateError: if there is more than one steady state.
        UnstableError: if a growing mode has made the state unphysical.

    Example:
        >>> lower = np.array([[0, 1], [0, 0]])
        >>> L, kicks = lv.lindblad(np.diag([0, 5]), jumps=[lower]), [(lower.T, "left"), (lower, "right")]
        >>> found = lv.multitime_correlation(L, None, kicks, lower.T @ lower, [[0], [0, np.log(2)]])
        >>> found.real.round(6).tolist()
        [[1.0, 0.5]]
    """
    stepping = Stepping("auto", tol, 1.0, max_step, breakpoints, checks.real("at", at))
    return answer(L, multitime_question(L, state, kicks, B, times, stepping, backend))


def multitime_question(
    L: Generator,
    state: StateLike | Start | None,
    kicks: Sequence[tuple[OperatorLike, str]],
    B: OperatorLike,
    times: Sequence[checks.Times],
    stepping: Stepping,
    backend: str,
) -> MultitimeQuestion:
    """The `stepping` starts at the time of the state."""
    require_one_particle(L, "a correlation function")
    steps, measured = read_kicks(L, kicks), as_operator("B", B, L.space)
    if isinstance(times, str) or not hasattr(times, "__len__") or len(times) != len(steps):
        checks.reject("times", f"a list of {len(steps)} lists of waits, one for each kick", times)
    waits = [waits_of(f"times[{number}]", each) for number, each in enumerate(times)]
    require_memory(48 * math.prod(map(len, waits)), "the array of results", "ask for fewer times at once")
    stepping = dataclasses.replace(stepping, span=float(sum(each.max() for each in waits)))
    if isinstance(state, Evolution | Cycle | MeanState):
        raise InputError("the state must be that of one time, such as run.final or cycle.start")
    warn_of_another_time(L, state, stepping.start, stepping.span, "at")
    return MultitimeQuestion(start_of(L, state, backend), steps, measured, waits, stepping, backend)


def waits_of(name: str, value: checks.Times) -> np.ndarray:
    waits = checks.real_list(name, [value] if np.isscalar(value) else value)
    if waits.min() < 0:
        checks.reject(name, "waits, of which none is negative", value)
    return waits


@dataclass(frozen=True, eq=False)
class MultitimeQuestion(ArrayQuestion):
    start: Start
    kicks: list[Kick]
    B: Operator
    waits: list[np.ndarray]
    stepping: Stepping
    backend: str

    def needs(self) -> Needs:
        span, moments = self.stepping.span, self.stepping.moments
        return self.start.needs().then(
            Needs(dipoles=dipoles_of(self.kicks), horizon=span, has_phases=True, moments=moments)
        )

    def solve(self, L: Generator, trial: Trial) -> Part:
        (state, noise), kicks, tol = correlated(L, trial, self.start), self.kicks, trial.tol(self.stepping.tol)
        warn_of_poor_dephasing(L, max(each.max() for each in self.waits), trial.effort)
        check_kicks(L, kicks, state, [f"kick {number}" for number in range(len(kicks))])
        L.model.require_even("B", self.B)
        with progress.task("correlation"), open_backend(self.backend) as engine:
            if L.is_driven:
                system, stepping = System(L, engine, effort=trial.effort), dataclasses.replace(self.stepping, tol=tol)
                actions, B = [kick.action(L) for kick in kicks], restricted(self.B, L.frame)
                values = DrivenResponse(system, trial, stepping, actions, B, self.waits)(system.vector(state))
            else:
                system, response = (
                    system_for_pathways(L, engine, trial),
                    _Response(L, trial, kicks, self.B, self.waits, tol),
                )
                values = along_pathways(system, system.vector(state), response)
        sizes = [restricted(kick.operator, L.frame).bound * (1 + (kick.side == "commutator")) for kick in kicks]
        size = restricted(self.B, L.frame).bound * math.prod(sizes)
        if not np.abs(values).max() <= 2 * size:
            raise positivity.unstable(L, self.stepping.span, "the correlation has grown past its operators")
        return Part(values, (noise + tol) * size, size=size)
