"""Power and absorption spectra."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from liouv.accuracy.answer import answer
from liouv.accuracy.question import Part
from liouv.accuracy.trial import Trial
from liouv.backend.selection import open_backend
from liouv.choices.needs import Needs
from liouv.generator.generator import Generator
from liouv.generator.local import sites_of
from liouv.kernel.system import System
from liouv.methods.inverse.frequency_sweep import off_zero
from liouv.methods.symmetry.conserved import conservation_law, has_sharp_lines
from liouv.operators.operator import Operator, OperatorLike, as_operator, require_hermitian
from liouv.questions.steady import start_of
from liouv.solve.arrays import ArrayQuestion
from liouv.solve.disturbed import (
    acting_operator,
    correlated,
    require_stationary_lines,
    require_steady,
    sandwiched,
    sandwiching,
)
from liouv.solve.elements.lines import Source, kicked_from_the_left, transformed_on_elements
from liouv.solve.elements.states import with_mirror_images
from liouv.solve.pathways import Starts, along_all_pathways, system_for_pathways
from liouv.solve.results import Values
from liouv.solve.starts import Given, Start
from liouv.solve.stretches import precision_of, read_in_frequency, real_part, seen_by
from liouv.states.kept import restricted
from liouv.states.state import StateLike
from liouv.superoperators.superoperator import Superoperator, commutator
from liouv.support import checks
from liouv.support.errors import DegenerateError

POWER, ABSORPTION, EMISSION = "power", "absorption", "emission"


def power_spectrum(
    L: Generator,
    state: StateLike | None,
    A: OperatorLike,
    frequencies: ArrayLike,
    *,
    tol: float = 1e-10,
    backend: str = "auto",
) -> Values:
    """S(ω) = ∫ exp(iωt) (⟨A†(t) A(0)⟩ − |⟨A⟩|²) dt in the steady state.

    In equilibrium, for a Hermitian A, S(−ω) = exp(−βħω) S(ω).

    Args:
        L: the equation, from `heom`, `qfpe`, `qhfpe` or `lindblad`.
        state: a state with its auxiliaries. None stands for the steady state.
        A: any operator.
        frequencies: the angular frequencies ω.
        tol: the relative residual allowed at each frequency.
        backend: "scipy", "petsc", or "auto", which takes PETSc only under MPI.

    Returns:
        An array with one value for each frequency.

    Raises:
        InputError: if an argument is not valid.
        DegenerateError: if there is more than one steady state.
        ConvergenceError: if the solver misses its tolerance.

    Example:
        >>> L = lv.lindblad(np.diag([0.0, 1.0]), jumps=[[[0, 1], [0, 0]]])
        >>> lv.power_spectrum(L, None, [[0, 1], [1, 0]], [1.0]).round(6).tolist()
        [4.0]
    """
    return answer(L, spectrum_question(L, state, A, frequencies, tol, backend))


def absorption_spectrum(
    L: Generator,
    state: StateLike | None,
    A: OperatorLike,
    frequencies: ArrayLike,
    *,
    tol: float = 1e-10,
    backend: str = "auto",
) -> Values:
    """Im χ(ω), with χ(ω) = (i/ħ) ∫₀^∞ exp(iωt) ⟨[A(t), A(0)]⟩ dt in the steady state.

    Args:
        L: the equation, from `heom`, `qfpe`, `qhfpe` or `lindblad`.
        state: a state with its auxiliaries. None stands for the steady state.
        A: the dipole, a Hermitian operator.
        frequencies: the angular frequencies ω.
        tol: the relative residual allowed at each frequency.
        backend: "scipy", "petsc", or "auto", which takes PETSc only under MPI.

    Returns:
        An array with one value for each frequency.

    Raises:
        InputError: if an argument is not valid.
        DegenerateError: if there is more than one steady state.
        ConvergenceError: if the solver misses its tolerance.

    Example:
        >>> L = lv.lindblad(np.diag([0.0, 1.0]), jumps=[[[0, 1], [0, 0]]])
        >>> lv.absorption_spectrum(L, None, [[0, 1], [1, 0]], [1.0]).round(3).tolist()
        [1.882]
    """
    return answer(L, spectrum_question(L, state, A, frequencies, tol, backend, is_absorption=True))


def spectrum_question(
    L: Generator,
    state: StateLike | Start | None,
    A: OperatorLike,
    frequencies: ArrayLike,
    tol: float,
    backend: str,
    is_absorption: bool = False,
) -> SpectrumQuestion:
    require_stationary_lines(L)
    operator, omegas = as_operator("A", A, L.space), checks.real_list("frequencies", frequencies)
    if is_absorption:
        require_hermitian("A", operator)
    start = start_of(L, state, backend)
    lines, kind = [Line(operator, operator.dag())], ABSORPTION if is_absorption else POWER
    return SpectrumQuestion(start, lines, omegas, checks.tolerance("tol", tol), backend, kind)


class Line(NamedTuple):
    acting: Operator
    measured: Operator


@dataclass(frozen=True, eq=False)
class SpectrumQuestion(ArrayQuestion):
    """The sum over the `lines` of Re ∫₀^∞ exp(iωt) tr(measured·exp(Lt)·source) dt, less its constant part.

    By the `kind`, the source is 2·acting·ρ, [acting, ρ]/ħ, or ρ·acting/ħ. For the last, ρ need not be steady.
    """

    start: Start
    lines: list[Line]
    frequencies: np.ndarray
    tol: float = 1e-10
    backend: str = "auto"
    kind: str = POWER

    def needs(self) -> Needs:
        dipoles = [line.acting for line in self.lines]
        return self.start.needs() | Needs(
            dipoles=dipoles, is_endless=True, has_phases=True, frequencies=tuple(self.frequencies)
        )

    def takes_elements(self, L: Generator) -> bool:
        """If each source is a coherence between the sites and one level at rest."""
        if not ((sites := sites_of(L.model)) and sites.has_no_dark_states and self.start.takes_elements(L)):
            return False
        if self.kind == EMISSION:
            return bool(sites.are_at_rest[0] and sites.are_at_rest.sum() == 1)
        if not isinstance(self.start, Given) or self.start.state.auxiliaries is not None:
            return False
        levels = np.flatnonzero(self.start.state.diagonal())
        lit = sum((abs(line.acting.elements @ np.eye(1, L.frame.size, levels[0])[0]) for line in self.lines), 0.0)
        is_dark = sites.are_at_rest & (lit > 0) & (np.arange(L.frame.size) != levels[0])
        return len(levels) == 1 and bool(sites.are_at_rest[levels[0]]) and not is_dark.any()

    def _on_elements(self, L: Generator, trial: Trial) -> Part:
        """What acts from the right is the adjoint of what acts from the left, at the opposite frequency."""
        (state, noise), precision = self.start.prepared(L, trial), precision_of(trial, self.tol)
        kept, omegas, hbar = with_mirror_images(L, state), self.frequencies, L.frame.hbar
        if self.kind == EMISSION:
            lines, omegas = [Line(A.dag() / hbar, B.dag()) for A, B in self.lines], -omegas
        else:
            factor = 2 if self.kind == POWER else 1 / hbar
            lines = [Line(factor * (A - mean if (mean := state.expect(A)) else A), B) for A, B in self.lines]
        sources = [Source(*kicked_from_the_left(A, *kept), B) for A, B in lines]
        with open_backend(self.backend) as engine:
            both = np.append(omegas, -omegas) if self.kind == ABSORPTION else omegas
            values = transformed_on_elements(L, engine, trial, sources, both, precision)
        if self.kind == ABSORPTION:
            values = values[: len(omegas)] - values[len(omegas) :].conj()
        return real_part(values, noise + precision.loosest)

    def _source(self, system: System, vector: np.ndarray, dipole: Operator) -> np.ndarray:
        if self.kind == POWER:
            source = sandwiched(system, vector, dipole, None)
            return 2 * (source - system.trace(source) * vector)
        action = commutator(dipole) if self.kind == ABSORPTION else Superoperator(dipole.space, [(1, None, dipole)])
        return sandwiching(system, action)(vector) / dipole.space.hbar

    def solve(self, L: Generator, trial: Trial) -> Part:
        if L.elements:
            return self._on_elements(L, trial)
        reason = conservation_law(L)
        if reason and L.keeps_trace and any(has_sharp_lines(L, restricted(A, L.frame)) for A, _ in self.lines):
            raise DegenerateError(f"the lines are infinitely sharp, because {reason}; use correlation instead")
        (state, noise), precision = correlated(L, trial, self.start), precision_of(trial, self.tol)
        dipoles = [acting_operator(L, "A", line.acting, state) for line in self.lines]
        with open_backend(self.backend) as engine:
            system = system_for_pathways(L, engine, trial)
            vector = system.vector(state)
            if self.kind != EMISSION:
                require_steady(system, trial, state, vector)
            # What is conserved adds only a δ function at 0 to the real part.
            omegas = off_zero(system, self.frequencies) if reason else self.frequencies
            # The source has no trace, so the mean adds nothing, and would only make the left vector singular at 0.
            measured = [restricted(line.measured, L.frame) for line in self.lines]
            measured = [B - system.product(system.probe(B), vector) for B in measured]

            def transformed(starts: list[Starts]) -> np.ndarray:
                stretches = [each for B, own in zip(measured, starts, strict=True) for each in seen_by(B, own)]
                return read_in_frequency(stretches, trial, omegas, precision)

            values = along_all_pathways(system, [self._source(system, vector, A) for A in dipoles], transformed)
        return real_part(values, noise + precision.loosest)
