"""Rates: of a reaction between wells, and of escape."""

import functools
from dataclasses import dataclass

import numpy as np

from liouv.backend.selection import open_backend
from liouv.generator.advice import remedy
from liouv.generator.generator import Generator, require_constant
from liouv.generator.terms import Term
from liouv.kernel.system import System
from liouv.methods.eigen.observed import Signal, slow_signal
from liouv.methods.inverse.resolvent import SINGULAR_SHIFT, Approach, Resolvent, prefers_direct, with_fallback
from liouv.methods.inverse.window import on_window, thermal_height
from liouv.methods.symmetry.conserved import require_unique_steady_state
from liouv.solve.steady import finished_state, residual_of, unique_solution
from liouv.soundness.rates import checked_decay_rate, checked_separation, warn_of_doubtful_rate
from liouv.soundness.state import check_state
from liouv.space.diagnostics import Diagnostics
from liouv.space.kept import restricted
from liouv.space.operator import Operator, OperatorLike, as_operator, require_hermitian
from liouv.space.state import State, StateLike, as_state, trace_product
from liouv.superoperators.superoperator import anticommutator
from liouv.support import checks, progress
from liouv.support.checks import EPS, NOISE
from liouv.support.display import html_facts
from liouv.support.errors import InputError, UnstableError

# About how many solves share one preconditioner.
_SOLVES = 5
# The leading mode of a reaction, or of an escape, has at least this share of the largest amplitude.
_SHARE_OF_A_REACTION, _SHARE_OF_AN_ESCAPE = 0.05, 1e-4
# The first steady state shows whether a side is rare: its residual, and its error as a share of tol and at most.
_FIRST_RESIDUAL, _FIRST_SHARE, _FIRST_ERROR = 1e-8, 0.01, 5e-7
# A side that holds less than this needs the steady state to the full residual.
_RARE, _FULL_RESIDUAL = 0.01, 1e-13
# A population below this is no error of the solver's.
_NEGATIVE = -1e-3
# A slow rate feels a leak out of the window that no other result would.
_WINDOW_TOLERANCE = 1e-14
# Relative to ‖L‖, each tried while the rate is far below it.
_ESCAPE_SHIFTS = 1e-7, 1e-10, 2 * SINGULAR_SHIFT


@dataclass(frozen=True, repr=False, eq=False)
class Rate:
    """dP/dt = forward·(1 − P) − backward·P, with `population` the product's P in the `steady` state.

    `separation` is the next rate that the product's population sees, over forward + backward. It is a rough figure.
    """

    forward: float
    backward: float
    population: float
    separation: float
    steady: State
    diagnostics: Diagnostics

    def __repr__(self) -> str:
        return (
            f"<Rate: forward {self.forward:.6g}, backward {self.backward:.6g}, population {self.population:.6g}, "
            f"separation {self.separation:.2g}>"
        )

    def _repr_html_(self) -> str:
        return html_facts(
            "Rate", {name: getattr(self, name) for name in ("forward", "backward", "population", "separation")}
        )


def rate(
    L: Generator,
    product: OperatorLike,
    backend: str = "auto",
    *,
    initial: State | None = None,
    method: str = "auto",
    tol: float = 1e-6,
) -> Rate:
    """The rate constants of d⟨P⟩/dt = forward·(1 − ⟨P⟩) − backward·⟨P⟩.

    The steady state is disturbed by P itself, and λ is the slowest rate at which ⟨P⟩ returns; modes that move no
    population are passed over. Then forward = λ⟨P⟩ and backward = λ(1 − ⟨P⟩).

    Args:
        L: the equation, from `heom`, `qfpe`, `qhfpe` or `lindblad`.
        product: the operator P of the product's region, between 0 and 1, such as a step in x or a projector.
        backend: "scipy", "petsc", or "auto", which takes PETSc only under MPI.
        initial: the steady state of a nearby model, as a first guess.
        method: "direct" (LU), "iterative" (for hierarchies), or "auto", which iterates where that is faster and
            falls back on LU.
        tol: the relative error that the solver may leave in λ.

    Returns:
        A Rate, with both constants and the steady state.

    Raises:
        InputError: if an argument is not valid, or the equation has a drive, loss or leads.
        DegenerateError: if there is more than one steady state.
        ConvergenceError: if round-off hides the rate.
        UnstableError: if a growing mode has made the state unphysical.

    Example:
        >>> L = lv.lindblad(np.diag([0.0, 1.0]), jumps=[[[0, 2], [0, 0]], [[0, 0], [1, 0]]])
        >>> k = lv.rate(L, product=np.diag([0, 1]))
        >>> round(k.forward, 6), round(k.backward, 6)
        (1.0, 4.0)
    """
    require_constant(L, "a rate")
    if not L.keeps_trace:
        raise InputError(
            "rate needs an equation that keeps the trace; with loss use escape_rate, with leads lead_currents"
        )
    region, tol = _region(product, L), checks.tolerance("tol", tol)
    nearby = None if initial is None else as_state("initial", initial, L.space)
    require_unique_steady_state(L, "so no single rate leads to it; use evolve")
    P = restricted(region, L.frame)

    def solve(system: System, approach: Approach) -> tuple[np.ndarray, Signal, str]:
        def population(vector: np.ndarray) -> float:
            return trace_product(P, system.member(system.rows(vector))).real

        resolvent = Resolvent(system, SINGULAR_SHIFT * system.scale, approach)
        steady = unique_solution(resolvent, _FIRST_RESIDUAL, nearby, min(_FIRST_SHARE * tol, _FIRST_ERROR))
        if (rarer := min(share := population(steady), 1 - share)) < _NEGATIVE:
            raise UnstableError(f"the steady state gives the product the population {share:.3g}; {remedy(L)}")
        if rarer < _RARE:
            steady = unique_solution(
                resolvent, _FULL_RESIDUAL, system.state(system.rows(steady)), max(rarer * tol / 10, EPS)
            )
        start = system.with_terms([Term(L.hierarchy.identity(), anticommutator(P))]).apply(steady, 0.5)
        start -= system.trace(start) * steady
        if not population(start) > NOISE:
            raise InputError(
                f"product must split the steady state, but holds {population(steady):.3g} of it, "
                f"which round-off or the truncation cannot tell from none or all; check it, or {remedy(L)}"
            )
        signal = slow_signal(resolvent, start, population, _SHARE_OF_A_REACTION, tol)
        # Only now is it known how much error the slow mode can hide.
        return resolvent.settle(steady, 0.0, max(rarer * tol, EPS))[0], signal, resolvent.name

    def attempt(system: System) -> tuple[tuple[np.ndarray, Signal, str], list[np.ndarray], float]:
        steady, signal, _ = found = with_fallback(system, method, functools.partial(solve, system), _SOLVES)
        return found, [steady, signal.vector], max(tol * abs(signal.rate), NOISE * system.scale)

    with progress.task("rate"), open_backend(backend) as engine:
        by_tiers = not prefers_direct(L, method, _SOLVES)
        system, (vector, signal, name), lost = on_window(
            L, engine, by_tiers, thermal_height(L, _WINDOW_TOLERANCE), attempt
        )
        steady = finished_state(system, vector, residual_of(system, vector) + lost, name, "the steady state")
        total, share = checked_decay_rate(L, signal, system.scale), steady.expect(region).real
        warn_of_doubtful_rate(L, system.member(system.rows(vector)), P, signal)
        diagnostics = Diagnostics(
            signal.error * total, abs(steady.trace() - 1), name, system.products, np.inf, [steady.reduced()]
        )
        return Rate(total * share, total * (1 - share), share, checked_separation(signal), steady, diagnostics)


def _region(product: OperatorLike, L: Generator) -> Operator:
    region = require_hermitian("product", as_operator("product", product, L.space))
    values = region.elements.diagonal().real
    if values.min() < -1e-9 or values.max() > 1 + 1e-9:
        raise InputError(
            "product must lie between 0 and 1, as step(x) or a projector does, "
            f"but runs from {values.min():.3g} to {values.max():.3g}"
        )
    return region


def escape_rate(
    L: Generator, start: StateLike, backend: str = "auto", *, method: str = "auto", tol: float = 1e-6
) -> float:
    """With loss: the rate k at which the trace finally decays, as tr ρ(t) ∝ exp(−kt).

    Without a bath it is −2 Im E/ħ of the longest-lived resonance that the start holds more than 1e-4 of.

    Args:
        L: the equation, from `heom`, `qfpe`, `qhfpe` or `lindblad`.
        start: the state that escapes.
        backend: "scipy", "petsc", or "auto", which takes PETSc only under MPI.
        method: "direct" (LU), "iterative" (for hierarchies), or "auto", which iterates where that is faster and
            falls back on LU.
        tol: the relative error that the solver may leave in the rate.

    Returns:
        The rate, a float.

    Raises:
        InputError: if the equation has no loss, or has leads or a drive.
        ConvergenceError: if round-off hides the rate.
        UnstableError: if a growing mode has made the state unphysical.

    Example:
        >>> L = lv.lindblad(np.diag([0.0, 1.0]), loss=np.diag([0.1, 0.3]))
        >>> round(lv.escape_rate(L, [0, 1]), 6)
        0.3
    """
    if not require_constant(L, "an escape rate").model.loss or L.model.leads:
        raise InputError("escape_rate needs an equation with loss, and without leads; between wells use rate")
    state, tol = as_state("start", start, L.space), checks.tolerance("tol", tol)
    with progress.task("escape rate"), open_backend(backend) as engine:
        system = System(L, engine, not prefers_direct(L, method, _SOLVES))

        vector = system.vector(state, "the start")

        def solve(shift: float, approach: Approach) -> Signal:
            return slow_signal(
                Resolvent(system, shift, approach), vector, lambda v: float(system.trace(v)), _SHARE_OF_AN_ESCAPE, tol
            )

        # States that never reach the absorber make L singular, so the shift stays as large as the rate allows.
        for shift in system.scale * np.array(_ESCAPE_SHIFTS):
            signal = with_fallback(system, method, functools.partial(solve, float(shift)), _SOLVES)
            if signal.rate.real > shift / 10:
                break
        total = checked_decay_rate(L, signal, system.scale)
        survivor = system.rows(signal.vector / system.trace(signal.vector))
        check_state(system, "the surviving state", survivor, system.member(survivor))
        return total
