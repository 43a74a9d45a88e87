"""What a rate and a matrix of rates share: the steady state, its disturbance in some regions, and the slow return."""

import functools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from liouv.accuracy.trial import Trial
from liouv.backend.base import Backend
from liouv.generator.advice import remedy
from liouv.generator.generator import Generator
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
from liouv.operators.operator import Operator, OperatorLike, as_operator, require_hermitian
from liouv.solve.stationary import finished_state, residual_of, unique_solution
from liouv.soundness.balance import RARE, Sides
from liouv.states.state import State, trace_product
from liouv.superoperators.superoperator import anticommutator
from liouv.support.checks import EPS, NOISE
from liouv.support.errors import InputError, UnstableError

# A region may leave the range from 0 to 1, or the regions miss their sum, by this much round-off.
ROUND_OFF_OF_A_REGION = 1e-9
# The solver knows its own error well, so a trial may have this many times the usual tolerance.
_LOOSER_IN_A_TRIAL = 30
# A leading mode has at least this share of the largest amplitude, so that one which moves nothing is passed over.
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


def read_region(name: str, value: OperatorLike, L: Generator) -> Operator:
    region = require_hermitian(name, as_operator(name, value, L.space))
    values = region.elements.diagonal().real
    if values.min() < -ROUND_OFF_OF_A_REGION or values.max() > 1 + ROUND_OFF_OF_A_REGION:
        raise InputError(
            f"{name} must lie between 0 and 1, as step(x) or a projector does, "
            f"but runs from {values.min():.3g} to {values.max():.3g}"
        )
    L.model.require_even(name, region)
    return region


class Reaction(NamedTuple):
    """The `signal` reads the `disturbed` regions, which are all but the fullest. `steady_error` is relative."""

    system: System
    steady: State
    steady_error: float
    populations: np.ndarray
    disturbed: np.ndarray
    signal: Signal
    method: str


class _Attempt(NamedTuple):
    steady: np.ndarray
    steady_error: float
    disturbed: np.ndarray
    signal: Signal
    method: str


def react(
    L: Generator,
    engine: Backend,
    trial: Trial,
    regions: Sequence[Sides],
    method: str,
    tol: float,
    nearby: State | None = None,
) -> Reaction:
    """The regions add up to 1, unless there is only one."""
    tol, nearby = trial.tol(tol, _LOOSER_IN_A_TRIAL), None if trial.is_in_a_search else nearby

    def attempt(system: System) -> tuple[_Attempt, list[np.ndarray], float]:
        found = with_fallback(system, method, functools.partial(_attempt, system, trial, regions, nearby, tol), SOLVES)
        bearable = max(tol * abs(found.signal.rate), NOISE * system.scale)
        return found, [found.steady, *_real_modes(found.signal, found.signal.vectors)], bearable

    by_tiers = not prefers_direct(L, method, counted_solves(trial.effort, SOLVES))
    system, found, lost = on_window(L, engine, by_tiers, trial.effort, thermal_height(L, _WINDOW_TOLERANCE), attempt)
    populations = _populations(system, regions, found.steady)
    _keep(system, trial, found)
    _rank(system, trial, [regions[k].P for k in found.disturbed], populations[found.disturbed], found)
    _require_populations(L, regions, populations)
    residual = residual_of(system, found.steady) + lost
    steady = finished_state(system, found.steady, residual, found.method, "the steady state")
    return Reaction(system, steady, found.steady_error, populations, found.disturbed, found.signal, found.method)


def _real_modes(signal: Signal, rows: np.ndarray) -> np.ndarray:
    """Of a row for each leading mode. The second of a conjugate pair gives the imaginary part."""
    rates = signal.rates[signal.leading]
    is_second = np.append(False, (rates[1:] == rates[:-1].conj()) & (rates[1:].imag != 0))
    return np.where(is_second[:, None], rows.imag, rows.real)


def _populations(system: System, regions: Sequence[Sides], vector: np.ndarray) -> np.ndarray:
    root = system.member(system.rows(vector))
    return np.array([trace_product(region.P, root).real for region in regions])


def _require_populations(L: Generator, regions: Sequence[Sides], shares: np.ndarray) -> None:
    """Where detailed balance gives a population, the steady state is only a witness, and may be rougher."""
    for region, share in zip(regions, shares, strict=True):
        if min(share, 1 - share) < (-RARE if region.is_known else _NEGATIVE):
            raise UnstableError(f"the steady state gives {region.name} the population {share:.3g}; {remedy(L)}")


def _attempt(
    system: System, trial: Trial, regions: Sequence[Sides], nearby: State | None, tol: float, approach: Approach
) -> _Attempt:
    resolvent = Resolvent(system, SINGULAR_SHIFT * system.scale, approach)
    if trial.is_in_a_search:
        steady = unique_solution(resolvent, trial, max(_FIRST_SHARE * tol, _FULL_RESIDUAL), nearby, tol).vector
    else:
        first_error = min(_FIRST_SHARE * tol, _FIRST_ERROR)
        steady = unique_solution(resolvent, trial, _FIRST_RESIDUAL, nearby, first_error).vector
        _require_populations(system.L, regions, _populations(system, regions, steady))
    shares = _populations(system, regions, steady)
    rarer = np.maximum(np.minimum(shares, 1 - shares), [region.least_measured for region in regions])
    if rarer.min() < RARE and not trial.is_in_a_search:
        nearby = system.state(system.rows(steady))
        steady = unique_solution(resolvent, trial, _FULL_RESIDUAL, nearby, max(rarer.min() * tol / 10, EPS)).vector
    # The fullest of several follows from the others.
    disturbed = np.delete(np.arange(len(regions)), [shares.argmax()] if len(regions) > 1 else [])
    starts = np.array(
        [_disturbance(system, steady, regions[k], shares[k], rarer[k] < RARE) for k in disturbed.tolist()]
    )
    readout = functools.partial(_populations, system, [regions[k] for k in disturbed.tolist()])
    if not np.linalg.svd([readout(start) for start in starts])[1].min() > NOISE:
        raise InputError(_unsplit(system.L, regions, shares))
    if not resolvent.direct:
        resolvent.gain = max(resolvent.gain, trial.earlier.gain)
    guesses = [guess for n in range(2 * len(starts)) if (guess := trial.guess(_kept_name(n), system)) is not None]
    signal = slow_signal(resolvent, starts, readout, _LEAST_SHARE, tol, guesses, not trial.is_final)
    if not resolvent.direct:
        trial.later.gain = resolvent.gain
    # Only now is it known how much error the slow mode can hide.
    return _Attempt(*resolvent.settle(steady, 0.0, max(rarer.min() * tol, EPS)), disturbed, signal, resolvent.name)


def _disturbance(system: System, steady: np.ndarray, region: Sides, share: float, is_rare: bool) -> np.ndarray:
    if is_rare and (prepared := region.prepared(on_product=share < 1 / 2)):
        # What little the steady state holds of that side may be round-off, or only a tail of the other side's levels.
        return (system.uncorrelated(prepared) - steady) * np.sign(1 / 2 - share)
    start = system.with_terms([Term(system.L.hierarchy.identity(), anticommutator(region.P))]).apply(steady, 0.5)
    return start - system.trace(start) * steady


def _unsplit(L: Generator, regions: Sequence[Sides], shares: np.ndarray) -> str:
    advice, rarest = "raise levels" if L.levels else remedy(L), int(np.minimum(shares, 1 - shares).argmin())
    if min(shares[rarest], 1 - shares[rarest]) > RARE:
        return "the regions must be different parts of the space, but some have the same populations in every state"
    return (
        f"{regions[rarest].name} must split the steady state, but holds {shares[rarest]:.3g} of it, "
        f"which round-off or the truncation cannot tell from none or all; check it, or {advice}"
    )


def _kept_name(number: int) -> str:
    return f"solve {number} of a reaction"


def _keep(system: System, trial: Trial, found: _Attempt) -> None:
    trial.keep("steady", system, found.steady)
    for number, solved in enumerate(found.signal.solves):
        trial.keep(_kept_name(number), system, solved)


def _rank(system: System, trial: Trial, regions: list[Operator], shares: np.ndarray, found: _Attempt) -> None:
    """With z·y = 1, a child changes a rate by l·r/decay for the mode y, and ⟨P⟩ by that over the rate for ρ."""
    if not (ranking := trial.ranking):
        return
    signal, of_steady = found.signal, ranking.squares(system, found.steady)
    readings = _real_modes(signal, signal.readings.T)
    probes = np.array([system.probe(P - share).real for P, share in zip(regions, shares, strict=True)])
    # Each of these mixtures of the regions sees one of the leading modes.
    probes = np.linalg.pinv(readings).T @ probes
    modes, rates = _real_modes(signal, signal.vectors), np.abs(signal.rates[signal.leading])
    for mode, rate, probe, moved in zip(modes, rates, probes, np.abs(readings), strict=True):
        left = trial.left_vector(system, probe, _LEFT_SHIFT * rate)
        squares, overlap = ranking.squares(system, left, is_left=True), abs(system.product(left, mode) * rate)
        ranking.add(ranking.squares(system, mode), squares, overlap)
        ranking.add(of_steady, squares, overlap / ((moved / np.maximum(shares, RARE)).max() or 1.0))
