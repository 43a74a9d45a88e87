"""An evolution on single elements, fine enough for the smallest of its observables."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csgraph

from liouv.accuracy.calibration import ROUND_OFF
from liouv.accuracy.trial import Trial
from liouv.backend.base import Backend
from liouv.drives.driven import DrivenOperator
from liouv.generator.generator import Generator
from liouv.generator.local import sites_of
from liouv.solve.elements.network import reached_from
from liouv.solve.elements.states import reduced_state, whole_state
from liouv.solve.elements.stepper import ElementStepper
from liouv.solve.record import Evolution, Observables, PassingState
from liouv.states.diagnostics import Diagnostics
from liouv.states.state import State
from liouv.support import deadline, progress
from liouv.support.errors import NeedsWholeAuxiliaries, UnstableError, warn
from liouv.support.messages import shown

# A state with a larger purity than this has a growing mode.
_UNPHYSICAL = 1.5
# A negative population of this size shows in a result.
_NEGATIVE = -0.01
# A run is repeated if an observable hangs on populations that are this many times smaller than it was made for.
_TOO_COARSE = 4
# The next is finer by at most this factor, since an observable that has not been reached says nothing of its size.
_MOST_REFINEMENT = 1000
# An observable below this share of the largest population is left to whole auxiliaries, if those can take over.
_TINY = 3e-3


class OnElements(NamedTuple):
    """Every population from `finest` on has had the same relative accuracy."""

    evolution: Evolution
    finest: float


def evolved_on_elements(
    L: Generator,
    backend: Backend,
    trial: Trial,
    start: State,
    times: np.ndarray,
    observables: Observables,
    tol: float,
    keep_states: bool,
) -> OnElements:
    assert L.elements
    number, peak = len(trial.later.elements), float(start.diagonal().max()) or 1.0
    earlier, bounds = trial.earlier.elements.get(number), _bounds_within_reach(L, start, observables)
    finest = earlier if isinstance(earlier, float) else 1.0 if observables.operators else peak
    duration, spread_out = (times[-1] - times[0]) or 1.0, _spread_out(L, observables)
    while True:
        stepper = ElementStepper(L, backend, start, duration, tol, finest, spread_out)
        run = _run(L, stepper, times, observables, keep_states)
        scales = [max(np.abs(run.expect[name]).max(), L.elements.least_scale) / bound for name, bound in bounds.items()]
        needed = float(max(min(scales, default=finest), ROUND_OFF))
        if _TOO_COARSE * needed > finest:
            break
        if L.elements.has_a_substitute and needed < _TINY * peak:
            raise NeedsWholeAuxiliaries("so small an observable needs its left vector, which whole auxiliaries have")
        finest = max(needed, finest / _MOST_REFINEMENT)
    # The next trial keeps to it, so that only the resolution tells the two apart.
    trial.later.elements[number] = finest if needed < _TOO_COARSE * finest else min(needed, 1.0)
    stepper.cut.report(trial, stepper.all_effects(), [*stepper.former_labels, stepper.elements.kept.labels])
    return OnElements(run, finest)


def _bounds_within_reach(L: Generator, start: State, observables: Observables) -> dict[str, float]:
    """Of those that may be other than 0: they have an entry between levels that are reached, and that hops link."""
    sites = sites_of(L.model)
    assert sites
    groups = csgraph.connected_components(abs(sites.hops), directed=False)[1]
    is_reached = reached_from(sites, np.flatnonzero(start.diagonal()))

    def is_seen(A: DrivenOperator) -> bool:
        entries = ((part.elements.indices, np.repeat(groups, np.diff(part.elements.indptr))) for part in A.parts)
        return any((is_reached[columns] & (groups[columns] == others)).any() for columns, others in entries)

    return {name: max(part.bound for part in A.parts) for name, A in observables.operators.items() if is_seen(A)}


def _spread_out(L: Generator, observables: Observables) -> np.ndarray:
    """Of each that is not on one level alone, how much its diagonal rises over the least on any site, up to 1."""
    sites = sites_of(L.model)
    assert sites
    parts = [part for A in observables.operators.values() for part in A.parts if part.elements.nnz > 1]
    diagonals = np.reshape([np.abs(part.elements.diagonal()) / part.bound for part in parts], (-1, L.frame.size))
    return np.maximum(diagonals - diagonals[:, sites.baths_of[:, 0] >= 0].min(axis=1, keepdims=True), 0)


def _run(
    L: Generator, stepper: ElementStepper, times: np.ndarray, observables: Observables, keep_states: bool
) -> Evolution:
    states, values, traces, lowest, now = [], [], [], 0.0, times[0]
    with progress.task("evolving") as show:
        for time in times:
            while now < time:
                deadline.require_time_to_plan()
                show(f"t = {shown(now, 'time')}, {len(stepper.elements):,} elements")
                step = stepper.advance(time - now)
                now = time if step == time - now else now + step
            state = reduced_state(L.frame, rho := stepper.elements.root(stepper.vector))
            traces.append((populations := stepper.elements.populations(stepper.vector)).sum())
            if not np.linalg.norm(rho.data) ** 2 < _UNPHYSICAL * max(traces[0], 1) ** 2:
                raise UnstableError(f"the state has grown without bound by t = {shown(time, 'time')}; raise terms")
            values.append(observables.measure(time, state))
            lowest = min(lowest, populations.min())
            states += [PassingState(state.space, state.data)] * keep_states
    if lowest < _NEGATIVE:
        warn(f"a population has fallen to {lowest:.2g}, so the equation is not converged", "resolution", "terms")
    error = float(np.ptp(traces) if L.keeps_trace else np.diff(traces).max(initial=0))
    final = whole_state(L, stepper.elements, stepper.vector)
    final.diagnostics = Diagnostics(stepper.tol, error, stepper.name, 0, lowest, [state])
    return Evolution(times, list(states), observables.named(np.array(values)), final, final.diagnostics)
