"""Rates: of a reaction between wells, and of escape."""

import dataclasses
import functools
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from liouv.accuracy.needs import Needs
from liouv.accuracy.outcome import Part
from liouv.accuracy.reach import reach
from liouv.accuracy.survey import Survey, ask, loosened, survey_of
from liouv.backend.selection import open_backend
from liouv.generator.advice import remedy
from liouv.generator.generator import Generator, require_constant
from liouv.generator.terms import Term
from liouv.kernel.system import System
from liouv.methods.eigen.observed import Signal, slow_signal
from liouv.methods.inverse.resolvent import SINGULAR_SHIFT, Approach, Resolvent, prefers_direct, with_fallback
from liouv.methods.inverse.window import on_window, thermal_height
from liouv.methods.symmetry.conserved import require_unique_steady_state
from liouv.operators.operator import Operator, OperatorLike, as_operator, require_hermitian
from liouv.solve.chosen import Chosen, Origin, settled_state
from liouv.solve.steady import finished_state, residual_of, steady_state, unique_solution
from liouv.soundness.balance import RARE, Sides
from liouv.soundness.rates import checked_decay_rate, checked_separation, warn_of_doubtful_rate
from liouv.states.diagnostics import Diagnostics
from liouv.states.kept import restricted
from liouv.states.state import State, as_state, trace_product
from liouv.superoperators.superoperator import anticommutator
from liouv.support import checks, progress
from liouv.support.checks import EPS, NOISE
from liouv.support.display import html_facts
from liouv.support.errors import InputError, UnstableError

# About how many solves share one preconditioner.
SOLVES = 5
# The leading mode has at least this share of the largest amplitude.
_LEAST_SHARE = 0.05
# The first steady state shows whether a side is rare. Its residual, and its error in tols and at most:
_FIRST_RESIDUAL, _FIRST_SHARE, _FIRST_ERROR = 1e-8, 0.01, 5e-7
# What a rare side needs.
_FULL_RESIDUAL = 1e-13
# A population below this is no error of the solver's.
_NEGATIVE = -1e-3
# A slow rate feels a leak out of the window that no other result would.
_WINDOW_TOLERANCE = 1e-14
# In rates. The left vector is then still the slow mode's, and far better conditioned.
_LEFT_SHIFT = 3
# Of the accuracy, what the solver may leave in a trial. What it does leave counts in the error.
_SHARE_IN_A_TRIAL = 0.03


@dataclass(frozen=True, repr=False, eq=False)
class Rate(Chosen):
    """dP/dt = forward·(1 − P) − backward·P, with `population` the product's P in the `steady` state.

    `separation` is the next rate that the product's population sees, over forward + backward. It is a rough figure.
    `error` is that of `forward`, and is NaN without `accuracy`.
    """

    forward: float
    backward: float
    population: float
    separation: float
    steady: State
    diagnostics: Diagnostics
    error: float = math.nan

    def __repr__(self) -> str:
        error = "" if math.isnan(self.error) else f" ± {self.error:.2g}"
        return (
            f"<Rate: forward {self.forward:.6g}{error}, backward {self.backward:.6g}, "
            f"population {self.population:.6g}, separation {self.separation:.2g}>"
        )

    def _repr_html_(self) -> str:
        return html_facts(
            "Rate", {name: getattr(self, name) for name in ("forward", "error", "backward", "population", "separation")}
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
    population are passed over. Then forward = λ⟨P⟩ and backward = λ(1 − ⟨P⟩). A side that is nearly empty, as in a
    downhill step, is filled by hand. With baths at one temperature, ⟨P⟩ is checked against detailed balance.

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
    L.model.require_even("product", region)
    nearby = None if initial is None else as_state("initial", initial, L.space)
    survey = ask(L, Needs(sides=[region, 1 - region], is_activated=True))
    if L.goal:
        return _reached_rate(
            L, functools.partial(rate, product=region, backend=backend, method=method, tol=tol), backend
        )
    require_unique_steady_state(L, "so no single rate leads to it; use evolve")
    sides, tol = Sides(L, restricted(region, L.frame)), loosened(L, tol, _SHARE_IN_A_TRIAL)

    def attempt(system: System) -> tuple[_Reaction, list[np.ndarray], float]:
        found = with_fallback(system, method, functools.partial(_react, system, sides, nearby, tol), SOLVES)
        return found, [found.steady, found.signal.vector], max(tol * abs(found.signal.rate), NOISE * system.scale)

    with progress.task("rate"), open_backend(backend) as engine:
        by_tiers = not prefers_direct(L, method, SOLVES)
        system, found, lost = on_window(L, engine, by_tiers, thermal_height(L, _WINDOW_TOLERANCE), attempt)
        (vector, signal, name), measured = found, _population(system, sides.P, found.steady)
        if survey:
            _survey(survey, system, sides.P, found)
        _require_population(L, measured, sides.is_known)
        steady = finished_state(system, vector, residual_of(system, vector) + lost, name, "the steady state")
        total, (share, doubt) = checked_decay_rate(L, signal, system.scale), sides.checked_share(measured)
        warn_of_doubtful_rate(L, system.member(system.rows(vector)), sides.P, signal)
        error = total * (signal.error + doubt / (share or 1.0))
        diagnostics = Diagnostics(error, abs(steady.trace() - 1), name, system.products, np.inf, [steady.reduced()])
        return Rate(total * share, total * (1 - share), share, checked_separation(signal), steady, diagnostics)


def rate_part(k: Rate) -> Part:
    return Part(np.array(k.forward), abs(k.forward), k.diagnostics.residual * k.population)


def _reached_rate(L: Generator, solve: Callable[[Generator], Rate], backend: str) -> Rate:
    found = reach(L, lambda trial: (k := solve(trial), [rate_part(k), Part([k.steady], math.inf)]))
    settled_state(
        found.result.steady, found, found.errors[1], Origin(L, functools.partial(steady_state, backend=backend))
    )
    return dataclasses.replace(
        found.result, error=float(found.errors[0]), settings=found.settings, generator=found.generator
    )


class _Reaction(NamedTuple):
    steady: np.ndarray
    signal: Signal
    method: str


def _population(system: System, P: Operator, vector: np.ndarray) -> float:
    return trace_product(P, system.member(system.rows(vector))).real


def _require_population(L: Generator, share: float, is_known: bool) -> None:
    """Where detailed balance gives the population, the steady state is only a witness, and may be rougher."""
    if min(share, 1 - share) < (-RARE if is_known else _NEGATIVE):
        raise UnstableError(f"the steady state gives the product the population {share:.3g}; {remedy(L)}")


def _react(system: System, sides: Sides, nearby: State | None, tol: float, approach: Approach) -> _Reaction:
    L, population, survey = system.L, functools.partial(_population, system, sides.P), survey_of(system.L)
    resolvent = Resolvent(system, SINGULAR_SHIFT * system.scale, approach)
    if survey:
        steady = unique_solution(resolvent, _FIRST_SHARE * tol, nearby, tol)
    else:
        steady = unique_solution(resolvent, _FIRST_RESIDUAL, nearby, min(_FIRST_SHARE * tol, _FIRST_ERROR))
        _require_population(L, population(steady), sides.is_known)
    share = population(steady)
    rarer = max(min(share, 1 - share), sides.least_measured)
    if rarer < RARE and not survey:
        steady = unique_solution(
            resolvent, _FULL_RESIDUAL, system.state(system.rows(steady)), max(rarer * tol / 10, EPS)
        )
    if rarer < RARE and (prepared := sides.prepared(on_product=share < 1 / 2)):
        # What little the steady state holds of that side may be round-off, or only a tail of the other side's levels.
        start = (system.uncorrelated(prepared) - steady) * np.sign(1 / 2 - share)
    else:
        start = system.with_terms([Term(L.hierarchy.identity(), anticommutator(sides.P))]).apply(steady, 0.5)
        start -= system.trace(start) * steady
    if not abs(population(start)) > NOISE:
        advice = "raise levels" if L.levels else remedy(L)
        raise InputError(
            f"product must split the steady state, but holds {share:.3g} of it, "
            f"which round-off or the truncation cannot tell from none or all; check it, or {advice}"
        )
    guess = survey.recall("mode", system) if survey else None
    if survey and not resolvent.direct:
        resolvent.gain = max(resolvent.gain, survey.gain)
    signal = slow_signal(resolvent, start, population, _LEAST_SHARE, tol, guess)
    if survey and not resolvent.direct:
        survey.gain = resolvent.gain
    # Only now is it known how much error the slow mode can hide.
    return _Reaction(resolvent.settle(steady, 0.0, max(rarer * tol, EPS))[0], signal, resolvent.name)


def _survey(survey: Survey, system: System, P: Operator, found: _Reaction) -> None:
    """With z·y = 1, a child changes the rate by l·r/decay for the mode y, and ⟨P⟩ by that over the rate for ρ."""
    signal, share = found.signal, _population(system, P, found.steady)
    survey.keep("steady", system, found.steady)
    survey.keep("mode", system, signal.first)
    left = survey.left(system, P - share, _LEFT_SHIFT * abs(signal.rate))
    if left is not None:
        overlap = abs(system.backend.sum(np.array([left @ signal.vector]))[0] * signal.rate)
        survey.note(system, signal.vector, left, overlap)
        moved = abs(_population(system, P, signal.vector)) or 1.0
        survey.note(system, found.steady, left, overlap / moved * max(share, RARE))


def _region(product: OperatorLike, L: Generator) -> Operator:
    region = require_hermitian("product", as_operator("product", product, L.space))
    values = region.elements.diagonal().real
    if values.min() < -1e-9 or values.max() > 1 + 1e-9:
        raise InputError(
            "product must lie between 0 and 1, as step(x) or a projector does, "
            f"but runs from {values.min():.3g} to {values.max():.3g}"
        )
    return region
