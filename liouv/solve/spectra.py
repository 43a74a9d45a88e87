"""Power and absorption spectra."""

import numpy as np
from numpy.typing import ArrayLike

from liouv.backend.selection import open_backend
from liouv.generator.generator import Generator
from liouv.kernel.system import System
from liouv.methods.inverse.resolvent import Approach, prefers_direct, with_fallback
from liouv.methods.inverse.response import frequency_response
from liouv.methods.inverse.window import filled_height, on_window, thermal_height
from liouv.methods.symmetry.conserved import require_unique_steady_state
from liouv.solve.disturbed import acting_operator, correlated_state, require_one_particle, require_steady, sandwiched
from liouv.space.operator import OperatorLike, as_operator, require_hermitian
from liouv.space.state import StateLike, trace_product
from liouv.support import checks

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
    """∫₀^∞ exp(iωt) ⟨A†(t) A(0)⟩ dt less its constant part, or the same of ⟨[A†(t), A(0)]⟩."""
    require_one_particle(L, "a spectrum")
    as_operator("A", A, L.space)
    omegas, tol = checks.real_list("frequencies", frequencies), checks.tolerance("tol", tol)
    require_unique_steady_state(L, "its lines are infinitely sharp, so use correlation instead")
    given = correlated_state(L, state, backend)
    dipole = acting_operator(L, "A", A, given)
    with open_backend(backend) as engine:
        whole = System(L, engine, not prefers_direct(L, "auto"))
        require_steady(whole, steady := whole.vector(given))
        source = sandwiched(whole, steady, dipole, None)
        source -= sandwiched(whole, steady, None, dipole) if commutator else whole.trace(source) * steady

        def attempt(system: System) -> tuple[np.ndarray, list[np.ndarray], float]:
            def readout(vector: np.ndarray) -> complex:
                return -trace_product(dipole.dag(), system.member(system.rows(vector)))

            def solve(approach: Approach) -> tuple[np.ndarray, list[np.ndarray]]:
                part = system.adopted(whole, source.real) + 1j * system.adopted(whole, source.imag)
                return frequency_response(system, approach, part, readout, omegas, tol)

            return *with_fallback(system, "auto", solve), _SHARE_OF_THE_WINDOW * tol * system.scale

        height = max(
            thermal_height(L, _SHARE_OF_THE_WINDOW * tol), filled_height(whole, source, _SHARE_OF_THE_WINDOW * tol)
        )
        return on_window(L, engine, whole.by_tiers, height, attempt)[1]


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
    return 2 * _half_transform(L, state, A, frequencies, False, tol, backend).real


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
    return _half_transform(L, state, dipole, frequencies, True, tol, backend).real / L.space.hbar
