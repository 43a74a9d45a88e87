"""Correlations in several times."""

import functools
import math
from collections.abc import Sequence

import numpy as np

from liouv.accuracy.survey import SHARE_OF_A_SOLVER, loosened
from liouv.backend.selection import open_backend
from liouv.generator.generator import Generator
from liouv.operators.operator import Operator, OperatorLike, as_operator
from liouv.solve.chosen import reached_array
from liouv.solve.disturbed import correlated_state, declare, require_one_particle, scattered_phases
from liouv.solve.kicks import Kick, check_kicks, needs_of, read_kicks
from liouv.solve.pathways import Family, RowMap, Sector, Starts, along_pathways
from liouv.soundness import positivity
from liouv.soundness.dephasing import warn_of_poor_dephasing
from liouv.states.kept import restricted
from liouv.states.state import State, StateLike
from liouv.support import checks, progress
from liouv.support.memory import require_memory
from liouv.support.messages import shown

# A response that vanishes has no relative accuracy, so this share of one pathway's size stands in.
_SHARE_OF_A_PATHWAY = 0.01


class _Response:
    """The last wait is taken by sending B backward, and the first by the few vectors that span it."""

    def __init__(self, L: Generator, kicks: list[Kick], B: Operator, waits: list[np.ndarray], tol: float) -> None:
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
            kicked = kick(rows)
            if stage == self._last:
                values += other.products(kicked, self._readings(other))
                self._note_the_last_wait(other, kicked)
            elif len(rows) == 1:
                weights, basis = other.in_time(kicked[0], times, self._tol)
                other.note(basis)
                values[0] += np.tensordot(weights, self._from(stage + 1, other, basis), 1)
            else:
                with progress.task(f"wait {stage + 1}") as show:
                    for index, later in other.evolved(kicked, times, self._tol):
                        show(f"at {shown(times[index], 'time')}")
                        other.note(later)
                        values[:, index] += self._from(stage + 1, other, later)
        return values

    def _note_the_last_wait(self, sector: Sector, rows: np.ndarray) -> None:
        """A search chooses auxiliaries by the state, so in a trial one mixture per sector goes forward too."""
        if sector.system.L.trial:
            self._mixtures[sector] = self._mixtures.get(sector, 0) + scattered_phases(len(rows)) @ rows

    def __call__(self, starts: Starts) -> np.ndarray:
        self._mixtures: dict[Sector, np.ndarray] = {}
        values = sum(self._from(0, sector, vector[None])[0] for sector, vector in starts)
        for sector, mixture in self._mixtures.items():
            sector.note(sector.in_time(mixture, self._waits[-1], self._tol).basis)
        return np.asarray(values)


def multitime_correlation(
    L: Generator,
    state: StateLike | None,
    kicks: Sequence[tuple[OperatorLike, str]],
    B: OperatorLike,
    times: Sequence[checks.Times],
    *,
    tol: float = 1e-10,
    backend: str = "auto",
) -> np.ndarray:
    """tr(B·G(t_n) S_(n−1) … G(t₂) S₁ G(t₁) S₀ ρ), with G(t) = exp(Lt).

    Args:
        L: the equation, from `heom`, `qfpe`, `qhfpe` or `lindblad`.
        state: a state with its auxiliaries. None stands for the steady state.
        kicks: each S as a pair (A, side), in the order of time. The side "left" gives Aρ, "right" ρA, and
            "commutator" Aρ − ρA.
        B: the operator that is measured at the end.
        times: for each kick, the waits that follow it. None is negative.
        tol: the relative error of the integration.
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
    require_one_particle(L, "a correlation function")
    steps, measured, tol = read_kicks(L, kicks), as_operator("B", B, L.space), checks.tolerance("tol", tol)
    if isinstance(times, str) or not hasattr(times, "__len__") or len(times) != len(steps):
        checks.reject("times", f"a list of {len(steps)} lists of waits, one for each kick", times)
    waits = [waits_of(f"times[{number}]", each) for number, each in enumerate(times)]
    require_memory(48 * math.prod(map(len, waits)), "the array of results", "ask for fewer times at once")
    horizon = float(max(each.max() for each in waits))
    start = declare(L, state, needs_of(steps, horizon or math.inf))
    if L.goal:
        sizes = [0.0]

        def solve(trial: Generator) -> np.ndarray:
            given = correlated_state(trial, declare(trial, start, needs_of(steps, horizon or math.inf)), backend)
            sizes[0] = least_response(given, steps, measured)
            return _solved(trial, given, steps, measured, waits, tol, backend)

        return reached_array(L, solve, lambda trial: sizes[0])
    warn_of_poor_dephasing(L, horizon)
    return _solved(L, correlated_state(L, start, backend), steps, measured, waits, tol, backend)


def waits_of(name: str, value: checks.Times) -> np.ndarray:
    waits = checks.real_list(name, [value] if np.isscalar(value) else value)
    if waits.min() < 0:
        checks.reject(name, "waits, of which none is negative", value)
    return waits


def least_response(state: State, kicks: list[Kick], B: Operator) -> float:
    operators = [B, *(kick.operator for kick in kicks)]
    squares = [max(abs(state.expect(A.dag() @ A)), abs(state.expect(A @ A.dag()))) for A in operators]
    return _SHARE_OF_A_PATHWAY * math.sqrt(math.prod(squares))


def _solved(
    L: Generator, state: State, kicks: list[Kick], B: Operator, waits: list[np.ndarray], tol: float, backend: str
) -> np.ndarray:
    check_kicks(L, kicks, state, [f"kick {number}" for number in range(len(kicks))])
    L.model.require_even("B", B)
    response = _Response(L, kicks, B, waits, loosened(L, tol, SHARE_OF_A_SOLVER))
    with progress.task("correlation"), open_backend(backend) as engine:
        values = along_pathways(L, engine, lambda system: system.vector(state), response)
    largest = B.bound * math.prod(kick.operator.bound * (1 + (kick.side == "commutator")) for kick in kicks)
    if not np.abs(values).max() <= 2 * largest:
        raise positivity.unstable(L, sum(each.max() for each in waits), "the correlation has grown past its operators")
    return values
