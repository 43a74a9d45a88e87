"""The transitions at which a system absorbs and emits, and how far an expansion of S(ω) is off there."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

Spectrum = Callable[[np.ndarray], np.ndarray]
# A transition that the bath drives less than this, beside the others, need not be right to all its digits.
_HARDLY_DRIVEN = 0.02


@dataclass(frozen=True)
class Lines:
    """`frequencies` are positive. An error of an upward rate counts once it passes `floors` of the downward one."""

    frequencies: np.ndarray
    floors: np.ndarray
    # An S(ω) below this drives nothing that would be seen, so errors are measured against it instead.
    least: float = 0.0

    def scales(self, exact: Spectrum) -> np.ndarray:
        """What the errors at −ω, and then at ω, are measured against."""
        up, down = (np.abs(exact(sign * self.frequencies)) for sign in (-1, 1))
        down = down + _HARDLY_DRIVEN * down.max(initial=0) + np.finfo(float).tiny
        return np.maximum(np.append(up + self.floors * down, down), self.least)

    @property
    def both_ways(self) -> np.ndarray:
        return np.append(-self.frequencies, self.frequencies)

    def strongest(self, most: int) -> "Lines":
        """All of them if they are no more than `most`, or else the strongest in each of so many bins of log ω."""
        if len(self.frequencies) <= most:
            return self
        order = np.argsort(self.floors, kind="stable")
        bins = np.digitize(self.frequencies, np.geomspace(self.frequencies.min(), self.frequencies.max(), most))
        kept = order[np.unique(bins[order], return_index=True)[1]]
        return Lines(self.frequencies[kept], self.floors[kept], self.least)

    def errors(self, approximate: Spectrum, exact: Spectrum) -> np.ndarray:
        """At `both_ways`. Those of the two directions together bound the error of detailed balance."""
        return np.abs(approximate(self.both_ways) - exact(self.both_ways)) / self.scales(exact)
