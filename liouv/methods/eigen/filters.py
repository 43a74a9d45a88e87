"""Maps whose largest eigenvalues belong to the modes that are wanted.

These are the exponential and the shift-and-invert spectral transformations.
"""

import math
from collections.abc import Iterator, Sequence
from typing import Protocol

import numpy as np

from liouv.kernel.system import System
from liouv.methods.inverse.resolvent import Approach, Resolvent
from liouv.methods.stepping.faber import FixedPropagator
from liouv.methods.stepping.ritz import outer_eigenvalues
from liouv.methods.symmetry.sectors import Parity, parities
from liouv.support.errors import ConvergenceError

# The last wanted mode should fall by about this much in one application, relative to the first.
_CONTRAST = 0.4
# A shorter filter needs fewer products in all, but more vectors; at this many products the two cost alike.
_BEST_FILTER = 200
# Modes that a filter of this many products cannot set apart are given up, since the search applies it many times.
_LONGEST_FILTER = 3e5
# The first duration, in units of 1/radius, is irrational so that no round frequency is aliased onto another.
_FIRST_DURATION = 5 * math.pi
# A short power sequence shows no more Ritz values than this.
_MOST_COMPARED = 12
# A sequence that shows too few Ritz values has damped the rest to about this share of the first.
_UNSEEN_CONTRAST = 0.1
# This many passes of the sharp filter gain the five digits from the tolerance to round-off.
_POLISHING_PASSES = 12
# This share of noise in a first guess is enough to converge from, and too little to undo the probing.
_NOISE = 1e-4
# The shift stays this share of ‖L‖ away from the target, so that the factors keep ten digits.
_OFFSET = 1e-6


class Filter(Protocol):
    name: str
    # 2 if it maps complex vectors, stored as pairs of reals.
    parts: int
    # It works in one sector at a time. None stands for all vectors.
    sectors: Sequence[Parity | None]
    parity: Parity | None

    @property
    def polishing_passes(self) -> int:
        """Applications that take an error from the tolerance down to round-off."""

    def random(self) -> np.ndarray:
        """Standard normal, in the present sector."""

    def first_guess(self) -> np.ndarray: ...

    def sharpen(self) -> bool:
        """Set the wanted modes as far apart from the rest as is safe. False if they were already."""

    def __call__(self, vector: np.ndarray) -> np.ndarray: ...

    def gain(self, eigenvalues: np.ndarray) -> np.ndarray:
        """The least that the filter multiplies a mode by, if it ranks as high as each of these eigenvalues."""


class DecayFilter(FixedPropagator):
    """exp(τL), with τ long enough to set the `count` slowest modes apart from the rest."""

    parts = 1

    def __init__(self, system: System, count: int) -> None:
        super().__init__(system)
        self.name = f"Arnoldi on the propagator, on {system.backend.name}"
        self.sectors: Sequence[Parity | None] = [*parities(system.L, system.layout)] or [None]
        self.parity = self.sectors[0]
        self._start: np.ndarray | None = self.random()
        duration, compared = _FIRST_DURATION / self.ellipse.radius, min(count + 2, _MOST_COMPARED)
        while True:
            self.set_duration(duration)
            moduli = np.abs(outer_eigenvalues(system.backend, self._powers(compared + 8)))
            contrast = moduli[compared - 1] / moduli[0] if len(moduli) >= compared else _UNSEEN_CONTRAST
            stretch = math.log(_CONTRAST) / math.log(np.clip(contrast, 0.01, 1 - 1e-9))
            duration *= min(stretch, 4)
            if stretch < 4:
                break
            if duration * self.ellipse.radius > _LONGEST_FILTER:
                raise ConvergenceError("the slowest modes are too many and too weakly damped to tell apart")
        self._sharp = duration * min(1, math.sqrt(compared / count))
        self.set_duration(min(3 * self._sharp, _BEST_FILTER / self.ellipse.radius))

    @property
    def polishing_passes(self) -> int:
        return math.ceil(_POLISHING_PASSES * self._sharp / self.duration)

    def sharpen(self) -> bool:
        if is_blunt := self.duration < self._sharp:
            self.set_duration(self._sharp)
        return is_blunt

    def first_guess(self) -> np.ndarray:
        """What the probing left, once. Without some noise, a mode that it wiped out could not come back."""
        start, self._start = self._start, None
        return self.random() if start is None else start + _NOISE / math.sqrt(self.system.unknowns) * self.random()

    def _powers(self, count: int) -> Iterator[np.ndarray]:
        vector = self.random() if self._start is None else self._start
        for _ in range(count):
            yield vector
            vector = self(vector)
        self._start = vector / self.system.backend.norm(vector)

    def gain(self, eigenvalues: np.ndarray) -> np.ndarray:
        return np.exp(self.duration * eigenvalues.real)


class TargetFilter:
    """(L − σ)⁻¹ with σ a hair from the target, which may itself be an eigenvalue."""

    polishing_passes = 1

    def __init__(self, system: System, target: complex, approach: Approach) -> None:
        self._target, self._offset = target, _OFFSET * system.scale
        shift = (target if target.imag else target.real) + self._offset
        self._resolvent = Resolvent(system, shift, approach)
        self.name, self.parts = f"shift-and-invert by {self._resolvent.name}", 2 if target.imag else 1
        self.sectors: Sequence[Parity | None] = [None]
        self.parity: Parity | None = None

    def random(self) -> np.ndarray:
        return self._resolvent.system.random(self.parts)

    first_guess = random

    def sharpen(self) -> bool:
        return False

    def __call__(self, vector: np.ndarray) -> np.ndarray:
        # Scaled to be free of units, as the eigenvalue solvers' own thresholds assume.
        rhs = vector.view(type(self._resolvent.shift)) * self._resolvent.system.scale
        return self._resolvent.solve(rhs, 1e-14).view(float)

    def gain(self, eigenvalues: np.ndarray) -> np.ndarray:
        return self._resolvent.system.scale / (np.abs(eigenvalues - self._target) + self._offset)
