"""Many vectors that go through the same times together, and a driven equation backward in time."""

import dataclasses
import functools

import numpy as np

from liouv.drives.coefficients import Drive
from liouv.kernel.system import System
from liouv.methods.stepping.runge_kutta import RungeKutta
from liouv.methods.stepping.steppers import make_stepper
from liouv.methods.stepping.stepping import Stepping


class Bundle:
    """Under a drive they share the steps of one compiled integrator, if the equation is small enough for that."""

    def __init__(self, system: System, stepping: Stepping) -> None:
        together = RungeKutta(system, stepping, is_bundle=True) if system.L.is_driven else None
        self._system, self._together = system, together if together and together.is_compiled else None
        self._stepper, self.error = self._together or make_stepper(system, stepping), 0.0

    def advanced(self, vectors: np.ndarray, start: float, end: float) -> np.ndarray:
        """The rows are real, with norms of about 1. `error` gathers what any one of them is left with."""
        stepper, before = self._stepper, self._stepper.error
        if end <= start or not len(vectors):
            return vectors
        if self._together:
            later = self._together.advanced_together(vectors, start, end)
            self.error += stepper.error - before
            return later
        later = np.empty_like(vectors)
        for vector, target in zip(vectors, later, strict=True):
            stepper.rows[:] = self._system.rows(vector)
            stepper.advance(start, end, lambda time, rows: None)
            target[:] = stepper.rows.ravel()
        self.error += (stepper.error - before) / len(vectors)
        return later


def _mirrored(drive: Drive, time: float) -> complex:
    return drive(-time)


def backward(system: System, stepping: Stepping) -> tuple[System, Stepping]:
    """The transposed equation in the time −t, which carries what is measured from the end of a run to its start."""
    H = system.L.hamiltonian
    drives: list[Drive] = [functools.partial(_mirrored, drive) for drive in H.drives]
    L = dataclasses.replace(system.L.transposed, hamiltonian=dataclasses.replace(H, drives=drives))
    longest = min(stepping.max_step or np.inf, 2 * H.finest_spacing)
    mirrored = dataclasses.replace(
        stepping,
        method="auto",
        max_step=longest if longest < np.inf else None,
        breakpoints=-stepping.breaks,
        start=-(stepping.start + stepping.span),
    )
    return System(L, system.backend, system.by_tiers, effort=system.effort), mirrored
