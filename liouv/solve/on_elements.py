"""An evolution on the single elements of the auxiliaries, whose number grows as the state spreads."""

import copy
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from liouv.generator.generator import Generator
from liouv.kernel.elements import Elements, Rules
from liouv.methods.stepping.columns import ColumnPropagator
from liouv.solve.record import Evolution, Observables, PassingState
from liouv.space.base import Space
from liouv.states.diagnostics import Diagnostics
from liouv.states.state import Factored, State, state_of
from liouv.support import deadline, progress
from liouv.support.errors import InputError, UnstableError, warn
from liouv.support.messages import shown

# The spectrum is measured anew once the elements have grown by this factor, since it hardly moves.
_REFIT = 1.5
# While the elements grow by less than this share in a stretch, the next is twice as long, and otherwise half.
_SLOW_GROWTH = 0.03
# A state with a larger purity than this has a growing mode.
_UNPHYSICAL = 1.5
# A negative population of this size shows in a result.
_NEGATIVE = -0.01


@dataclass(frozen=True, eq=False)
class KeptElements:
    """The auxiliaries of a final state."""

    values: np.ndarray
    elements: Elements
    generator: Generator


def _state(space: Space, rho: sparse.csr_array) -> State:
    """On the levels that it has reached."""
    levels = np.flatnonzero(np.diff(rho.indptr))
    if 2 * len(levels) > space.size:
        return state_of(space, rho.toarray())
    return State(space, Factored((np.arange(space.size)[:, None] == levels) + 0.0, rho[levels][:, levels].toarray()))


def _beginning(L: Generator, start: State) -> tuple[Elements, np.ndarray]:
    if start.auxiliaries is None:
        vector = (elements := Elements(Rules(L))).started(start.density_matrix())
        return elements, vector
    kept = start.auxiliaries
    if not (isinstance(kept, KeptElements) and kept.generator is L):
        raise InputError("the start carries the auxiliaries of another equation; pass start.reduced()")
    return copy.copy(kept.elements), kept.values


def evolved_on_elements(
    L: Generator, start: State, times: np.ndarray, observables: Observables, tol: float, keep_states: bool
) -> Evolution:
    (elements, vector), now, span = _beginning(L, start), times[0], (times[-1] - times[0]) or 1.0
    stretch, propagator, size, fitted = elements.rules.stretch, None, len(vector), 0
    states, values, traces, lowest = [], [], [], 0.0
    with progress.task("evolving") as show:
        for time in times:
            while now < time:
                deadline.require_time_to_plan()
                show(f"t = {shown(now, 'time')}, {len(vector):,} unknowns")
                vector = elements.grown(vector)
                if propagator is None or len(vector) > _REFIT * fitted:
                    propagator, fitted = ColumnPropagator(elements.matrix()), len(vector)
                elif len(vector) > size:
                    propagator = ColumnPropagator(elements.matrix(), propagator)
                is_slow, size = len(vector) < (1 + _SLOW_GROWTH) * size, len(vector)
                step = (time - now) / np.ceil((time - now) / stretch)
                vector = propagator.advancing(step, tol * step / span)(vector[:, None], step)[:, 0].real
                now = time if step == time - now else now + step
                stretch = max(2 * step if is_slow else step / 2, elements.rules.stretch)
            state = _state(L.frame, rho := elements.root(vector))
            if not state.purity() < _UNPHYSICAL * max(start.trace(), 1) ** 2:
                raise UnstableError(f"the state has grown without bound by t = {shown(time, 'time')}; raise terms")
            values.append(observables.measure(time, state))
            traces.append(rho.trace().real)
            lowest = min(lowest, rho.diagonal().real.min())
            states += [PassingState(state.space, state.data)] * keep_states
    if elements.is_cut_short:
        warn(
            "a bath needs more tiers than single elements can have, which is in no error; for so cold and strong a "
            "bath take fewer sites, or give auxiliaries",
            "resolution",
        )
    if lowest < _NEGATIVE:
        warn(f"a population has fallen to {lowest:.2g}, so the equation is not converged", "resolution", "terms")
    error = float(np.ptp(traces) if L.keeps_trace else np.diff(traces).max(initial=0))
    method = f"Faber series on {len(vector):,} single elements"
    state.auxiliaries = KeptElements(vector, elements, L)
    state.diagnostics = Diagnostics(tol, error, method, 0, lowest, [state.reduced()])
    return Evolution(times, list(states), observables.named(np.array(values)), state, state.diagnostics)
