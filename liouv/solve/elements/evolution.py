"""An evolution on single elements, which follow the state as it spreads."""

import numpy as np

from liouv.accuracy.trial import Trial
from liouv.backend.base import Backend
from liouv.generator.generator import Generator
from liouv.kernel.elements.kept import Elements, distinct_labels, lengthened
from liouv.kernel.shared_matrix import SharedMatrix
from liouv.methods.stepping.columns import ColumnPropagator
from liouv.solve.elements.growth import Cut, Growth, Sensitivity, importance_of
from liouv.solve.elements.states import elements_of, reduced_state, whole_state
from liouv.solve.record import Evolution, Observables, PassingState
from liouv.states.diagnostics import Diagnostics
from liouv.states.state import State
from liouv.support import deadline, progress
from liouv.support.errors import TooLargeError, UnstableError, warn
from liouv.support.messages import shown

# The spectrum is measured anew once the elements have grown by this factor, since it hardly moves.
_REFIT = 2
# While the candidates that are due hold less than this share of all that is missing, each stretch doubles the last.
_CALM = 0.1
# With more than this share, the next stretch is half as long.
_HURRIED = 0.25
# No stretch is longer than this share of the time so far, since a young state changes fast.
_LONGEST = 0.15
# The shortest is this over the pace, since a wave front hops on both sides of ρ at once.
_SHORTEST = 0.45
# With less than this share they can wait, which spares a new matrix.
_NO_HURRY = 0.02
# A stretch may be shorter or longer by this share, so that it ends at an output.
_REST = 0.4
# The elements are listed anew once less than this share of them still matters.
_WORTH_PRUNING = 0.65
# The system soon forgets most of what an element does. This share makes the gauge compare with that of other solves.
_SHARE_THAT_LASTS = 0.2
# A state with a larger purity than this has a growing mode.
_UNPHYSICAL = 1.5
# A negative population of this size shows in a result.
_NEGATIVE = -0.01


class _Stepper:
    """Stretch by stretch, before each of which the elements are chosen anew."""

    def __init__(self, L: Generator, backend: Backend, start: State, span: float, tol: float) -> None:
        assert L.elements
        self._horizon, self._backend, self._tolerance = L.elements.horizon or span, backend, tol / span
        self._most = L.elements.most
        self.cut = cut = Cut(L, 1 / self._horizon)
        self.elements: Elements = cut.elements(True, np.sqrt(cut.pace / self._horizon))
        selection, values = elements_of(L, start)
        self.vector = self.elements.placed(self.elements.include(selection), values)
        self._peak = float(np.abs(self.elements.populations(self.vector)).max()) or 1.0
        self._missing, self._strongest, self.former_labels = 0.0, 0.0, list[np.ndarray]()
        self._propagator: ColumnPropagator | None = None
        self._stretch, self._left, self._elapsed, self._fitted = 0.0, 0.0, 0.0, 0

    def _sensitivity(self) -> Sensitivity:
        populations = np.abs(self.elements.populations(self.vector))
        # The error of a population falls as its root, so a state that has spread out needs a coarser cut.
        weight = float(np.sqrt(populations.max() / self._peak))
        return Sensitivity(self.vector[:, None], weight * self._horizon / self._peak, populations=populations)

    def _look_around(self) -> Growth:
        """What the candidates do now, on the level where that is the most, counts for the whole of the last stretch."""
        growth = Growth(self.cut, self.elements, seen := self._sensitivity())
        levels, effects = self.elements.known.levels[growth.candidates], growth.left_out
        worst = np.add(*(np.bincount(side, effects, len(seen.populations)) for side in levels.T)).argmax()
        share = _SHARE_THAT_LASTS * (self._stretch - self._left) / (seen.factor or 1.0) / self._peak
        effects = share * effects[(levels[:, 0] == worst) | (levels[:, 1] == worst)]
        self._missing, self._strongest = self._missing + effects.sum(), self._strongest + float(np.linalg.norm(effects))
        return growth

    def all_effects(self) -> np.ndarray:
        """Of the whole run, at its end: as many equal ones as have the same sum and the same norm."""
        self._look_around()
        count = int((self._missing / (self._strongest or 1.0)) ** 2) + 1
        return np.full(count, self._missing / count)

    def _prune(self) -> None:
        """Once many no longer matter, as the coherences of a wave that has dephased."""
        matters = importance_of(self.cut, self.elements, self._sensitivity()) * self.cut.resolution > 1
        matters[self.elements.kept.roots] = True
        if matters.mean() < _WORTH_PRUNING:
            kept, self.elements, self._propagator = self.elements.kept, Elements(self.elements.rules, True), None
            self.vector = self.elements.placed(self.elements.include(kept.only(matters)), self.vector[matters])
            self.former_labels = [distinct_labels([*self.former_labels, kept.labels])]

    def _grow(self) -> None:
        self._prune()
        elements, growth = self.elements, self._look_around()
        factor = 2 if growth.share_due < _CALM else 0.5 if growth.share_due > _HURRIED else 1
        self._left = self._stretch = max(
            min(factor * self._stretch, _LONGEST * self._elapsed), _SHORTEST / self.cut.pace
        )
        if growth.share_due > _NO_HURRY or self._propagator is None:
            before = len(elements) if self._propagator else 0
            growth.grow()
            elements.keep_parents(before)
            if len(elements) > self._most:
                raise TooLargeError(f"{len(elements):,} single elements are more than whole auxiliaries would cost")
            alike, self._propagator = self._propagator if len(elements) < _REFIT * self._fitted else None, None
            matrix = SharedMatrix(elements.matrix(self.cut.pace, self._backend), self._backend)
            self._propagator, self.vector = ColumnPropagator(matrix, alike), lengthened(self.vector, len(elements))
            self._fitted = self._fitted if alike else len(elements)

    def advance(self, wanted: float) -> float:
        """By the `wanted` time, or by a part of it if a stretch ends first. Gives that time."""
        if self._left <= _REST * self._stretch:
            self._grow()
        assert self._propagator
        step = wanted if wanted < (1 + _REST) * self._left else min(self._left, wanted / 2)
        later = self._propagator.advancing(step, self._tolerance * step)(self.vector.view(float)[:, None], step)
        self.vector, self._left = np.ascontiguousarray(later[:, 0].real).view(complex), self._left - step
        self._elapsed += step
        return step


def evolved_on_elements(
    L: Generator,
    backend: Backend,
    trial: Trial,
    start: State,
    times: np.ndarray,
    observables: Observables,
    tol: float,
    keep_states: bool,
) -> Evolution:
    stepper, now = _Stepper(L, backend, start, (times[-1] - times[0]) or 1.0, tol), times[0]
    states, values, traces, lowest, first_trace = [], [], [], 0.0, start.trace()
    with progress.task("evolving") as show:
        for time in times:
            while now < time:
                deadline.require_time_to_plan()
                show(f"t = {shown(now, 'time')}, {len(stepper.elements):,} elements")
                step = stepper.advance(time - now)
                now = time if step == time - now else now + step
            state = reduced_state(L.frame, rho := stepper.elements.root(stepper.vector))
            if not np.linalg.norm(rho.data) ** 2 < _UNPHYSICAL * max(first_trace, 1) ** 2:
                raise UnstableError(f"the state has grown without bound by t = {shown(time, 'time')}; raise terms")
            values.append(observables.measure(time, state))
            traces.append((populations := stepper.elements.populations(stepper.vector)).sum())
            lowest = min(lowest, populations.min())
            states += [PassingState(state.space, state.data)] * keep_states
    if lowest < _NEGATIVE:
        warn(f"a population has fallen to {lowest:.2g}, so the equation is not converged", "resolution", "terms")
    stepper.cut.report(trial, stepper.all_effects(), [*stepper.former_labels, stepper.elements.kept.labels])
    error = float(np.ptp(traces) if L.keeps_trace else np.diff(traces).max(initial=0))
    final, method = whole_state(L, stepper.elements, stepper.vector), f"{len(stepper.elements):,} single elements"
    final.diagnostics = Diagnostics(tol, error, f"Faber series on {method} on {backend.name}", 0, lowest, [state])
    return Evolution(times, list(states), observables.named(np.array(values)), final, final.diagnostics)
