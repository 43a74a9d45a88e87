"""Two-dimensional spectra, transformed exactly by solving at each frequency."""

import dataclasses
import functools
import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from liouv.accuracy.outcome import Part
from liouv.accuracy.reach import reach
from liouv.accuracy.survey import loosened
from liouv.backend.selection import open_backend
from liouv.generator.generator import Generator
from liouv.methods.symmetry.conserved import conservation_law, has_sharp_lines
from liouv.operators.operator import Operator, OperatorLike, as_operator
from liouv.solve.chosen import Chosen
from liouv.solve.disturbed import correlated_state, declare, require_one_particle, scattered_phases
from liouv.solve.kicks import Kick, check_kicks, needs_of
from liouv.solve.multitime import waits_of
from liouv.solve.pathways import Family, Sector, Starts, along_pathways
from liouv.states.kept import restricted
from liouv.states.state import StateLike
from liouv.support import checks, progress
from liouv.support.errors import DegenerateError
from liouv.support.memory import require_memory
from liouv.support.messages import shown

# A signal that vanishes has no relative accuracy, so this share of the bleach alone stands in.
_SHARE_OF_THE_BLEACH = 0.1
# Of the accuracy, what each stage of a trial may leave. A map is a product of two solutions, so it is less than theirs.
_SHARE_OF_A_STAGE = 0.02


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
    # The peak that the ground state's bleach would have alone, as a scale for the signal.
    _bleach: float = 0.0

    @property
    def absorptive(self) -> np.ndarray:
        """The real part of their sum. A bleach is positive."""
        return (self.rephasing + self.nonrephasing).real

    def __repr__(self) -> str:
        size = " × ".join(map(str, self.rephasing.shape))
        margin = "" if math.isnan(self.error) else f" ± {self.error:.2g}"
        return f"<Spectrum2D: {size} points, peak {np.abs(self.absorptive).max():.4g}{margin}>"


def map_part(maps: Spectrum2D) -> Part:
    values = np.array([maps.rephasing, maps.nonrephasing, maps.absorptive])
    return Part(values, max(np.abs(maps.absorptive).max(), _SHARE_OF_THE_BLEACH * maps._bleach))


class _Pathways:
    """After two kicks, the rephasing state is the adjoint of the other. So only one of them goes through the waits."""

    def __init__(self, L: Generator, raising: Operator, axes: tuple[np.ndarray, ...], tol: float) -> None:
        self._up, self._down = (Kick(A, "commutator").action(L) for A in (raising, raising.dag()))
        self._lowering, self._tol = restricted(raising.dag(), L.frame), tol
        self._waits, self._excitation, self._detection = axes
        self._emission = functools.cache(self._send_backward)
        self._third_kicks = functools.cache(lambda sector: sector.kicked(self._up))

    def _send_backward(self, sector: Sector) -> Family | None:
        reading = sector.reading(self._lowering)
        is_seen = sector.system.backend.norm(reading)
        return sector.in_frequency(reading, self._detection, self._tol, backward=True) if is_seen else None

    def _detected(self, sector: Sector, rows: np.ndarray) -> np.ndarray:
        """[row, detection], of rows that are about to get the third kick."""
        signal = np.zeros((len(rows), len(self._detection)), dtype=complex)
        for other, kick in self._third_kicks(sector):
            if emission := self._emission(other):
                kicked = kick(rows)
                signal += other.products(kicked, emission)
                self._mixtures[other] = self._mixtures.get(other, 0) + scattered_phases(len(rows)) @ kicked
        return signal

    def _add_waits(self, maps: np.ndarray, sector: Sector, excited: Family) -> None:
        mirror, adjoint = sector.adjoint()
        with progress.task("waiting") as show:
            for index, rows in sector.evolved(excited.basis, self._waits, self._tol):
                show(f"at {shown(self._waits[index], 'time')}")
                sector.note(rows)
                maps[0, index] += excited.weights.conj() @ self._detected(mirror, adjoint(rows))
                maps[1, index] += excited.weights @ self._detected(sector, rows)

    def __call__(self, starts: Starts) -> Spectrum2D:
        maps = np.zeros((2, len(self._waits), len(self._excitation), len(self._detection)), dtype=complex)
        self._mixtures: dict[Sector, np.ndarray] = {}
        bleach = 0.0
        for start, vector in starts:
            for sector, kick in start.kicked(self._up):
                source = kick(vector[None])
                weights, basis = sector.in_frequency(source[0], self._excitation, self._tol)
                sector.note(basis)
                for waiting, second in sector.kicked(self._down):
                    self._add_waits(maps, waiting, Family(weights, second(basis)))
                if emission := self._emission(sector):
                    absorbed = sector.products(sector.reading(self._lowering)[None], Family(weights, basis))
                    bleach += np.abs(absorbed).max() * np.abs(sector.products(source, emission)).max()
        # A search chooses auxiliaries by the state, so in a trial one mixture goes forward through the last time too.
        for sector, mixture in self._mixtures.items():
            if sector.system.L.trial:
                sector.note(sector.in_frequency(mixture, self._detection, self._tol).basis)
        return Spectrum2D(self._waits, self._excitation, self._detection, maps[0], maps[1], _bleach=bleach)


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
    require_one_particle(L, "a spectrum")
    up, tol = as_operator("raising", raising, L.space), checks.tolerance("tol", tol)
    axes = (
        waits_of("waits", waits),
        checks.real_list("excitation", excitation),
        checks.real_list("detection", detection),
    )
    require_memory(128 * math.prod(map(len, axes)), "the maps", "ask for fewer waits or frequencies at once")
    # No pathway goes higher than two excitations.
    kicks = [Kick(up, "left"), Kick(up, "left")]
    start = declare(L, state, needs_of(kicks, math.inf))
    if L.goal:
        found = reach(
            L, lambda trial: (maps := spectrum_2d(trial, start, up, *axes, tol=tol, backend=backend), [map_part(maps)])
        )
        chosen = {"settings": found.settings, "generator": found.generator}
        return dataclasses.replace(found.result, error=float(found.errors[0]), **chosen)  # type: ignore[arg-type]
    if (reason := conservation_law(L)) and L.keeps_trace and has_sharp_lines(L, restricted(up + up.dag(), L.frame)):
        raise DegenerateError(f"the lines are infinitely sharp, because {reason}; use multitime_correlation instead")
    given = correlated_state(L, start, backend)
    check_kicks(L, kicks, given, ["raising", "raising twice"])
    pathways = _Pathways(L, up, axes, loosened(L, tol, _SHARE_OF_A_STAGE))
    with progress.task("2D spectrum"), open_backend(backend) as engine:
        return along_pathways(L, engine, lambda system: system.vector(given), pathways)
