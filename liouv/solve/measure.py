"""Two-time correlations, spectra and heat currents: measurements that need the auxiliaries."""

from typing import Any

import numpy as np

from liouv import checks
from liouv.backend.selection import open_backend
from liouv.errors import InputError, warn
from liouv.generator.generator import Generator, require_constant
from liouv.generator.terms import Term
from liouv.methods import health
from liouv.methods.resolvent import prefers_direct, with_fallback
from liouv.methods.response import frequency_response
from liouv.methods.steppers import Stepping, make_stepper
from liouv.methods.symmetry import require_unique_steady_state
from liouv.methods.system import System
from liouv.solve.steady import steady_state
from liouv.space.operator import Operator, as_operator, require_hermitian
from liouv.space.state import State, as_state, trace_product
from liouv.space.superoperator import Superoperator


def _correlated(L: Generator, state: Any, backend: str) -> State:
    if state is None:
        return steady_state(L, backend)
    state = as_state("state", state, L.grid)
    if L.auxiliaries > 1 and state.auxiliaries is None:
        warn("the state has no auxiliaries, so it counts as uncorrelated with the bath; use steady_state(L)")
    return state


def _sandwiched(system: System, vector: np.ndarray, left: Operator | None, right: Operator | None) -> np.ndarray:
    """left·ρ·right on every auxiliary, as Hermitian part + i·(Hermitian part)."""
    L, adjoint = system.L, (right and right.dag(), left and left.dag())

    def part(weight: complex) -> np.ndarray:
        action = Superoperator(L.grid, [(weight, left, right), (weight.conjugate(), *adjoint)])
        terms = [Term(L.hierarchy.identity(), action)]
        return System(L, system.backend, system.layout.whole_auxiliaries, terms).apply(vector)

    return part(0.5) + 1j * part(-0.5j)


def correlation(
    L: Generator, state: Any, A: Any, B: Any, times: Any, *, tol: float = 1e-10, backend: str = "auto"
) -> np.ndarray:
    """⟨A(t) B(0)⟩ = tr(A exp(Lt) Bρ) at increasing times t ≥ 0. `state` None stands for the steady state."""
    require_constant(L, "a correlation function")
    A, B, times = as_operator("A", A, L.grid), as_operator("B", B, L.grid), checks.increasing("times", times)
    stepping = Stepping(tol=tol, span=times[-1] or 1.0)
    checks.non_negative("the first time", times[0])
    state, values = _correlated(L, state, backend), np.zeros(len(times), dtype=complex)
    # For a true state, |⟨A B⟩| cannot pass the product of the operators' norms.
    bound = np.abs(A.coefficients).sum() * np.abs(B.coefficients).sum()
    with open_backend(backend) as engine:
        system = System(L, engine)
        start, stepper = _sandwiched(system, system.vector(state), B, None), make_stepper(system, stepping)

        def observe(time: float, rows: np.ndarray) -> None:
            if not engine.norm(rows[system.layout.root]) <= 3 * np.abs(B.coefficients).sum():
                raise health.unstable(L, time, "the correlation grows without bound")

        for phase, part in ((1, start.real), (1j, start.imag)):
            stepper.rows[:], now = system.rows(part), 0.0
            for index, time in enumerate(times):
                stepper.advance(now, time, observe)
                values[index] += phase * trace_product(A, system.reduced_state(stepper.rows))
                now = time
    if (np.abs(values) > 2 * bound).any():
        raise health.unstable(L, times[-1], "the correlation has grown past the norms of A and B")
    return values


def _half_transform(
    L: Generator, state: Any, A: Any, frequencies: Any, commutator: bool, tol: float, backend: str
) -> np.ndarray:
    """∫₀^∞ exp(iωt) ⟨A†(t) A(0)⟩ dt less its constant part, or the same of ⟨[A†(t), A(0)]⟩."""
    require_constant(L, "a spectrum")
    A, frequencies = as_operator("A", A, L.grid), checks.real_list("frequencies", frequencies)
    checks.tolerance("tol", tol)
    require_unique_steady_state(L, "its lines are infinitely sharp, so use correlation instead")
    state, adjoint = _correlated(L, state, backend), A.dag()
    with open_backend(backend) as engine:
        system = System(L, engine, whole_auxiliaries=not prefers_direct(L, "auto"))
        steady = system.vector(state)
        if engine.norm(system.apply(steady)) > 1e-7 * system.scale * engine.norm(steady):
            raise InputError("state must be the steady state of L, auxiliaries included; pass None to compute it")
        source = _sandwiched(system, steady, A, None)
        source -= _sandwiched(system, steady, None, A) if commutator else system.trace(source) * steady

        def readout(vector: np.ndarray) -> complex:
            return -trace_product(adjoint, system.reduced_state(system.rows(vector)))

        return with_fallback(
            system, "auto", lambda direct: frequency_response(system, direct, source, readout, frequencies, tol)
        )


def power_spectrum(
    L: Generator, state: Any, A: Any, frequencies: Any, *, tol: float = 1e-10, backend: str = "auto"
) -> np.ndarray:
    """S(ω) = ∫ exp(iωt) (⟨A†(t) A(0)⟩ − |⟨A⟩|²) dt in the steady state, which None stands for.

    In equilibrium, for a Hermitian A, S(−ω) = exp(−βħω) S(ω).
    """
    return 2 * _half_transform(L, state, A, frequencies, False, tol, backend).real


def absorption_spectrum(
    L: Generator, state: Any, A: Any, frequencies: Any, *, tol: float = 1e-10, backend: str = "auto"
) -> np.ndarray:
    """Im χ(ω), with χ(ω) = (i/ħ) ∫₀^∞ exp(iωt) ⟨[A(t), A(0)]⟩ dt in the steady state, for a dipole A."""
    A = require_hermitian("A", as_operator("A", A, checks.instance("L", L, Generator).grid))
    return _half_transform(L, state, A, frequencies, True, tol, backend).real / L.grid.hbar


def heat_currents(L: Generator, state: Any = None, *, t: float | None = None, backend: str = "auto") -> np.ndarray:
    """The energy that each bath loses per unit time, in the order in which the baths were given.

    It is the rate at which that bath's terms change the energy of the particle and its couplings.
    `state` None stands for the steady state. A driven generator needs the time `t` of the state.
    """
    factors = checks.instance("L", L, Generator).factors(t)
    state = _correlated(L, state, backend)
    energy = [(0, factor * part) for factor, part in zip(factors, L.hamiltonian.parts, strict=True)]
    currents = np.zeros(len(L.couplings))
    with open_backend(backend) as engine:
        for bath in range(len(currents)):
            system = System(L, engine, terms=[term for term in L.terms if term.bath == bath])
            system.kernel.set_factors(factors)
            change = system.rows(system.apply(system.vector(state)))
            for auxiliary, operator in energy + L.interaction:
                currents[bath] += trace_product(operator, system.reduced_state(change, auxiliary)).real
    return currents
