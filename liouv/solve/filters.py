"""Maps whose largest eigenvalues belong to the modes that are wanted."""

import math
from collections.abc import Iterator
from typing import Protocol

import numpy as np

from liouv.errors import ConvergenceError
from liouv.solve.faber import FixedPropagator
from liouv.solve.resolvent import Resolvent
from liouv.solve.ritz import outer_eigenvalues
from liouv.solve.system import System

# The last wanted mode should fall by about this much in one application, relative to the first.
_CONTRAST = 0.4
_LONGEST_FILTER = 3e5
_WIDEST_SEARCH = 300


class Filter(Protocol):
    name: str
    # 2 if it maps complex vectors, stored as pairs of reals.
    parts: int
    # The Krylov vectors that it needs beyond two for each eigenvalue.
    spare: int
    # Applications that take an error from the tolerance down to round-off.
    polishing_passes: int
    start: np.ndarray

    def __call__(self, vector: np.ndarray) -> np.ndarray: ...

    def gain(self, eigenvalues: np.ndarray) -> np.ndarray:
        """The least that the filter multiplies a mode by, if it ranks as high as each of these eigenvalues."""


class DecayFilter(FixedPropagator):
    """exp(τL), with τ long enough to set the `count` slowest modes apart from the rest."""

    parts, spare, polishing_passes = 1, 32, 12
    # How often it may still be strengthened.
    reserves = 2

    def __init__(self, system: System, count: int) -> None:
        super().__init__(system)
        self.name, self.start = f"Arnoldi on the propagator, on {system.backend.name}", system.random()
        # Irrational, so that no round frequency is aliased onto another.
        duration, watched = 5 * math.pi / self.ellipse.radius, min(count + 2, 12)
        while True:
            self.set_duration(duration)
            moduli = np.abs(outer_eigenvalues(system.backend, self._powers(watched + 8)))
            contrast = moduli[watched - 1] / moduli[0] if len(moduli) >= watched else 0.1
            stretch = math.log(_CONTRAST) / math.log(np.clip(contrast, 0.01, 1 - 1e-9))
            duration *= min(stretch, 4)
            if stretch < 4:
                break
            if duration * self.ellipse.radius > _LONGEST_FILTER:
                raise ConvergenceError("the slowest modes are too many and too weakly damped to tell apart")
        self.set_duration(duration * min(1, math.sqrt(watched / count)))
        # Without this, a mode that the probing wiped out could not come back.
        self.start += 1e-4 / math.sqrt(system.L.shape[0]) * system.random()

    def _powers(self, count: int) -> Iterator[np.ndarray]:
        for _ in range(count):
            yield self.start
            self.start = self(self.start)
        self.start /= self.system.backend.norm(self.start)

    def strengthen(self) -> None:
        """For a crowd of modes with nearly one rate, which more restarts would part only very slowly."""
        affordable = min(self.system.memory / 3, 2e9 * self.system.backend.ranks) / (8 * self.system.L.shape[0])
        wider = int(min(_WIDEST_SEARCH, affordable, self.system.L.shape[0] / 4))
        self.set_duration(self.duration * (1.6 if wider > 2 * self.spare else math.e))
        self.spare, self.reserves = max(wider, self.spare), self.reserves - 1

    def gain(self, eigenvalues: np.ndarray) -> np.ndarray:
        return np.exp(self.duration * eigenvalues.real)


class TargetFilter:
    """(L − σ)⁻¹ with σ a hair from the target, which may itself be an eigenvalue."""

    spare, polishing_passes = 14, 1

    def __init__(self, system: System, target: complex, direct: bool) -> None:
        self._target, self._offset = target, 1e-6 * system.scale
        shift = (target if target.imag else target.real) + self._offset
        self._resolvent = Resolvent(system, shift, direct)
        self.name, self.parts = f"shift-and-invert by {self._resolvent.name}", 2 if target.imag else 1
        self.start = system.random(self.parts)

    def __call__(self, vector: np.ndarray) -> np.ndarray:
        # Scaled to be free of units, because ARPACK's tolerance has an absolute floor.
        rhs = vector.view(type(self._resolvent.shift)) * self._resolvent.system.scale
        return self._resolvent.solve(rhs, 1e-14).view(float)

    def gain(self, eigenvalues: np.ndarray) -> np.ndarray:
        return self._resolvent.system.scale / (np.abs(eigenvalues - self._target) + self._offset)
