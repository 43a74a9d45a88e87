"""The dynamical map: what becomes of every start at once."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from liouv.accuracy.answer import answer
from liouv.accuracy.question import Choice, Part, Question
from liouv.accuracy.trial import Trial
from liouv.backend.selection import open_backend
from liouv.choices.needs import Needs
from liouv.generator.generator import Generator
from liouv.kernel.system import System
from liouv.methods.stepping.bundle import Bundle
from liouv.methods.stepping.stepping import Stepping
from liouv.operators.operator import MatrixLike, as_operator
from liouv.solve.backward import TimeIntegral, backward_integral
from liouv.solve.results import Chosen
from liouv.solve.stationary import unequal_weights
from liouv.soundness.dephasing import warn_of_poor_dephasing
from liouv.soundness.history import History
from liouv.soundness.state import check_state
from liouv.space.base import Space
from liouv.space.chords import complex_elements
from liouv.space.levels import KeptLevels
from liouv.states.kept import restricted_state
from liouv.states.state import Factored, State, as_state, state_of
from liouv.support import checks, progress
from liouv.support.errors import InputError
from liouv.support.memory import require_memory
from liouv.support.messages import shown
from liouv.support.optional import Qobj, require_qutip

# Kets that were typed with eight digits overlap by about this much.
_ORTHOGONAL = 1e-7
# Each column is held with the stages of its integrator, which take this many vectors.
_VECTORS_A_COLUMN = 18


@dataclass(frozen=True, repr=False, eq=False)
class DynamicalMap(Chosen):
    """vec ρ(times[k]) = matrices[k] @ vec ρ(0), with ρ stacked by columns, as in QuTiP.

    `error` is the largest of any entry, and is NaN without `accuracy`. `dims` are those of ρ's factors.
    """

    times: np.ndarray
    matrices: np.ndarray
    dims: tuple[int, ...]
    error: float = math.nan

    def to_qobj(self, k: int = -1) -> Qobj:
        """The map at times[k], as a superoperator that QuTiP's fidelity functions take."""
        matrix = self.matrices[checks.integer("k", k, -len(self.times), len(self.times) - 1)]
        return require_qutip("to_qobj").Qobj(matrix, dims=[[list(self.dims)] * 2] * 2, superrep="super")

    def __repr__(self) -> str:
        error = "" if math.isnan(self.error) else f", to ± {self.error:.2g}"
        return f"<DynamicalMap: {math.prod(self.dims)} states, {len(self.times)} times to {self.times[-1]:g}{error}>"


def dynamical_map(
    L: Generator,
    times: checks.Times,
    states: Sequence[MatrixLike | State] | None = None,
    *,
    tol: float = 1e-10,
    max_step: float | None = None,
    breakpoints: checks.Times = (),
    backend: str = "auto",
) -> DynamicalMap:
    """The linear map from a start that is uncorrelated with the baths to the state at each time.

    Args:
        L: the equation, from `heom`, `qfpe`, `qhfpe` or `lindblad`.
        times: any that never fall, from the start at 0 on.
        states: orthogonal kets, on whose span and in whose basis the map is taken. What leaks out of it is lost from
            the trace. By default all levels.
        tol: the relative error of the integration over the whole run.
        max_step: with a drive, the longest step.
        breakpoints: times at which a drive jumps, which no step crosses.
        backend: "scipy", "petsc", or "auto", which takes PETSc only under MPI.

    Returns:
        A DynamicalMap, with a matrix for each time.

    Raises:
        InputError: if an argument is not valid, or the equation has one-particle leads.
        UnstableError: if a growing mode has made the state unphysical.
        TooLargeError: if the problem does not fit in memory.

    Example:
        >>> L = lv.lindblad(np.zeros((2, 2)), jumps=[[[0, 1], [0, 0]]])
        >>> lv.dynamical_map(L, [0, np.log(4)]).matrices[-1].real.diagonal().round(6).tolist()
        [1.0, 0.5, 0.5, 0.25]
    """
    return answer(L, map_question(L, times, states, Stepping("auto", tol, 1.0, max_step, breakpoints), backend))


def map_question(
    L: Generator, times: checks.Times, states: Sequence[MatrixLike | State] | None, stepping: Stepping, backend: str
) -> MapQuestion:
    if checks.instance("L", L, Generator).model.leads:
        raise InputError("with leads= the equation has a source, and so no linear map; use evolve")
    moments = checks.times("times", times)
    if moments[0] < 0:
        checks.reject("times", "times from 0 on, where the map starts", times)
    stepping = dataclasses.replace(stepping, span=moments[-1])
    is_cut = L.levels or (L.goal and "levels" in L.goal.given)
    if states is None and is_cut:
        raise InputError("with levels= the map needs states: the kets, within those levels, on whose span it is taken")
    count = L.space.size if states is None else len(states) if hasattr(states, "__len__") else 0
    require_memory(48 * len(moments) * count**4, "the matrices of the map", "give a few states, or fewer times")
    kets = np.eye(count) + 0j if states is None else _kets(states, L.space)
    if L.model.contacts:
        mixture = kets @ np.outer(*[unequal_weights(count)] * 2) @ kets.conj().T
        L.model.require_even("the span of the states", as_operator("the states", mixture, L.space))
    return MapQuestion(L.space, kets, tuple(L.space.dims) if states is None else (count,), moments, stepping, backend)


def _kets(states: object, space: Space) -> np.ndarray:
    """As columns."""
    if not isinstance(states, Sequence | np.ndarray) or isinstance(states, str) or not len(states):
        checks.reject("states", "a list of kets", states)
    columns = []
    for number, state in enumerate(states):
        data = as_state(f"state {number}", state, space).data
        if not (isinstance(data, Factored) and data.core.shape == (1, 1)):
            raise InputError(f"state {number} must be a ket, since its phase counts, but is a density matrix")
        columns.append(data.vectors[:, 0] + 0j)
    kets = np.transpose(columns)
    if (overlaps := np.abs(kets.conj().T @ kets - np.eye(len(columns)))).max() > _ORTHOGONAL:
        first, second = sorted(np.unravel_index(overlaps.argmax(), overlaps.shape))
        raise InputError(f"the states must be orthogonal, but {first} and {second} overlap by {overlaps.max():.2g}")
    return kets


@dataclass(frozen=True, eq=False)
class MapQuestion(Question[Part, DynamicalMap]):
    space: Space
    kets: np.ndarray
    dims: tuple[int, ...]
    times: np.ndarray
    stepping: Stepping
    backend: str

    @property
    def _mixed(self) -> State:
        return State(self.space, Factored(self.kets, np.eye(self.kets.shape[1]) / self.kets.shape[1]))

    def needs(self) -> Needs:
        starts = [State(self.space, Factored(ket[:, None], np.ones((1, 1)))) for ket in self.kets.T]
        return Needs(starts, horizon=self.stepping.span, has_phases=True, moments=self.stepping.moments)

    def solve(self, L: Generator, trial: Trial) -> Part:
        stepping, count = dataclasses.replace(self.stepping, tol=trial.tol(self.stepping.tol)), self.kets.shape[1]
        kets = L.frame.vectors.conj().T @ self.kets if isinstance(L.frame, KeptLevels) else self.kets
        # An orthonormal basis of Hermitian matrices, since the equation is real on those.
        units = np.eye(count**2).reshape(-1, count, count)
        basis = complex_elements(units, units.swapaxes(1, 2))
        warn_of_poor_dephasing(L, stepping.span, trial.effort)
        with progress.task("dynamical map") as show, open_backend(self.backend) as engine:
            system = System(L, engine, effort=trial.effort)
            system.require_vectors(_VECTORS_A_COLUMN * count**2, "the columns of the map", "give fewer states")
            starts = [state_of(L.frame, kets @ each @ kets.conj().T) for each in basis]
            columns, probes = (np.array(list(map(load, starts))) for load in (system.uncorrelated, system.on_root))
            bundle, integral, now = Bundle(system, stepping), TimeIntegral(system, trial, stepping), stepping.start
            history = History(system, restricted_state("one of the states", self._mixed, L.frame))
            samples, found = integral.times.tolist(), {}
            mixture, mixed = unequal_weights(count**2) * math.sqrt(2) / count, np.eye(count).ravel() / count
            for time in sorted({*self.times.tolist(), *samples}):
                columns, now = bundle.advanced(columns, now, time), time
                show(f"t = {shown(time, 'time')}")
                history.check_output(time, system.member(system.rows(mixed @ columns)), time == self.times[-1])
                found[time] = engine.sum(probes @ columns.T)
                if time in samples:
                    integral.add(samples.index(time), mixture @ columns)
            if trial.ranking and stepping.span:
                probe = mixture[::-1] @ probes
                left = backward_integral(
                    system, trial, stepping, lambda time: probe, len(set(self.times) - {stepping.start}) > 1
                )
                trial.ranking.add(integral.total, left, 1.0, stepping.span)
            rows = system.rows(mixed @ columns)
            check_state(system, "the last state", rows, system.member(rows), history)
        stacked = basis.swapaxes(1, 2).reshape(count**2, -1).T
        matrices = stacked @ np.array([found[time] for time in self.times.tolist()]) @ stacked.conj().T
        return Part(matrices, bundle.error, size=1.0)

    def parts(self, raw: Part) -> list[Part]:
        return [raw]

    def report(self, raw: Part, choice: Choice) -> DynamicalMap:
        matrices, chosen = np.asarray(raw.value), {"settings": choice.settings, "generator": choice.generator}
        return DynamicalMap(self.times, matrices, self.dims, choice.error(), **chosen)  # type: ignore[arg-type]
