"""The rate of a reaction between two regions."""

from __future__ import annotations

import dataclasses
import functools
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from liouv.accuracy.answer import answer
from liouv.accuracy.question import Choice, Part, Question
from liouv.accuracy.route import Prepared
from liouv.accuracy.trial import Trial
from liouv.backend.selection import open_backend
from liouv.choices.needs import Needs
from liouv.generator.advice import remedy
from liouv.generator.generator import Generator, require_constant
from liouv.generator.terms import Term
from liouv.kernel.system import System
from liouv.methods.eigen.observed import SOLVES, Signal, slow_signal
from liouv.methods.inverse.resolvent import (
    SINGULAR_SHIFT,
    Approach,
    Resolvent,
    counted_solves,
    prefers_direct,
    with_fallback,
)
from liouv.methods.inverse.window import on_window, thermal_height
from liouv.methods.symmetry.conserved import require_unique_steady_state
from liouv.operators.operator import Operator, OperatorLike, as_operator, require_hermitian
from liouv.questions.steady import Steady, SteadyQuestion
from liouv.solve.record import Observables
from liouv.solve.results import Chosen
from liouv.solve.starts import Start, with_choice
from liouv.solve.stationary import finished_state, residual_of, unique_solution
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

# The leading mode has at least this share of the largest amplitude, so that one which moves nothing is passed over.
_LEAST_SHARE = 0.05
# The first steady state only shows whether a side is rare, for which this residual is enough.
_FIRST_RESIDUAL = 1e-8
# Its error is this share of the tolerance, so that it seldom needs more work.
_FIRST_SHARE = 0.01
# Its error is never larger than this, which resolves the populations that count as rare.
_FIRST_ERROR = 5e-7
# A rare side needs all the digits that there are.
_FULL_RESIDUAL = 1e-13
# A population below this is no error of the solver's.
_NEGATIVE = -1e-3
# A slow rate feels a leak out of the window that no other result would.
_WINDOW_TOLERANCE = 1e-14
# Shifted by this many rates, the left vector is still the slow mode's, and far better conditioned.
_LEFT_SHIFT = 3
# The solver knows its own error well, so a trial may have this many times the usual tolerance.
_LOOSER_IN_A_TRIAL = 30
_SOLVES_KEPT = "first solve of a rate", "second solve of a rate"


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
    return answer(L, rate_question(L, product, backend, initial, method, tol))


def rate_question(
    L: Generator, product: OperatorLike, backend: str, initial: State | None, method: str, tol: float
) -> RateQuestion:
    if not require_constant(L, "a rate").keeps_trace:
        raise InputError(
            "rate needs an equation that keeps the trace; with loss use escape_rate, with leads lead_currents"
        )
    region, tol = _region(product, L), checks.tolerance("tol", tol)
    L.model.require_even("product", region)
    nearby = None if initial is None else as_state("initial", initial, L.space)
    return RateQuestion(region, backend, nearby, method, tol)


class _Measured(NamedTuple):
    """`noise` and `doubt` are relative, and `steady_noise` is that of the steady state."""

    rate: Rate
    noise: float
    doubt: float
    steady_noise: float


class _Reaction(NamedTuple):
    steady: np.ndarray
    steady_error: float
    signal: Signal
    method: str


@dataclass(frozen=True, eq=False)
class RateQuestion(Question[_Measured, Rate], Start):
    """As a Start it is the steady state that it finds on the way."""

    region: Operator
    backend: str
    nearby: State | None
    method: str
    tol: float
    is_steady = True

    def needs(self) -> Needs:
        return Needs(sides=[self.region, 1 - self.region], is_activated=True, is_endless=True)

    def prepared(self, L: Generator, trial: Trial) -> Prepared:
        found = self.solved_once(L, trial)
        return Prepared(found.rate.steady, found.steady_noise)

    def solve(self, L: Generator, trial: Trial) -> _Measured:
        require_unique_steady_state(L, "so no single rate leads to it; use evolve")
        sides = Sides(L, restricted(self.region, L.frame), trial.effort.accuracy)
        tol, nearby = trial.tol(self.tol, _LOOSER_IN_A_TRIAL), None if trial.is_in_a_search else self.nearby

        def attempt(system: System) -> tuple[_Reaction, list[np.ndarray], float]:
            react = functools.partial(_react, system, trial, sides, nearby, tol)
            found = with_fallback(system, self.method, react, SOLVES)
            return found, [found.steady, found.signal.vector], max(tol * abs(found.signal.rate), NOISE * system.scale)

        with progress.task("rate"), open_backend(self.backend) as engine:
            by_tiers = not prefers_direct(L, self.method, counted_solves(trial.effort, SOLVES))
            height = thermal_height(L, _WINDOW_TOLERANCE)
            system, found, lost = on_window(L, engine, by_tiers, trial.effort, height, attempt)
            (vector, steady_error, signal, name), measured = found, _population(system, sides.P, found.steady)
            _rank(system, trial, sides.P, found)
            _require_population(L, measured, sides.is_known)
            steady = finished_state(system, vector, residual_of(system, vector) + lost, name, "the steady state")
            total, (share, doubt) = checked_decay_rate(L, signal, system.scale), sides.checked_share(measured)
            warn_of_doubtful_rate(L, system.member(system.rows(vector)), sides.P, signal)
            doubt, separation = doubt / (share or 1.0), checked_separation(signal) if trial.is_final else math.nan
            trace_error, error = abs(steady.trace() - 1), total * (signal.error + doubt)
            diagnostics = Diagnostics(error, trace_error, name, system.products, np.inf, [steady.reduced()])
            found_rate = Rate(total * share, total * (1 - share), share, separation, steady, diagnostics)
            noise = signal.error + (0.0 if sides.is_known else steady_error / (share or 1.0))
            return _Measured(found_rate, noise, doubt, steady_error)

    def finish(self, L: Generator, raw: _Measured, trial: Trial) -> _Measured:
        """A trial needs only the slowest mode, and the separation needs the next."""
        return self.solved_once(L, trial)

    def parts(self, raw: _Measured) -> list[Part]:
        forward = abs(raw.rate.forward)
        steady = Part([raw.rate.steady], raw.steady_noise, is_followed=False)
        return [Part(np.array(raw.rate.forward), raw.noise * forward, raw.doubt * forward), steady]

    def report(self, raw: _Measured, choice: Choice) -> Rate:
        steady = with_choice(raw.rate.steady, choice, 1, SteadyQuestion(self.backend))
        return dataclasses.replace(
            raw.rate, steady=steady, error=choice.error(), settings=choice.settings, generator=choice.generator
        )


class SteadyOfRate(SteadyQuestion):
    """The steady state that its `initial`, a rate, has found already."""

    def solve(self, L: Generator, trial: Trial) -> Steady:
        assert self.initial
        state, noise = self.initial.prepared(L, trial)
        return Steady(state, noise, L.frame, Observables(self.observables, L.space).measure(0.0, state))


def _population(system: System, P: Operator, vector: np.ndarray) -> float:
    return trace_product(P, system.member(system.rows(vector))).real


def _require_population(L: Generator, share: float, is_known: bool) -> None:
    """Where detailed balance gives the population, the steady state is only a witness, and may be rougher."""
    if min(share, 1 - share) < (-RARE if is_known else _NEGATIVE):
        raise UnstableError(f"the steady state gives the product the population {share:.3g}; {remedy(L)}")


def _react(
    system: System, trial: Trial, sides: Sides, nearby: State | None, tol: float, approach: Approach
) -> _Reaction:
    L, population = system.L, functools.partial(_population, system, sides.P)
    resolvent = Resolvent(system, SINGULAR_SHIFT * system.scale, approach)
    if trial.is_in_a_search:
        steady = unique_solution(resolvent, trial, max(_FIRST_SHARE * tol, _FULL_RESIDUAL), nearby, tol).vector
    else:
        steady = unique_solution(
            resolvent, trial, _FIRST_RESIDUAL, nearby, min(_FIRST_SHARE * tol, _FIRST_ERROR)
        ).vector
        _require_population(L, population(steady), sides.is_known)
    share = population(steady)
    rarer = max(min(share, 1 - share), sides.least_measured)
    if rarer < RARE and not trial.is_in_a_search:
        nearby = system.state(system.rows(steady))
        steady = unique_solution(resolvent, trial, _FULL_RESIDUAL, nearby, max(rarer * tol / 10, EPS)).vector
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
    if not resolvent.direct:
        resolvent.gain = max(resolvent.gain, trial.earlier.gain)
    guesses = [guess for name in _SOLVES_KEPT if (guess := trial.guess(name, system)) is not None]
    signal = slow_signal(resolvent, start, population, _LEAST_SHARE, tol, guesses, not trial.is_final)
    if not resolvent.direct:
        trial.later.gain = resolvent.gain
    # Only now is it known how much error the slow mode can hide.
    return _Reaction(*resolvent.settle(steady, 0.0, max(rarer * tol, EPS)), signal, resolvent.name)


def _rank(system: System, trial: Trial, P: Operator, found: _Reaction) -> None:
    """With z·y = 1, a child changes the rate by l·r/decay for the mode y, and ⟨P⟩ by that over the rate for ρ."""
    signal, share = found.signal, _population(system, P, found.steady)
    trial.keep("steady", system, found.steady)
    for name, solved in zip(_SOLVES_KEPT, signal.solves, strict=False):
        trial.keep(name, system, solved)
    if ranking := trial.ranking:
        left = trial.left_vector(system, system.probe(P - share).real, _LEFT_SHIFT * abs(signal.rate))
        squares, overlap = (
            ranking.squares(system, left, is_left=True),
            abs(system.product(left, signal.vector) * signal.rate),
        )
        ranking.add(ranking.squares(system, signal.vector), squares, overlap)
        moved = abs(_population(system, P, signal.vector)) or 1.0
        ranking.add(ranking.squares(system, found.steady), squares, overlap / moved * max(share, RARE))


def _region(product: OperatorLike, L: Generator) -> Operator:
    region = require_hermitian("product", as_operator("product", product, L.space))
    values = region.elements.diagonal().real
    if values.min() < -1e-9 or values.max() > 1 + 1e-9:
        raise InputError(
            "product must lie between 0 and 1, as step(x) or a projector does, "
            f"but runs from {values.min():.3g} to {values.max():.3g}"
        )
    return region
