"""Maps whose largest eigenvalues belong to the modes that are wanted."""

import math
from collections.abc import Iterator
from typing import Protocol

import numpy as np

from liouv.errors import ConvergenceError
from liouv.methods.faber import FixedPropagator
from liouv.methods.resolvent import Approach, Resolvent
from liouv.methods.ritz import outer_eigenvalues
from liouv.methods.system import System

# The last wanted mode should fall by about this much in one application, relative to the first.
_CONTRAST = 0.4
_LONGEST_FILTER = 3e5


class Filter(Protocol):
    name: str
    # 2 if it maps complex vectors, stored as pairs of reals.
    parts: int
    # Applications that take an error from the tolerance down to round-off.
    polishing_passes: int
    start: np.ndarray

    def __call__(self, vector: np.ndarray) -> np.ndarray: ...

    def gain(self, eigenvalues: np.ndarray) -> np.ndarray:
        """The least that the filter multiplies a mode by, if it ranks as high as each of these eigenvalues."""


class DecayFilter(FixedPropagator):
    """exp(τL), with τ long enough to set the `count` slowest modes apart from the rest."""

    parts, polishing_passes = 1, 12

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
        self.start += 1e-4 / math.sqrt(system.unknowns) * system.random()

    def _powers(self, count: int) -> Iterator[np.ndarray]:
        for _ in range(count):
            yield self.start
            self.start = self(self.start)
        self.start /= self.system.backend.norm(self.start)

    def gain(self, eigenvalues: np.ndarray) -> np.ndarray:
        return np.exp(self.duration * eigenvalues.real)


class TargetFilter:
    """(L − σ)⁻¹ with σ a hair from the target, which may itself be an eigenvalue."""

    polishing_passes = 1

    def __init__(self, system: System, target: complex, approach: Approach) -> None:
        self._target, self._offset = target, 1e-6 * system.scale
        shift = (target if target.imag else target.real) + self._offset
        self._resolvent = Resolvent(system, shift, approach)
        self.name, self.parts = f"shift-and-invert by {self._resolvent.name}", 2 if target.imag else 1
        self.start = system.random(self.parts)

    def __call__(self, vector: np.ndarray) -> np.ndarray:
        # Scaled to be free of units, as the eigenvalue solvers' own thresholds assume.
        rhs = vector.view(type(self._resolvent.shift)) * self._resolvent.system.scale
        return self._resolvent.solve(rhs, 1e-14).view(float)

    def gain(self, eigenvalues: np.ndarray) -> np.ndarray:
        return self._resolvent.system.scale / (np.abs(eigenvalues - self._target) + self._offset)
