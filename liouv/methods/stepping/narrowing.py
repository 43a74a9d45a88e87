"""Evolving only on the chords that hold anything."""

from collections.abc import Callable

import numpy as np

from liouv.kernel.system import System
from liouv.methods.inverse.direct import reach_of
from liouv.methods.inverse.window import chord_tails
from liouv.methods.stepping.stepping import Edge, Observer, WindowStepper
from liouv.space.waves import ROUND_OFF

# The heights of the windows form a ladder with this ratio, so that each is set up only once.
_RUNG = 1.22
# The first rung below the whole saves less than its checks cost, and is left out.
_RUNGS = range(2, 40)
# With fewer unknowns than this, looking costs more than it saves.
LEAST_UNKNOWNS = 4000
# A window is cut where this share of the bearable loss lies beyond, which leaves the rest for the stretch.
_SHARE_CUT_OFF = 0.1
# A window that has spilled is not tried again for this many stretches.
_PAUSE = 3
# The first stretch may lose only this share of the tolerance, since no stepper knows yet how long its stretches are.
_SHARE_OF_THE_FIRST = 0.01
# With fewer unknowns than this, all windows together take little memory, and none need be set up twice.
_ALWAYS_KEPT = 10**5


def window_heights(system: System) -> list[int]:
    """The narrow windows that are worth trying, ascending. Each is several times as high as its edge."""
    if not system.layout.storage.mesh or system.unknowns <= LEAST_UNKNOWNS:
        return []
    rungs = {int(system.height / _RUNG**n) // 2 * 2 + 1 for n in _RUNGS}
    return sorted(height for height in rungs if height > 8 * reach_of(system.L.fewest_terms) + 4)


class Narrowing:
    """Each window is a system of its own, shared out among all ranks, for which `make` gives a stepper.

    A stretch that fills the edge of its window is done again on a wider one.
    """

    def __init__(self, system: System, name: str, make: Callable[[System], WindowStepper], tol: float) -> None:
        self._system, self.name, self._make = system, name, make
        self._heights, self._reach = window_heights(system), reach_of(system.L.fewest_terms)
        self._windows: dict[int, tuple[System, WindowStepper]] = {}
        self.rows, self.error = system.rows(np.zeros(system.size)), 0.0
        self.height, self._too_low, self._pause = 0, 0, 0
        self._first_loss = max(_SHARE_OF_THE_FIRST * tol, ROUND_OFF)

    def _window(self) -> tuple[System, WindowStepper]:
        whole, windows = self._system, self._windows
        if self.height in windows:
            windows[self.height] = windows.pop(self.height)
            return windows[self.height]
        # Each holds four vectors or more, so together they are no higher than the whole.
        while whole.unknowns > _ALWAYS_KEPT and windows and self.height + sum(windows) > whole.height:
            windows.pop(next(iter(windows)))[0].release_scratch()
        system = whole if self.height == whole.height else whole.narrowed(self.height)
        windows[self.height] = system, self._make(system)
        return windows[self.height]

    def fit(self, bearable: float) -> float:
        """Set the height around `rows`, and give the relative norm that lies beyond it."""
        tails = chord_tails(self._system, self.rows)
        needed = int(np.argmax(tails <= _SHARE_CUT_OFF * bearable * tails[0])) + 4 * self._reach
        if self._pause:
            needed, self._pause = max(needed, self._too_low + 1), self._pause - 1
        self.height = next((height for height in self._heights if height >= needed), self._system.height)
        return tails[self.height] / (tails[0] or 1.0)

    def _edge(self, system: System, bearable: float) -> Edge | None:
        if system is self._system:
            return None
        return Edge(np.flatnonzero(system.layout.rows % system.height >= system.height - 2 * self._reach), bearable)

    def advance(self, start: float, end: float, observe: Observer) -> None:
        while start < end:
            if (reached := self._stretch(start, end)) is not None:
                observe(start := reached, self.rows)

    def _stretch(self, start: float, end: float) -> float | None:
        """The time reached, or None after a spill."""
        whole = self._system
        bearable = self._window()[1].bearable_loss(start, end) if self.height else self._first_loss
        cut_off = self.fit(bearable)
        system, stepper = self._window()
        earlier = stepper.error
        system.take(whole, self.rows, stepper.rows)
        reached = stepper.stretch(start, end, edge := self._edge(system, bearable))
        if system is not whole:
            whole.products, system.products = whole.products + system.products, 0
        if edge and edge.worst > bearable:
            self._too_low, self._pause = self.height, _PAUSE
            return None
        whole.take(system, stepper.rows, self.rows)
        self.error += cut_off + (edge.worst if edge else 0.0) + stepper.error - earlier
        return reached
