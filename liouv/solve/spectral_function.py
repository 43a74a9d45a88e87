"""The density of states of an orbital between leads."""

import dataclasses

import numpy as np
from numpy.typing import ArrayLike

from liouv.accuracy.needs import Needs
from liouv.accuracy.survey import loosened
from liouv.backend.selection import open_backend
from liouv.generator.fermion_terms import odd_auxiliaries
from liouv.generator.generator import Generator, require_constant
from liouv.generator.term_lists import exact_hierarchy
from liouv.kernel.system import System
from liouv.methods.inverse.resolvent import Approach, with_fallback
from liouv.methods.inverse.response import frequency_response
from liouv.methods.inverse.shifted import shifted_solutions
from liouv.operators.operator import OperatorLike, as_operator
from liouv.operators.orbitals import parity_operator
from liouv.solve.chosen import reached_array
from liouv.solve.disturbed import (
    RESIDUAL_IN_A_TRIAL,
    acting_operator,
    correlated_state,
    declare,
    note_response,
    probe_of,
    require_steady,
    sandwiched,
    scattered_phases,
)
from liouv.states.state import StateLike
from liouv.support import checks
from liouv.support.errors import ConvergenceError, InputError

# Broad lines lose little by short cycles, and more of them would cost as much as the exact solves.
_STEPS, _CYCLES = 20, 40
# Their vectors may take a third of the memory.
_BYTES_AN_UNKNOWN = 2000


def spectral_function(
    L: Generator,
    state: StateLike | None,
    d: OperatorLike,
    frequencies: ArrayLike,
    *,
    tol: float = 1e-10,
    backend: str = "auto",
) -> np.ndarray:
    """A(ω) = (1/π) Re ∫₀^∞ exp(iωt) ⟨{d(t), d†}⟩ dt in the steady state. Its integral over ω is 1.

    Args:
        L: the equation, from `heom` with baths of fermions.
        state: the steady state with its auxiliaries. None computes it.
        d: the operator that empties an orbital.
        frequencies: the angular frequencies ω, which are energies over ħ.
        tol: the relative residual allowed at each frequency.
        backend: "scipy", "petsc", or "auto", which takes PETSc only under MPI.

    Returns:
        An array with one value for each frequency.

    Raises:
        InputError: if an argument is not valid, or d is not odd.
        DegenerateError: if there is more than one steady state.
        ConvergenceError: if the solver misses its tolerance.

    Example:
        >>> (d,) = lv.annihilators(1)
        >>> L = lv.heom(0 * d, (lv.LorentzianBath(width=0.5, band=10, beta=1), d), depth=2)
        >>> (np.pi * lv.spectral_function(L, None, d, [0.0])).round(6).tolist()
        [4.0]
    """
    model = require_constant(L, "a spectral function").model.given
    if not model.contacts:
        raise InputError("spectral_function needs an equation with baths of fermions; otherwise use power_spectrum")
    operator, omegas = as_operator("d", d, L.space), checks.real_list("frequencies", frequencies)
    if not parity_operator([operator, *(c.operator for c in model.contacts)], [A for _, A in model.even_operators]):
        raise InputError("d must be odd, as an operator from annihilators is; for an even one use power_spectrum")
    start, tol = declare(L, state, Needs(dipoles=[operator, operator.dag()])), checks.tolerance("tol", tol)
    if L.goal:
        return reached_array(L, lambda trial: spectral_function(trial, start, d, omegas, tol=tol, backend=backend))
    given = correlated_state(L, start, backend)
    adding, removing = (acting_operator(L, "d", A, given, is_odd=True) for A in (operator.dag(), operator))
    twin = exact_hierarchy(L.model, L.baths.every, L.hierarchy, L.baths.counter_terms, odd_root=True)
    with open_backend(backend) as engine:
        even, system = (System(each, engine, by_tiers=True) for each in (L, dataclasses.replace(twin, trial=L.trial)))
        require_steady(even, given, steady := even.vector(given))
        # The phases keep each auxiliary of the twin Hermitian where its root is.
        is_odd = odd_auxiliaries(L.hierarchy, L.baths.fermions)[even.layout.rows // even.layout.rows_each]
        phases = np.repeat(np.where(is_odd, 1j, 1), even.width)
        source = phases * sandwiched(even, steady, adding, None) + phases.conj() * sandwiched(
            even, steady, None, adding
        )

        row, share = probe_of(system, removing), loosened(L, 0, RESIDUAL_IN_A_TRIAL)
        values, mixture = _without_a_preconditioner(system, source, row, omegas, max(tol, share)) or with_fallback(
            system,
            "auto",
            lambda approach: _from_exact_solves(system, approach, source, row, omegas, tol, share),
        )
        note_response(system, mixture)
    return -values.real / np.pi


def _without_a_preconditioner(
    system: System, source: np.ndarray, row: np.ndarray, omegas: np.ndarray, tol: float
) -> tuple[np.ndarray, np.ndarray] | None:
    """Leads are broad, so one short Krylov space mostly serves every frequency. None if it does not."""
    if system.memory < _BYTES_AN_UNKNOWN * system.unknowns:
        return None
    values, mixture, total = np.zeros(len(omegas), dtype=complex), np.zeros_like(source), system.backend.sum
    try:
        for weights, basis in shifted_solutions(system.apply, source, omegas, tol, total, _STEPS, _CYCLES):
            values += weights @ total(basis @ row)
            mixture += scattered_phases(len(omegas)) @ weights @ basis
    except ConvergenceError:
        return None
    return values, mixture


def _from_exact_solves(
    system: System,
    approach: Approach,
    source: np.ndarray,
    row: np.ndarray,
    omegas: np.ndarray,
    tol: float,
    share: float,
) -> tuple[np.ndarray, np.ndarray]:
    values, (real, imaginary) = frequency_response(
        system, approach, source, lambda vector: system.backend.sum(row[None] @ vector)[0], omegas, tol, share
    )
    return values, real + 1j * imaginary
