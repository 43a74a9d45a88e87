"""Steps in time on single elements, which follow the state as it spreads."""

import numpy as np

from liouv.backend.base import Backend
from liouv.generator.generator import Generator
from liouv.kernel.elements.kept import Elements, distinct_labels, lengthened
from liouv.kernel.shared_matrix import SharedMatrix
from liouv.methods.stepping.columns import ColumnPropagator
from liouv.solve.elements.growth import Cut, Growth, Sensitivity, importance_of
from liouv.solve.elements.states import elements_of
from liouv.states.state import State
from liouv.support.errors import NeedsWholeAuxiliaries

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


class ElementStepper:
    """Stretch by stretch, before each of which the elements are chosen anew.

    `finest` is the least population that is to have a relative accuracy. `spread_out` has the weights
    [observable, level] of those observables that add up the errors of many populations.
    """

    def __init__(
        self,
        L: Generator,
        backend: Backend,
        start: State,
        span: float,
        tol: float,
        finest: float,
        spread_out: np.ndarray,
    ) -> None:
        assert L.elements
        self._horizon, self._backend, self._tolerance = L.elements.horizon or span, backend, tol / span
        self._most, self._finest, self._spread_out, self.tol = L.elements.most, finest, spread_out, tol
        self.cut = cut = Cut(L, 1 / self._horizon)
        self.elements: Elements = cut.elements(True, np.sqrt(finest * cut.pace / self._horizon))
        selection, values = elements_of(L, start)
        self.vector = self.elements.placed(self.elements.include(selection), values)
        self._missing, self._strongest, self.former_labels = 0.0, 0.0, list[np.ndarray]()
        self._propagator: ColumnPropagator | None = None
        self._stretch, self._left, self._elapsed, self._fitted = 0.0, 0.0, 0.0, 0

    @property
    def name(self) -> str:
        return f"Faber series on {len(self.elements):,} single elements on {self._backend.name}"

    def _sensitivity(self) -> Sensitivity:
        populations = np.abs(self.elements.populations(self.vector))
        # The error of a population falls as its root, so a state that has spread out needs a coarser cut.
        weight = float(np.sqrt(min(populations.max() / self._finest, 1.0)))
        return Sensitivity(self.vector[:, None], weight * self._horizon, populations=populations, finest=self._finest)

    def _look_around(self) -> Growth:
        """What the candidates do now to the level or observable that they harm most counts for all the last stretch."""
        growth = Growth(self.cut, self.elements, seen := self._sensitivity())
        (rows, columns), effects = self.elements.known.levels[growth.candidates].T, growth.left_out
        on_levels = np.bincount(rows, effects, len(seen.populations)) + np.bincount(
            columns, effects, len(seen.populations)
        )
        choices = np.vstack([self._spread_out / 2, np.eye(1, len(on_levels), int(on_levels.argmax()))])
        weights = choices[(choices @ on_levels).argmax()]
        share = _SHARE_THAT_LASTS * (self._stretch - self._left) / (seen.factor or 1.0)
        effects = share * effects * np.minimum(weights[rows] + weights[columns], 1)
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
                raise NeedsWholeAuxiliaries(
                    f"{len(elements):,} single elements are more than whole auxiliaries would cost"
                )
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
