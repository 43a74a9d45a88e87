"""A propagator that leaves out what is zero: the chords beyond the state's coherence, and mirror images."""

import numpy as np

from liouv.checks import EPS
from liouv.methods.direct import reach_of
from liouv.methods.faber import Propagator, fit_ellipse
from liouv.methods.sectors import parities
from liouv.methods.system import System
from liouv.methods.window import chord_tails

# The windows are a ladder with this ratio, so that each needs its ellipse only once.
_RUNG = 1.22
# With fewer unknowns than this, looking costs more than it saves.
_LEAST_UNKNOWNS = 4000


class NarrowingPropagator(Propagator):
    def __init__(self, system: System) -> None:
        super().__init__(system)
        self._reach = reach_of(system.L.fewest_terms) if system.layout.storage.mesh else system.height
        rungs = (
            {int(system.height / _RUNG**n) // 2 * 2 + 1 for n in range(2, 40)}
            if system.unknowns > _LEAST_UNKNOWNS
            else set()
        )
        self._heights = [*sorted(height for height in rungs if height > 8 * self._reach + 4), system.height]
        self._ellipses, self._chords = {system.height: self.ellipse}, system.layout.rows % system.height
        self._height, self._least, self._calm, self._bearable, self._worst = system.height, 0, 0, 0.0, 0.0
        self._parities = parities(system.L, system.backend.ranks) if system.unknowns > _LEAST_UNKNOWNS else []

    def find_parity(self) -> None:
        """After `rows` was written to."""
        size = self.system.backend.norm(self.rows) if self._parities else 0.0
        self.parity = next((parity for parity in self._parities if parity.defect(self.rows) <= 64 * EPS * size), None)

    def _prepare(self, tolerance: float) -> None:
        if len(self._heights) == 1:
            return
        tails = chord_tails(self.system, self.rows)
        self._bearable = max(tolerance / 4, 30 * EPS)
        filled = int(np.argmax(tails <= self._bearable / 10 * tails[0])) + 4 * self._reach
        # A window that has just spilled is not tried again at once.
        self._calm += 1
        least = max(filled, self._least if self._calm < 4 else 0)
        height = next((height for height in self._heights if height >= least), self.system.height)
        self.error += tails[height] / (tails[0] or 1.0)
        if height < self.system.height:
            self.rows[self._chords >= height] = 0
        if height != self._height:
            self._move_to(height)

    def _move_to(self, height: int) -> None:
        system, inside = self.system, self._chords < height
        self._height, self._batch = height, 8 if height < system.height else 32
        self.region = self.region._replace(chords=np.flatnonzero(system.layout.own[1] < height))
        self._edge = np.flatnonzero(inside & (self._chords >= height - 2 * self._reach))
        if height not in self._ellipses:
            self._ellipses[height] = fit_ellipse(system, self.region, system.rows(system.random()) * inside[:, None])
        self.ellipse, system.scratch[1][:] = self._ellipses[height], 0

    def _spills(self, weight: float) -> bool:
        """The state at any time within the step is a sum of the terms, so their edges bound its own."""
        if self._height == self.system.height:
            return False
        edge = weight * self.system.backend.norm(self.system.kernel.interior(self.system.scratch[0])[self._edge])
        if edge <= self._bearable:
            self._worst = max(self._worst, edge)
            return False
        self._least, self._calm = self._height + 1, 0
        return True

    def _accept(self) -> None:
        super()._accept()
        self.error, self._worst = self.error + self._worst, 0.0
