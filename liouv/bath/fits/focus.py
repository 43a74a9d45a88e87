"""What one question sees of a bath, and how far an expansion is from the bath in that."""

import functools
from dataclasses import dataclass

import numpy as np

from liouv.bath.base import Bath
from liouv.bath.expansion import Expansion
from liouv.bath.lines import Lines


@dataclass(frozen=True)
class Focus:
    """An error δg of g(t) = ∫∫C at `times[i]` changes the answer by `weights[i]`·|δg|.

    The times are positive and ascend. Relative errors of S(±ω) at the `lines` count one to one. A counter term
    takes the expansion's own λ out of H, so a question that `has_counter_term` sees λ however short its times are.
    """

    times: np.ndarray
    weights: np.ndarray
    lines: Lines
    has_counter_term: bool = False
    # Likewise for δ Im g alone, if the question sees the friction at each time.
    friction_weights: np.ndarray | float = 0.0

    @property
    def key(self) -> tuple[object, ...]:
        """Equal for two that ask the same of a bath."""
        numbers = (self.times, self.weights, self.friction_weights, *vars(self.lines).values())
        return self.has_counter_term, *(np.asarray(each).tobytes() for each in numbers)

    @property
    def horizon(self) -> float:
        return float(self.times[-1])


class Target:
    """The true bath within a focus, computed once."""

    def __init__(self, bath: Bath, hbar: float, focus: Focus) -> None:
        self.focus, self._frequencies = focus, focus.lines.both_ways
        of_friction = np.broadcast_to(focus.friction_weights, focus.times.shape)
        counts = focus.weights + of_friction > 0
        self._times, self._weights, self._of_friction = focus.times[counts], focus.weights[counts], of_friction[counts]
        self._line_shape = bath.exact_line_shape(self._times, hbar) if counts.any() else np.zeros(0)
        self._spectrum = self._scales = np.zeros(0)
        if len(self._frequencies):
            exact = functools.partial(bath.exact_spectrum, hbar=hbar)
            self._spectrum, self._scales = exact(self._frequencies), focus.lines.scales(exact)

    def misfit(self, expansion: Expansion) -> float:
        """The most that the expansion changes the answer, through g(t) or through a line."""
        errors = expansion.line_shape(self._times) - self._line_shape
        in_time = np.maximum(self._weights * np.abs(errors), self._of_friction * np.abs(errors.imag))
        at_lines = np.abs(expansion.spectrum(self._frequencies) - self._spectrum) / self._scales
        return float(np.append(in_time, at_lines).max(initial=0))
