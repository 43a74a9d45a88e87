"""Power and absorption spectra."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from liouv.accuracy.answer import answer
from liouv.accuracy.question import Part
from liouv.accuracy.trial import Trial
from liouv.backend.selection import open_backend
from liouv.choices.needs import Needs
from liouv.generator.generator import Generator
from liouv.methods.inverse.frequency_sweep import off_zero
from liouv.methods.symmetry.conserved import conservation_law, has_sharp_lines
from liouv.operators.operator import Operator, OperatorLike, as_operator, require_hermitian
from liouv.questions.steady import start_of
from liouv.solve.arrays import ArrayQuestion
from liouv.solve.disturbed import acting_operator, correlated, require_stationary_lines, require_steady, sandwiched
from liouv.solve.pathways import Starts, along_pathways, system_for_pathways
from liouv.solve.results import Values
from liouv.solve.starts import Start
from liouv.solve.stretches import precision_of, read_in_frequency, real_part, seen_by
from liouv.states.kept import restricted
from liouv.states.state import StateLike
from liouv.support import checks
from liouv.support.errors import DegenerateError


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
    return SpectrumQuestion(start, operator, omegas, checks.tolerance("tol", tol), backend, is_absorption)


@dataclass(frozen=True, eq=False)
class SpectrumQuestion(ArrayQuestion):
    """From ∫₀^∞ exp(iωt) ⟨A†(t) A(0)⟩ dt less its constant part, or for absorption the same of ⟨[A†(t), A(0)]⟩."""

    start: Start
    A: Operator
    frequencies: np.ndarray
    tol: float
    backend: str
    is_absorption: bool

    def needs(self) -> Needs:
        own = Needs(dipoles=[self.A], is_endless=True, has_phases=True, frequencies=tuple(self.frequencies))
        return self.start.needs() | own

    def solve(self, L: Generator, trial: Trial) -> Part:
        if (reason := conservation_law(L)) and L.keeps_trace and has_sharp_lines(L, restricted(self.A, L.frame)):
            raise DegenerateError(f"the lines are infinitely sharp, because {reason}; use correlation instead")
        (state, noise), precision = correlated(L, trial, self.start), precision_of(trial, self.tol)
        dipole = acting_operator(L, "A", self.A, state)
        with open_backend(self.backend) as engine:
            system = system_for_pathways(L, engine, trial)
            require_steady(system, trial, state, steady := system.vector(state))
            # What is conserved adds only a δ function at 0 to the real part.
            omegas = off_zero(system, self.frequencies) if reason else self.frequencies
            source = sandwiched(system, steady, dipole, None)
            source -= sandwiched(system, steady, None, dipole) if self.is_absorption else system.trace(source) * steady

            # The source has no trace, so the mean adds nothing, and would only make the left vector singular at 0.
            measured = dipole.dag() - system.product(system.probe(dipole.dag()), steady)

            def transformed(starts: Starts) -> np.ndarray:
                return read_in_frequency(seen_by(measured, starts), trial, omegas, precision)

            values = along_pathways(system, source, transformed) * (1 / L.space.hbar if self.is_absorption else 2)
        return real_part(values, noise + precision.loosest)
