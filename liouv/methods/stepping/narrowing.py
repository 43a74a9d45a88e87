"""Evolving without what is zero: the chords beyond the state's coherence, and mirror images."""

import numpy as np

from liouv.kernel.system import System
from liouv.methods.inverse.direct import reach_of
from liouv.methods.inverse.window import chord_tails
from liouv.methods.stepping.faber import Propagator, fit_ellipse
from liouv.methods.symmetry.sectors import parities
from liouv.support.checks import EPS

# The windows are a ladder with this ratio, so that each is set up only once.
_RUNG = 1.22
# With fewer unknowns than this, looking costs more than it saves.
_LEAST_UNKNOWNS = 4000


class MovingWindow:
    """The first `height` chords, which are this rank's rows `inside`. `error` adds up what was left out."""

    def __init__(self, system: System) -> None:
        self._system, self._chords = system, system.layout.rows % system.height
        self._reach = reach_of(system.L.fewest_terms) if system.layout.storage.mesh else system.height
        rungs = {int(system.height / _RUNG**n) // 2 * 2 + 1 for n in range(2, 40)}
        self._heights = sorted(height for height in rungs if height > 8 * self._reach + 4)
        self.is_large = system.unknowns > _LEAST_UNKNOWNS
        self.can_move = bool(self._heights) and self.is_large
        self.height, self.region, self.inside = system.height, system.kernel.everything, self._chords >= 0
        self.error, self._least, self._calm, self._bearable, self._worst = 0.0, 0, 0, 0.0, 0.0

    @property
    def is_narrow(self) -> bool:
        return self.height < self._system.height

    def fit(self, rows: np.ndarray, bearable: float) -> bool:
        """Around `rows`, which it clears outside, before a step that may lose `bearable`. Whether it has moved."""
        if not self.can_move:
            return False
        system, tails = self._system, chord_tails(self._system, rows)
        filled = int(np.argmax(tails <= bearable / 10 * tails[0])) + 4 * self._reach
        # A window that has just spilled is not tried again at once.
        self._calm, self._bearable = self._calm + 1, bearable
        least = max(filled, self._least if self._calm < 4 else 0)
        height = next((height for height in self._heights if height >= least), system.height)
        self.error += tails[height] / (tails[0] or 1.0)
        if has_moved := height != self.height:
            self.height, self.inside = height, self._chords < height
            self.region = self.region._replace(chords=np.flatnonzero(system.layout.own[1] < height))
            self.edge = self.edge_in(system)
        rows[~self.inside] = 0
        return has_moved

    def edge_in(self, system: System) -> np.ndarray:
        chords = system.layout.rows % system.height
        return np.flatnonzero((chords < self.height) & (chords >= self.height - 2 * self._reach))

    def spills(self, edge: float) -> bool:
        """Given the relative norm on the rows `edge`. If so, the step is to be tried again."""
        if edge <= self._bearable:
            self._worst = max(self._worst, edge)
            return False
        self._least, self._calm = self.height + 1, 0
        return True

    def accept(self) -> None:
        self.error, self._worst = self.error + self._worst, 0.0


class _WindowPropagator(Propagator):
    """`_edge` are its rows at the edge of the window."""

    _edge: np.ndarray

    def __init__(self, system: System, window: MovingWindow) -> None:
        super().__init__(system)
        self._window = window
        self._parities = parities(system.L, system.layout) if window.is_large else []

    def _spills(self, weight: float) -> bool:
        """The state at any time within the step is a sum of the terms, so their edges bound its own."""
        system, window = self._working, self._window
        if not window.is_narrow:
            return False
        edge = system.backend.norm(system.kernel.interior(system.scratch[0])[self._edge])
        return window.spills(weight * edge * (2**0.5 if self.parity else 1))


class NarrowingPropagator(_WindowPropagator):
    def __init__(self, system: System) -> None:
        super().__init__(system, MovingWindow(system))
        self._ellipses = {system.height: self.ellipse}
        self._shared_out: _WindowPropagator | None = None

    def find_parity(self) -> None:
        """After `rows` was written to."""
        norm, before = self.system.backend.norm, self.parity
        noise = 32 * EPS * norm(self.rows) if self._parities else 0.0
        self.parity = next((p for p in self._parities if norm(self.rows - p.projected(self.rows)) <= noise), None)
        if self.parity is not before:
            self.system.scratch[1][:] = 0

    def _prepare(self, tolerance: float) -> None:
        system, window = self.system, self._window
        if not window.fit(self.rows, max(tolerance / 4, 30 * EPS)):
            return
        self.region, self._edge, self._batch = window.region, window.edge, 8 if window.is_narrow else 32
        self._shared_out = None
        if window.is_narrow and system.layout.slabs > 1:
            # The ranks with the long chords would have nothing to do, so the window becomes a system of its own.
            self._shared_out = inner = _WindowPropagator(System(system.L, system.backend, height=window.height), window)
            inner._edge, inner._batch, self.ellipse = window.edge_in(inner.system), self._batch, inner.ellipse
            return
        if window.height not in self._ellipses:
            start = system.rows(system.random()) * window.inside[:, None]
            self._ellipses[window.height] = fit_ellipse(system, self.region, start)
        self.ellipse, system.scratch[1][:] = self._ellipses[window.height], 0

    def _try_step(self, duration: float, tolerance: float, most_growth: float) -> float:
        system, inner = self.system, self._shared_out
        if inner is None:
            growth = super()._try_step(duration, tolerance, most_growth)
        else:
            inner.parity = self.parity and inner._parities[self._parities.index(self.parity)]
            inner.rows[:] = system.rows(inner.system.adopted(system, self.rows))
            growth = inner._try_step(duration, tolerance, most_growth)
            self.rows[:] = system.rows(system.adopted(inner.system, inner.rows))
            self.error, inner.error = self.error + inner.error, 0.0
            system.products, inner.system.products = system.products + inner.system.products, 0
        if growth <= most_growth:
            self._window.accept()
            self.error, self._window.error = self.error + self._window.error, 0.0
        return growth
