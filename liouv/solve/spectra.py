"""Power and absorption spectra."""

import contextlib

import numpy as np
from numpy.typing import ArrayLike

from liouv.accuracy.needs import Needs
from liouv.accuracy.survey import loosened
from liouv.backend.selection import open_backend
from liouv.generator.generator import Generator
from liouv.kernel.system import System
from liouv.methods.inverse.resolvent import Approach, prefers_direct, with_fallback
from liouv.methods.inverse.response import frequency_response
from liouv.methods.inverse.shifted import shifted_solutions
from liouv.methods.inverse.window import filled_height, on_window, thermal_height
from liouv.methods.symmetry.conserved import conservation_law, has_sharp_lines
from liouv.methods.symmetry.manifolds import Block, Blocks
from liouv.operators.operator import Operator, OperatorLike, as_operator, require_hermitian
from liouv.solve.chosen import reached_array
from liouv.solve.disturbed import (
    RESIDUAL_IN_A_TRIAL,
    acting_operator,
    correlated_state,
    declare,
    note_response,
    off_zero,
    require_one_particle,
    require_steady,
    sandwiched,
    scattered_phases,
)
from liouv.states.kept import restricted
from liouv.states.state import StateLike, trace_product
from liouv.support import checks
from liouv.support.errors import ConvergenceError, DegenerateError

# What leaks out of the window may take this share of the tolerance.
_SHARE_OF_THE_WINDOW = 0.01


def _half_transform(
    L: Generator,
    state: StateLike | None,
    A: OperatorLike,
    frequencies: ArrayLike,
    commutator: bool,
    tol: float,
    backend: str,
) -> np.ndarray:
    """Re ∫₀^∞ exp(iωt) ⟨A†(t) A(0)⟩ dt less its constant part, or the same of ⟨[A†(t), A(0)]⟩."""
    require_one_particle(L, "a spectrum")
    operator = as_operator("A", A, L.space)
    omegas, tol = checks.real_list("frequencies", frequencies), checks.tolerance("tol", tol)
    start = declare(L, state, Needs(dipoles=[operator]))
    if L.goal:
        return reached_array(L, lambda trial: _half_transform(trial, start, A, omegas, commutator, tol, backend))
    if (reason := conservation_law(L)) and L.keeps_trace and has_sharp_lines(L, restricted(operator, L.frame)):
        raise DegenerateError(f"the lines are infinitely sharp, because {reason}; use correlation instead")
    given, share = correlated_state(L, start, backend), loosened(L, 0, RESIDUAL_IN_A_TRIAL)
    dipole = acting_operator(L, "A", A, given)
    with open_backend(backend) as engine:
        whole = System(L, engine, not prefers_direct(L, "auto"))
        require_steady(whole, given, steady := whole.vector(given))
        if reason:
            # What is conserved adds only a δ function at 0 to the real part.
            omegas = off_zero(whole, omegas)
        source = sandwiched(whole, steady, dipole, None)
        source -= sandwiched(whole, steady, None, dipole) if commutator else whole.trace(source) * steady

        if (blocks := Blocks(whole)).are_of_use:
            with contextlib.suppress(ConvergenceError):
                if not any(block.has_populations for block in blocks.filled_by(source)):
                    return _in_blocks(blocks.filled_by(source), source, dipole.dag(), omegas, max(tol, share)).real

        def attempt(system: System) -> tuple[np.ndarray, list[np.ndarray], float]:
            def readout(vector: np.ndarray) -> complex:
                return -trace_product(dipole.dag(), system.member(system.rows(vector)))

            def solve(approach: Approach) -> tuple[np.ndarray, list[np.ndarray]]:
                part = system.adopted(whole, source.real) + 1j * system.adopted(whole, source.imag)
                return frequency_response(system, approach, part, readout, omegas, tol, share)

            values, vectors = with_fallback(system, "auto", solve)
            note_response(system, vectors[0] + 1j * vectors[1])
            return values, vectors, _SHARE_OF_THE_WINDOW * tol * system.scale

        height = max(
            thermal_height(L, _SHARE_OF_THE_WINDOW * tol), filled_height(whole, source, _SHARE_OF_THE_WINDOW * tol)
        )
        return on_window(L, engine, whole.by_tiers, height, attempt)[1].real


def _in_blocks(
    blocks: list[Block], source: np.ndarray, measured: Operator, omegas: np.ndarray, tol: float
) -> np.ndarray:
    """−tr(measured·(L + iω)⁻¹ source), with each block in its rotating frame."""
    values, mixture = np.zeros(len(omegas), dtype=complex), np.zeros(len(source), dtype=complex)
    for block in blocks:
        detunings, row = omegas - block.frequency, block.reading(measured)
        for weights, basis in shifted_solutions(block.matrix.dot, block.taken_from(source), detunings, tol):
            values -= weights @ (basis @ row)
            mixture += block.spread(scattered_phases(len(omegas)) @ weights @ basis)
    if blocks:
        note_response(blocks[0].system, mixture)
    return values


def power_spectrum(
    L: Generator,
    state: StateLike | None,
    A: OperatorLike,
    frequencies: ArrayLike,
    *,
    tol: float = 1e-10,
    backend: str = "auto",
) -> np.ndarray:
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
    return 2 * _half_transform(L, state, A, frequencies, False, tol, backend)


def absorption_spectrum(
    L: Generator,
    state: StateLike | None,
    A: OperatorLike,
    frequencies: ArrayLike,
    *,
    tol: float = 1e-10,
    backend: str = "auto",
) -> np.ndarray:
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
    dipole = require_hermitian("A", as_operator("A", A, checks.instance("L", L, Generator).space))
    return _half_transform(L, state, dipole, frequencies, True, tol, backend) / L.space.hbar
