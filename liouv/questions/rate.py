"""The rate of a reaction between two regions."""

from __future__ import annotations

import dataclasses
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
from liouv.generator.generator import Generator, require_constant
from liouv.methods.symmetry.conserved import require_unique_steady_state
from liouv.operators.operator import Operator, OperatorLike
from liouv.questions.steady import Steady, SteadyQuestion
from liouv.solve.record import Observables
from liouv.solve.regions import react, read_region
from liouv.solve.results import Chosen
from liouv.solve.starts import Start, with_choice
from liouv.soundness.balance import Sides
from liouv.soundness.rates import checked_decay_rate, checked_separation, warn_of_doubtful_rate
from liouv.states.diagnostics import Diagnostics
from liouv.states.kept import restricted
from liouv.states.state import State, as_state
from liouv.support import checks, progress
from liouv.support.display import html_facts
from liouv.support.errors import InputError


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
    region, tol = read_region("product", product, L), checks.tolerance("tol", tol)
    nearby = None if initial is None else as_state("initial", initial, L.space)
    return RateQuestion(region, backend, nearby, method, tol)


class _Measured(NamedTuple):
    """`noise` and `doubt` are relative, and `steady_noise` is that of the steady state."""

    rate: Rate
    noise: float
    doubt: float
    steady_noise: float
    eigenvalue: complex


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
        with progress.task("rate"), open_backend(self.backend) as engine:
            found = react(L, engine, trial, [sides], self.method, self.tol, self.nearby)
            signal, steady, total = found.signal, found.steady, checked_decay_rate(L, found.signal, found.system.scale)
        sides.warn_if_one_sided()
        share, doubt = sides.checked_share(float(found.populations[0]))
        warn_of_doubtful_rate(L, steady, [sides.P], signal)
        doubt, separation = doubt / (share or 1.0), checked_separation(signal) if trial.is_final else math.nan
        trace_error, error = abs(steady.trace() - 1), total * (signal.error + doubt)
        diagnostics = Diagnostics(error, trace_error, found.method, found.system.products, np.inf, [steady.reduced()])
        found_rate = Rate(total * share, total * (1 - share), share, separation, steady, diagnostics)
        noise = signal.error + (0.0 if sides.is_known else found.steady_error / (share or 1.0))
        return _Measured(found_rate, noise, doubt, found.steady_error, -signal.rate)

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
