"""Two-time correlations, spectra and currents: measurements that need the auxiliaries."""

import numpy as np
from numpy.typing import ArrayLike

from liouv.backend.selection import open_backend
from liouv.generator.generator import Generator, require_constant
from liouv.generator.terms import Term
from liouv.kernel.system import System
from liouv.methods.inverse.resolvent import Approach, prefers_direct, with_fallback
from liouv.methods.inverse.response import frequency_response
from liouv.methods.inverse.window import filled_height, on_window, thermal_height
from liouv.methods.stepping.steppers import Faber
from liouv.methods.stepping.stepping import Stepping
from liouv.methods.symmetry.conserved import require_unique_steady_state
from liouv.solve.steady import steady_state
from liouv.soundness import positivity
from liouv.space.kept import restricted, restricted_state
from liouv.space.operator import Operator, OperatorLike, as_operator, require_hermitian
from liouv.space.state import State, StateLike, as_state, trace_product
from liouv.superoperators.superoperator import Superoperator
from liouv.support import checks, progress
from liouv.support.errors import InputError, warn


def _correlated(L: Generator, state: StateLike | None, backend: str) -> State:
    if state is None:
        return steady_state(L, backend)
    state = as_state("state", state, L.space, not L.keeps_trace)
    if L.auxiliaries > 1 and state.auxiliaries is None:
        warn("the state has no auxiliaries, so it counts as uncorrelated with the bath; use steady_state(L)")
    return state


def _require_one_particle(L: Generator, purpose: str) -> None:
    if require_constant(L, purpose).model.leads:
        raise InputError(f"{purpose} needs a state of one particle, but with leads ρ is the density of many")


def _seen(L: Generator, name: str, value: OperatorLike, state: State) -> Operator:
    """On the solvers' frame, with a warning if it lifts the state out of that."""
    operator = as_operator(name, value, L.space)
    seen = restricted(operator, L.frame)
    if L.levels:
        whole = state.expect(operator.dag() @ operator).real
        kept = restricted_state("the state", state, L.frame).expect(seen.dag() @ seen).real
        if whole - kept > 1e-3 * (whole - abs(state.expect(operator)) ** 2) + 1e-9 * whole:
            warn(f"{name} lifts {1 - kept / whole:.2g} of the state above the {L.levels} levels kept; raise levels")
    return seen


def _sandwiched(system: System, vector: np.ndarray, left: Operator | None, right: Operator | None) -> np.ndarray:
    """left·ρ·right on every auxiliary, as Hermitian part + i·(Hermitian part)."""
    L, adjoint = system.L, (right and right.dag(), left and left.dag())

    def part(weight: complex) -> np.ndarray:
        action = Superoperator(L.frame, [(weight, left, right), (weight.conjugate(), *adjoint)])
        return system.with_terms([Term(L.hierarchy.identity(), action)]).apply(vector)

    return part(0.5) + 1j * part(-0.5j)


def correlation(
    L: Generator,
    state: StateLike | None,
    A: OperatorLike,
    B: OperatorLike,
    times: checks.Times,
    *,
    tol: float = 1e-10,
    backend: str = "auto",
) -> np.ndarray:
    """⟨A(t) B(0)⟩ = tr(A exp(Lt) Bρ), at any times. `state` None stands for the steady state.

    A negative time needs a steady state, in which ⟨A(−t) B(0)⟩ = ⟨A(0) B(t)⟩.

    >>> L, lower = lv.lindblad(np.zeros((2, 2)), jumps=[[[0, 1], [0, 0]]]), np.array([[0, 1], [0, 0]])
    >>> lv.correlation(L, None, lower, lower.T, [-2 * np.log(2), 0]).real.round(6).tolist()
    [0.5, 1.0]
    """
    _require_one_particle(L, "a correlation function")
    moments, given = checks.real_list("times", times), _correlated(L, state, backend)
    first, second = restricted(as_operator("A", A, L.space), L.frame), _seen(L, "B", B, given)
    values, later = np.zeros(len(moments), dtype=complex), moments >= 0
    with progress.task("correlation"), open_backend(backend) as engine:
        system = System(L, engine)
        vector = system.vector(given)
        if later.any():
            values[later] = _followed(
                system, _sandwiched(system, vector, second, None), first, second.bound, moments[later], tol
            )
        if not later.all():
            _require_steady(system, vector, "the first time is negative, so ")
            values[~later] = _followed(
                system, _sandwiched(system, vector, None, first), second, first.bound, -moments[~later], tol
            )
    return values


def _followed(
    system: System, start: np.ndarray, measured: Operator, size: float, times: np.ndarray, tol: float
) -> np.ndarray:
    """tr(measured·exp(Lt) start). For a true state the start is no larger than `size`."""
    stepper, values = Faber(system, Stepping(tol=tol, span=times.max())), np.zeros(len(times), dtype=complex)

    def observe(time: float, rows: np.ndarray) -> None:
        if not system.backend.norm(rows[system.layout.root]) <= 3 * size:
            raise positivity.unstable(system.L, time, "the correlation grows without bound")

    for phase, part in ((1, start.real), (1j, start.imag)):
        stepper.rows[:], now = system.rows(part), 0.0
        for index in np.argsort(times, kind="stable"):
            stepper.advance(now, now := times[index], observe)
            values[index] += phase * trace_product(measured, system.member(stepper.rows))
    if (np.abs(values) > 2 * size * measured.bound).any():
        raise positivity.unstable(system.L, times.max(), "the correlation has grown past the norms of A and B")
    return values


def _require_steady(system: System, vector: np.ndarray, when: str = "") -> None:
    if system.backend.norm(system.apply(vector)) > 1e-7 * system.scale * system.backend.norm(vector):
        raise InputError(f"{when}state must be the steady state of L, auxiliaries included; pass None to compute it")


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
    _require_one_particle(L, "a spectrum")
    as_operator("A", A, L.space)
    omegas, tol = checks.real_list("frequencies", frequencies), checks.tolerance("tol", tol)
    require_unique_steady_state(L, "its lines are infinitely sharp, so use correlation instead")
    given = _correlated(L, state, backend)
    dipole = _seen(L, "A", A, given)
    with open_backend(backend) as engine:
        whole = System(L, engine, not prefers_direct(L, "auto"))
        _require_steady(whole, steady := whole.vector(given))
        source = _sandwiched(whole, steady, dipole, None)
        source -= _sandwiched(whole, steady, None, dipole) if commutator else whole.trace(source) * steady

        def attempt(system: System) -> tuple[np.ndarray, list[np.ndarray], float]:
            def readout(vector: np.ndarray) -> complex:
                return -trace_product(dipole.dag(), system.member(system.rows(vector)))

            def solve(approach: Approach) -> tuple[np.ndarray, list[np.ndarray]]:
                part = system.adopted(whole, source.real) + 1j * system.adopted(whole, source.imag)
                return frequency_response(system, approach, part, readout, omegas, tol)

            return *with_fallback(system, "auto", solve), tol * system.scale / 100

        height = max(thermal_height(L, tol / 100), filled_height(whole, source, tol / 100))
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
    """S(ω) = ∫ exp(iωt) (⟨A†(t) A(0)⟩ − |⟨A⟩|²) dt in the steady state, which None stands for.

    In equilibrium, for a Hermitian A, S(−ω) = exp(−βħω) S(ω).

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
    """Im χ(ω), with χ(ω) = (i/ħ) ∫₀^∞ exp(iωt) ⟨[A(t), A(0)]⟩ dt in the steady state, for a dipole A.

    >>> L = lv.lindblad(np.diag([0.0, 1.0]), jumps=[[[0, 1], [0, 0]]])
    >>> lv.absorption_spectrum(L, None, [[0, 1], [1, 0]], [1.0]).round(3).tolist()
    [1.882]
    """
    dipole = require_hermitian("A", as_operator("A", A, checks.instance("L", L, Generator).space))
    return _half_transform(L, state, dipole, frequencies, True, tol, backend).real / L.space.hbar


def heat_currents(
    L: Generator, state: StateLike | None = None, *, t: float | None = None, backend: str = "auto"
) -> np.ndarray:
    """The energy that each bath loses per unit time, in the order in which the baths were given.

    It is the rate at which that bath's terms change the energy of the particle and its couplings.
    `state` None stands for the steady state. A driven generator needs the time `t` of the state.

    >>> baths = [(lv.DrudeBath(0.01, 2.0, beta), [[0, 1], [1, 0]]) for beta in (0.5, 1.0)]
    >>> np.sign(lv.heat_currents(lv.heom(np.diag([0.0, 1.0]), baths, depth=2))).tolist()
    [1.0, -1.0]
    """
    factors = checks.instance("L", L, Generator).factors(t)
    given = _correlated(L, state, backend)
    energy = [(0, factor * part) for factor, part in zip(factors, L.hamiltonian.parts, strict=True)]
    first_tier = L.hierarchy.numbers_of(np.eye(len(L.modes), dtype=int)) if L.modes else np.zeros(0, dtype=int)
    energy += [(n, weight * V) for n, (V, weight) in zip(first_tier, L.modes, strict=True) if n > 0]
    currents = np.zeros(len(L.couplings))
    with open_backend(backend) as engine:
        for bath in range(len(currents)):
            system = System(L, engine, terms=[term for term in L.terms if term.bath == bath])
            system.kernel.set_factors(factors)
            change = system.rows(system.apply(system.vector(given)))
            for auxiliary, operator in energy:
                currents[bath] += trace_product(operator, system.member(change, auxiliary)).real
    return currents


def lead_currents(L: Generator, state: StateLike | None = None, *, backend: str = "auto") -> np.ndarray:
    """tr Γ(f − ρ): the particles that leave each lead per unit time. `state` None stands for the steady state.

    >>> H = np.array([[0.0, 0.5], [0.5, 0.0]])
    >>> leads = [lv.Lead(np.diag([1, 0]), 0 * H, np.inf, mu=1), lv.Lead(np.diag([0, 1]), 0 * H, np.inf, mu=-1)]
    >>> lv.lead_currents(lv.lindblad(H, leads=leads)).round(6).tolist()
    [0.25, -0.25]
    """
    if not checks.instance("L", L, Generator).model.leads:
        raise InputError("lead_currents needs an equation with leads")
    given = steady_state(L, backend) if state is None else as_state("state", state, L.space, any_trace=True)
    root = restricted_state("the state", given, L.frame)
    return np.array(
        [np.trace(inflow.source).real - trace_product(inflow.rate, root).real for inflow in L.model.inflows]
    )
