"""The limit cycle of a periodic drive."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from liouv import checks
from liouv.backend.selection import open_backend
from liouv.errors import ConvergenceError, InputError
from liouv.generator.generator import Generator
from liouv.methods import health
from liouv.methods.steppers import RungeKutta, Stepping
from liouv.methods.symmetry import require_unique_steady_state
from liouv.methods.system import System
from liouv.solve.record import Observables
from liouv.solve.steady import finished_state
from liouv.space.diagnostics import Diagnostics
from liouv.space.state import State

_RESTART = 60


@dataclass(frozen=True, repr=False, eq=False)
class Cycle:
    """`average` and `expect` are means over one period. `start` is the state at t = 0, with auxiliaries."""

    period: float
    average: State
    expect: dict[str, Any]
    start: State
    diagnostics: Diagnostics

    def __repr__(self) -> str:
        return f"<Cycle: period {self.period:g}, averages {self.expect}>"


def periodic_state(
    L: Generator,
    period: float,
    observables: Any = None,
    *,
    tol: float = 1e-8,
    max_step: float | None = None,
    breakpoints: Any = (),
    backend: str = "auto",
) -> Cycle:
    """The state that one period of the drive maps onto itself, to within `tol`, and its cycle average.

    The other arguments are those of `evolve`; the breakpoints are those between 0 and `period`.
    """
    period, tol = checks.positive("period", period), checks.tolerance("tol", tol)
    measured = Observables(observables, checks.instance("L", L, Generator).grid)
    stepping = Stepping("auto", max(tol / 10, 1e-15), period, max_step, breakpoints)
    _require_period(L, period)
    require_unique_steady_state(L, "use evolve from the state that you start in")
    with open_backend(backend) as engine:
        system = System(L, engine)
        system.require_vectors(1.3 * _RESTART + 30, "the search for the cycle")
        vector, residual = _fixed_point(system, stepping, tol)
        start = finished_state(system, vector, residual, f"Krylov on the period map, on {engine.name}", "the cycle")
        average, values = _averages(system, stepping, vector, measured)
    assert start.diagnostics
    return Cycle(period, average, measured.named(values), start, start.diagnostics)


def _require_period(L: Generator, period: float) -> None:
    times = period * (np.arange(1, 65) * np.sqrt(2) % 1)
    first, second = (np.array([L.factors(time + offset) for time in times]) for offset in (0, period))
    if (np.abs(first - second) > 1e-7 * np.abs(first).max(axis=0)).any():
        raise InputError(f"the drive must repeat after the period {period:.10g}, but does not")


def _fixed_point(system: System, stepping: Stepping, tol: float) -> tuple[np.ndarray, float]:
    backend, stepper = system.backend, RungeKutta(system, stepping)

    def observe(time: float, rows: np.ndarray) -> None:
        if not backend.norm(rows) < 1e6:
            raise health.unstable(system.L, time, "it grows without bound")

    def change(vector: np.ndarray) -> np.ndarray:
        # The integrator's tolerance is absolute, and meant for a vector the size of a state.
        size = backend.norm(vector) * np.sqrt(system.width) or 1.0
        stepper.rows[:] = system.rows(vector / size)
        stepper.advance(0.0, stepping.span, observe)
        return size * stepper.rows.ravel() - vector

    vector, before = system.maximally_mixed(), np.inf
    while True:
        residual = change(vector)
        size = backend.norm(residual) / backend.norm(vector)
        if size <= tol:
            return vector, size
        if not size < before / 3:
            raise ConvergenceError(
                f"the search for the cycle stalled at the residual {size:.2g}; raise tol, or evolve for many periods"
            )
        target = tol * backend.norm(vector) / 3
        vector, before = vector - backend.iterate(change, residual, target, _RESTART, 5 * _RESTART), size


def _averages(system: System, stepping: Stepping, start: np.ndarray, measured: Observables) -> tuple[State, np.ndarray]:
    """Integrated along with the state, so that a pulse counts in full."""
    root, period = system.layout.root, stepping.span
    units = np.array(
        [sum(np.abs(part.coefficients).sum() for part in A.parts) or 1 for A in measured.operators.values()]
    )

    def integrand(time: float, rows: np.ndarray) -> np.ndarray:
        values = measured.measure(time, system.reduced_state(rows)) / units
        return np.append(rows[root], values.view(float)) / period

    own = root.stop * system.width
    stepper = RungeKutta(system, stepping, integrand, own + 2 * len(units))
    stepper.rows[:] = system.rows(start)
    stepper.advance(0.0, period, lambda time, rows: None)
    return system.reduced_state(system.rows(stepper.integrals[:own])), stepper.integrals[own:].view(complex) * units
