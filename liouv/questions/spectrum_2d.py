"""Two-dimensional spectra, transformed exactly by solving at each frequency."""

from __future__ import annotations

import dataclasses
import functools
import itertools
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from liouv.accuracy.answer import answer
from liouv.accuracy.question import Choice, Part, Question
from liouv.accuracy.trial import Trial
from liouv.backend.selection import open_backend
from liouv.choices.needs import Needs
from liouv.generator.generator import Generator
from liouv.kernel.system import System
from liouv.methods.symmetry.conserved import conservation_law, has_sharp_lines
from liouv.operators.operator import Operator, OperatorLike, as_operator
from liouv.questions.multitime import waits_of
from liouv.questions.steady import start_of
from liouv.solve.disturbed import correlated, require_stationary_lines
from liouv.solve.kicks import Kick, check_kicks, dipoles_of
from liouv.solve.pathways import Family, Sector, Starts, along_pathways, system_for_pathways
from liouv.solve.results import Chosen
from liouv.solve.starts import Start
from liouv.solve.stretches import Stretches
from liouv.states.kept import restricted
from liouv.states.state import StateLike
from liouv.support import checks, progress
from liouv.support.errors import DegenerateError
from liouv.support.memory import require_memory
from liouv.support.messages import shown

# The errors of the excitation, the wait and the detection add up.
_STAGES = 3


@dataclass(frozen=True, repr=False, eq=False)
class Spectrum2D(Chosen):
    """The complex maps `rephasing` and `nonrephasing`, indexed [wait, excitation, detection], with their axes.

    `error` is the largest of either map or of their sum, and is NaN without `accuracy`.
    """

    waits: np.ndarray
    excitation: np.ndarray
    detection: np.ndarray
    rephasing: np.ndarray
    nonrephasing: np.ndarray
    error: float = math.nan

    @property
    def absorptive(self) -> np.ndarray:
        """The real part of their sum. A bleach is positive."""
        return (self.rephasing + self.nonrephasing).real

    def __repr__(self) -> str:
        size = " × ".join(map(str, self.rephasing.shape))
        margin = "" if math.isnan(self.error) else f" ± {self.error:.2g}"
        return f"<Spectrum2D: {size} points, peak {np.abs(self.absorptive).max():.4g}{margin}>"


class _Maps(NamedTuple):
    """`bleach` is the peak that the ground state's bleach would have alone, of which the signal is what is left."""

    maps: Spectrum2D
    bleach: float
    noise: float = 0.0


class Pulses(NamedTuple):
    """weights[a, b, c, d] is the share of the pathways with these `raisings` in the three pulses and the signal."""

    raisings: list[Operator]
    weights: np.ndarray


class _Pathways:
    """After two kicks, the rephasing state is the adjoint of the other. So only one of them goes through the waits.

    Where every rank has the sectors whole, each takes its share of the vectors and of the ranking.
    """

    def __init__(self, system: System, trial: Trial, pulses: Pulses, axes: tuple[np.ndarray, ...], tol: float) -> None:
        L, self._trial, self._backend = system.L, trial, system.backend
        self._rank, self._ranks, self._weights, self._tol = 0, 1, pulses.weights, tol
        self._ups = [Kick(A, "commutator").action(L) for A in pulses.raisings]
        self._downs = [Kick(A.dag(), "commutator").action(L) for A in pulses.raisings]
        self._lowerings = [restricted(A.dag(), L.frame) for A in pulses.raisings]
        self._waits, self._excitation, self._detection = axes
        self._emission = functools.cache(self._send_backward)
        self._raised = functools.cache(lambda sector, direction: sector.kicked(self._ups[direction]))

    def _send_backward(self, sector: Sector, direction: int) -> Family | None:
        reading = sector.reading(self._lowerings[direction])
        is_seen = sector.system.backend.norm(reading)
        return sector.in_frequency(reading, self._detection, self._tol, backward=True) if is_seen else None

    def _detected(self, sector: Sector, rows: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """[row, detection], of rows that are about to get the third kick. The weights are by that and the signal."""
        signal = np.zeros((len(rows), len(self._detection)), dtype=complex)
        for third, last in np.argwhere(weights).tolist():
            for other, kick in self._raised(sector, third):
                if emission := self._emission(other, last):
                    self._stretches.enter(2, other, kicked := kick(rows))
                    signal += weights[third, last] * other.products(kicked, emission)
        return signal

    def _add_waits(self, maps: np.ndarray, sector: Sector, excited: Family, weights: np.ndarray) -> None:
        mirror, adjoint = sector.adjoint()
        self._stretches.enter(1, sector, excited.basis)
        own = slice(self._rank, None, self._ranks)
        if not len((excited := Family(excited.weights[:, own], excited.basis[own])).basis):
            return
        with progress.task("waiting") as show:
            for index, rows in sector.evolved(excited.basis, self._waits, self._tol):
                show(f"at {shown(self._waits[index], 'time')}")
                maps[0, index] += excited.weights.conj() @ self._detected(mirror, adjoint(rows), weights)
                maps[1, index] += excited.weights @ self._detected(sector, rows, weights)

    def _add_excited(self, maps: np.ndarray, sector: Sector, source: np.ndarray, first: int) -> float:
        """All that follows the first kick in this direction. Gives the size of its bleach."""
        excited = sector.in_frequency(source[0], self._excitation, self._tol)
        self._stretches.enter(0, sector, source)
        for down, weights in zip(self._downs, self._weights[first], strict=True):
            for waiting, second in sector.kicked(down) if weights.any() else ():
                self._add_waits(maps, waiting, excited._replace(basis=second(excited.basis)), weights)
        if not (emission := self._emission(sector, first)):
            return 0.0
        absorbed = sector.products(sector.reading(self._lowerings[first])[None], excited)
        return np.abs(absorbed).max() * np.abs(sector.products(source, emission)).max() * np.abs(self._weights).max()

    def __call__(self, starts: Starts) -> tuple[np.ndarray, float]:
        maps = np.zeros((2, len(self._waits), len(self._excitation), len(self._detection)), dtype=complex)
        self._stretches, bleach = Stretches(self._trial), 0.0
        is_shared = all(start.system.backend.ranks < self._backend.ranks for start, _ in starts)
        self._rank, self._ranks = (self._backend.rank, self._backend.ranks) if is_shared else (0, 1)
        for (start, vector), first in itertools.product(starts, range(len(self._ups))):
            for sector, kick in self._raised(start, first):
                bleach += self._add_excited(maps, sector, kick(vector[None]), first)
        lowering = sum((1j**number * A for number, A in enumerate(self._lowerings) if number), self._lowerings[0])
        # The first rank has the strongest of the vectors that reach the last stage.
        if self._rank == self._ranks - 1:
            self._stretches.rank_in_frequency(0, self._excitation, lowering)
            self._stretches.rank_in_time(1, self._waits)
        if self._rank == 0:
            self._stretches.rank_in_frequency(2, self._detection, lowering)
        return maps, bleach

    def joined(self, maps: np.ndarray, bleach: float) -> _Maps:
        if self._ranks > 1:
            maps = self._backend.sum(maps.view(float)).view(complex)
            if self._trial.ranking:
                self._trial.ranking.join(self._backend)
        return _Maps(Spectrum2D(self._waits, self._excitation, self._detection, maps[0], maps[1]), bleach)


def spectrum_2d(
    L: Generator,
    state: StateLike | None,
    raising: OperatorLike,
    waits: checks.Times,
    excitation: ArrayLike,
    detection: ArrayLike,
    *,
    tol: float = 1e-8,
    backend: str = "auto",
) -> Spectrum2D:
    """∫∫ dt₁ dt₃ exp(iω₃t₃ ± iω₁t₁) tr(μ₋ G(t₃) S₂ G(t₂) S₁ G(t₁) S₀ ρ), for impulsive pulses.

    The S are the commutators with μ₊, μ₋, μ₊ for the non-rephasing map, which has the upper sign, and with μ₋, μ₊, μ₊
    for the rephasing one.

    Args:
        L: the equation, from `heom`, `qfpe`, `qhfpe` or `lindblad`.
        state: a state with its auxiliaries, such as the ground state. None stands for the steady state.
        raising: μ₊, the part of the dipole that adds an excitation.
        waits: the times t₂.
        excitation: the angular frequencies ω₁.
        detection: the angular frequencies ω₃.
        tol: the relative error of each stage.
        backend: "scipy", "petsc", or "auto", which takes PETSc only under MPI.

    Returns:
        A Spectrum2D, with `rephasing`, `nonrephasing` and `absorptive`.

    Raises:
        InputError: if an argument is not valid.
        DegenerateError: if there is more than one steady state, or the lines have no width.
        ConvergenceError: if the solver misses its tolerance.
        UnstableError: if a growing mode has made the state unphysical.

    Example:
        >>> raising = np.array([[0, 0], [1, 0]])
        >>> L = lv.lindblad(np.diag([0, 100]), jumps=[raising.T])
        >>> lv.spectrum_2d(L, None, raising, [0, np.log(2)], [100], [100]).absorptive.round(5).ravel().tolist()
        [16.0, 8.0]
    """
    return answer(L, maps_question(L, state, raising, waits, excitation, detection, tol, backend))


def maps_question(
    L: Generator,
    state: StateLike | Start | None,
    raising: OperatorLike | Pulses,
    waits: checks.Times,
    excitation: ArrayLike,
    detection: ArrayLike,
    tol: float,
    backend: str,
) -> MapsQuestion:
    require_stationary_lines(L)
    if not isinstance(raising, Pulses):
        raising = Pulses([as_operator("raising", raising, L.space)], np.ones((1, 1, 1, 1)))
    axes = (
        waits_of("waits", waits),
        checks.real_list("excitation", excitation),
        checks.real_list("detection", detection),
    )
    require_memory(128 * math.prod(map(len, axes)), "the maps", "ask for fewer waits or frequencies at once")
    return MapsQuestion(start_of(L, state, backend), raising, axes, checks.tolerance("tol", tol), backend)


def _twice(raising: Operator) -> list[Kick]:
    """No pathway goes higher than two excitations."""
    return [Kick(raising, "left")] * 2


@dataclass(frozen=True, eq=False)
class MapsQuestion(Question[_Maps, Spectrum2D]):
    start: Start
    pulses: Pulses
    axes: tuple[np.ndarray, ...]
    tol: float
    backend: str

    def needs(self) -> Needs:
        dipoles = [A for raising in self.pulses.raisings for A in dipoles_of(_twice(raising))]
        own = Needs(dipoles=dipoles, horizon=float(self.axes[0].max()), is_endless=True, has_phases=True)
        return self.start.needs().then(own)

    def solve(self, L: Generator, trial: Trial) -> _Maps:
        up, tol = self.pulses.raisings[0], trial.tol(self.tol)
        if (reason := conservation_law(L)) and L.keeps_trace and has_sharp_lines(L, restricted(up + up.dag(), L.frame)):
            raise DegenerateError(
                f"the lines are infinitely sharp, because {reason}; use multitime_correlation instead"
            )
        state, noise = correlated(L, trial, self.start)
        check_kicks(L, _twice(up), state, ["raising", "raising twice"])
        with progress.task("2D spectrum"), open_backend(self.backend) as engine:
            system = system_for_pathways(L, engine, trial)
            pathways = _Pathways(system, trial, self.pulses, self.axes, tol)
            found = pathways.joined(*along_pathways(system, system.vector(state), pathways))
        return found._replace(noise=noise + _STAGES * tol)

    def parts(self, raw: _Maps) -> list[Part]:
        values = np.array([raw.maps.rephasing, raw.maps.nonrephasing, raw.maps.absorptive])
        size = max(raw.bleach, float(np.abs(values).max()))
        return [Part(values, raw.noise * size, size=size, relative_to=float(np.abs(raw.maps.absorptive).max()))]

    def report(self, raw: _Maps, choice: Choice) -> Spectrum2D:
        return dataclasses.replace(raw.maps, error=choice.error(), settings=choice.settings, generator=choice.generator)
