"""Rates: of a reaction between wells, and of escape."""

import functools
import math
from dataclasses import dataclass

import numpy as np

from liouv.backend.selection import open_backend
from liouv.generator.generator import Generator, require_constant
from liouv.generator.terms import Term
from liouv.kernel.system import System
from liouv.methods.eigen.observed import Signal, slow_signal
from liouv.methods.inverse.resolvent import SINGULAR_SHIFT, Approach, Resolvent, prefers_direct, with_fallback
from liouv.methods.inverse.window import on_window, thermal_height
from liouv.methods.symmetry.conserved import require_unique_steady_state
from liouv.solve.steady import finished_state, residual_of, unique_solution
from liouv.soundness import positivity
from liouv.soundness.absorbers import warn_if_loss_reflects
from liouv.soundness.rates import warn_of_doubtful_rate
from liouv.space.diagnostics import Diagnostics
from liouv.space.kept import restricted
from liouv.space.operator import Operator, OperatorLike, as_operator, require_hermitian
from liouv.space.state import State, StateLike, as_state, trace_product
from liouv.superoperators.superoperator import anticommutator
from liouv.support import checks, progress
from liouv.support.checks import EPS
from liouv.support.display import html_facts
from liouv.support.errors import ConvergenceError, InputError, UnstableError, warn
from liouv.support.messages import shown

# Rates closer than this are one, as those of equal wells are.
_SAME_RATE = 0.02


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
    """The rate constants into and out of the region `product`, an operator P between 0 and 1 such as a step in x.

    The steady state is disturbed by P itself, and λ is the slowest rate at which ⟨P⟩ returns; modes that move
    no population are passed over. Then forward = λ⟨P⟩ and backward = λ(1 − ⟨P⟩). `tol` is the relative error
    that the solver may leave in λ. The other arguments are those of `steady_state`.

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
        steady = unique_solution(resolvent, 1e-8, nearby, min(tol / 100, 5e-7))
        if (rarer := min(share := population(steady), 1 - share)) < -1e-3:
            raise UnstableError(
                f"the steady state gives the product the population {share:.3g}; {positivity.remedy(L)}"
            )
        if rarer < 0.01:
            steady = unique_solution(resolvent, 1e-13, system.state(system.rows(steady)), max(rarer * tol / 10, EPS))
        start = system.with_terms([Term(L.hierarchy.identity(), anticommutator(P))]).apply(steady, 0.5)
        start -= system.trace(start) * steady
        if not population(start) > 100 * EPS:
            raise InputError(
                f"product must split the steady state, but holds {population(steady):.3g} of it, "
                f"which round-off or the truncation cannot tell from none or all; check it, or {positivity.remedy(L)}"
            )
        signal = slow_signal(resolvent, start, population, 0.05, tol)
        # Only now is it known how much error the slow mode can hide.
        return resolvent.settle(steady, 0.0, max(rarer * tol, EPS))[0], signal, resolvent.name

    def attempt(system: System) -> tuple[tuple[np.ndarray, Signal, str], list[np.ndarray], float]:
        steady, signal, _ = found = with_fallback(system, method, functools.partial(solve, system), 5)
        return found, [steady, signal.vector], max(tol * abs(signal.rate), 100 * EPS * system.scale)

    with progress.task("rate"), open_backend(backend) as engine:
        by_tiers = not prefers_direct(L, method, 5)
        system, (vector, signal, name), lost = on_window(L, engine, by_tiers, thermal_height(L, 1e-14), attempt)
        steady = finished_state(system, vector, residual_of(system, vector) + lost, name, "the steady state")
        total, share = _decay_rate(L, signal, system.scale), steady.expect(region).real
        warn_of_doubtful_rate(L, system.member(system.rows(vector)), P, signal)
        diagnostics = Diagnostics(
            signal.error * total, abs(steady.trace() - 1), name, system.products, np.inf, [steady.reduced()]
        )
        return Rate(total * share, total * (1 - share), share, _separation(signal), steady, diagnostics)


def _region(product: OperatorLike, L: Generator) -> Operator:
    region = require_hermitian("product", as_operator("product", product, L.space))
    values = region.elements.diagonal().real
    if values.min() < -1e-9 or values.max() > 1 + 1e-9:
        raise InputError(
            "product must lie between 0 and 1, as step(x) or a projector does, "
            f"but runs from {values.min():.3g} to {values.max():.3g}"
        )
    return region


def _decay_rate(L: Generator, signal: Signal, scale: float) -> float:
    total = signal.rate.real
    if signal.error > 0.3 or abs(total) < 4 * SINGULAR_SHIFT * scale:
        raise ConvergenceError(
            f"the rate is below {shown(max(abs(total), 4 * SINGULAR_SHIFT * scale), 'rate', 1)}, "
            "where round-off hides it; lower the barrier or beta"
        )
    if total < 0:
        raise UnstableError(f"the population's mode grows at the rate {shown(-total, 'rate')}; {positivity.remedy(L)}")
    if signal.error > 1e-3:
        warn(f"the rate is so small that round-off leaves it uncertain by {signal.error:.1g} of itself")
    return total


def _separation(signal: Signal) -> float:
    """Also warns if the leading mode is not nearly all of the decay."""
    ratios, shares = signal.rates / signal.rate.real, signal.amplitudes / signal.amplitudes.sum()
    same = np.abs(ratios - 1) < _SAME_RATE
    others = np.abs(ratios[~same & (np.abs(ratios) > 1 - _SAME_RATE) & (np.arange(len(same)) != signal.leading)])
    separation, rest = float(others.min(initial=math.inf)), abs(1 - shares[same].sum())
    if abs(signal.rate.imag) > _SAME_RATE * signal.rate.real:
        warn(
            f"the product's population oscillates at the frequency {shown(abs(signal.rate.imag), 'frequency')} as it "
            "decays, so it is not one exponential and no rate constant describes it; use evolve"
        )
    elif rest > 0.1 or np.abs(shares[~same & (np.abs(ratios) < 10)]).sum() > 0.02:
        warn(
            "the decay of the product's population is not one exponential: the rate that is given carries "
            f"{shares[same].sum().real:.0%} of it, and the next is {separation:.2g} times as fast; "
            "check that product ends at the top of the only barrier, or use evolve"
        )
    return separation


def escape_rate(
    L: Generator, start: StateLike, backend: str = "auto", *, method: str = "auto", tol: float = 1e-6
) -> float:
    """With loss: the rate k at which the trace of `start` finally decays, as exp(−kt).

    Without a bath it is −2 Im E/ħ of the longest-lived resonance that the start holds more than 1e-4 of.
    The other arguments are those of `rate`.

    >>> L = lv.lindblad(np.diag([0.0, 1.0]), loss=np.diag([0.1, 0.3]))
    >>> round(lv.escape_rate(L, [0, 1]), 6)
    0.3
    """
    if not require_constant(L, "an escape rate").model.loss or L.model.leads:
        raise InputError("escape_rate needs an equation with loss, and without leads; between wells use rate")
    state, tol = as_state("start", start, L.space), checks.tolerance("tol", tol)
    with progress.task("escape rate"), open_backend(backend) as engine:
        system = System(L, engine, not prefers_direct(L, method, 5))

        vector = system.vector(state, "the start")

        def solve(shift: float, approach: Approach) -> Signal:
            return slow_signal(Resolvent(system, shift, approach), vector, lambda v: float(system.trace(v)), 1e-4, tol)

        # States that never reach the absorber make L singular, so the shift stays as large as the rate allows.
        for shift in system.scale * np.array([1e-7, 1e-10, 2 * SINGULAR_SHIFT]):
            signal = with_fallback(system, method, functools.partial(solve, float(shift)), 5)
            if signal.rate.real > shift / 10:
                break
        total = _decay_rate(L, signal, system.scale)
        survivor = system.member(system.rows(signal.vector / system.trace(signal.vector)))
        positivity.warn_if_negative(L, "the surviving state", survivor.smallest_eigenvalue())
        positivity.warn_if_at_edge(L, "the surviving state", positivity.edge_weights(L, survivor))
        warn_if_loss_reflects(L, survivor)
        return total
