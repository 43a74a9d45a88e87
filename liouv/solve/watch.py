"""Showing a search, now and then, what an evolution leaves outside its auxiliaries."""

import math

import numpy as np

from liouv.accuracy.survey import survey_of
from liouv.kernel.system import System
from liouv.methods.stepping.stepping import Stepping

# Each look costs a product on all children, which are several times the members.
_LOOKS = 12


class Watch:
    """An Observer for a run from the rows `start`. Outside a search it does nothing."""

    def __init__(self, system: System, start: np.ndarray, stepping: Stepping) -> None:
        self._system, self._stepping, self._survey = system, stepping, survey_of(system.L)
        self._size = system.backend.norm(start[system.layout.root]) if self._survey else 0.0
        self._looks = 0

    def __call__(self, time: float, rows: np.ndarray) -> None:
        span = self._stepping.span
        if self._survey and (due := math.floor(_LOOKS * (time - self._stepping.start) / span + 0.5)) > self._looks:
            self._looks = due
            self._survey.note(self._system, rows.ravel(), scale=self._size**2, horizon=span)
