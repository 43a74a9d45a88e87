"""The limit cycle of a periodic drive."""

import dataclasses
import functools
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import numpy as np

from liouv.accuracy.needs import Needs
from liouv.accuracy.outcome import Part
from liouv.accuracy.reach import reach
from liouv.accuracy.survey import SHARE_OF_A_SOLVER, ask, loosened
from liouv.backend.selection import open_backend
from liouv.drives.coefficients import scattered_times
from liouv.drives.driven import DrivenOperator, Hamiltonian
from liouv.generator.generator import Generator
from liouv.kernel.system import System
from liouv.methods.inverse.averaged import slow_inverse
from liouv.methods.stepping.runge_kutta import RungeKutta
from liouv.methods.stepping.stepping import Stepping
from liouv.methods.symmetry.conserved import require_unique_steady_state
from liouv.solve.chosen import Chosen, Origin, observed_part, settled_state
from liouv.solve.record import NamedOperators, Observables
from liouv.solve.steady import finished_state
from liouv.solve.watch import Watch
from liouv.soundness import positivity
from liouv.states.diagnostics import Diagnostics
from liouv.states.kept import lifted
from liouv.states.state import State
from liouv.support import checks, progress
from liouv.support.checks import EPS
from liouv.support.display import html_facts
from liouv.support.errors import ConvergenceError, InputError, warn

# Each step costs a whole period, so the cycles are long.
_RESTART = 60
# The integrator gets this share of the tolerance. It is tightened further once the slow modes magnify its error by
# more than the second, as far as the third, which round-off allows.
_SHARE_OF_STEPPING, _HARMLESS_MAGNIFICATION, _FINEST_STEPPING = 0.1, 30, 1e-13
# A drive repeats if it does so to this share of its peak, which a period given to eight digits allows.
_REPEATS = 1e-7
# No state, and no correction to one, has a larger norm for each level.
_UNBOUNDED = 1e6
# The round-off of one period. The error that it leaves is told from the second on, and refused from the third.
_NOISE_OF_A_PERIOD, _NOTICEABLE, _UNUSABLE = 1e3 * EPS, 1e-4, 1e-3
# The Krylov space with its carried corrections, and the integrator's stages.
_VECTORS = 108


@dataclass(frozen=True, repr=False, eq=False)
class Cycle(Chosen):
    """`average` and `expect` are means over one period. `start` is the state at t = 0, with auxiliaries.

    `errors` has the error of each mean, which is NaN without `accuracy`.
    """

    period: float
    average: State
    expect: dict[str, float | complex]
    start: State
    diagnostics: Diagnostics
    errors: dict[str, float] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.errors.update(dict.fromkeys(self.expect, math.nan) | self.errors)

    def __repr__(self) -> str:
        return f"<Cycle: period {self.period:g}, averages {self.expect}>"

    def _repr_html_(self) -> str:
        return html_facts(f"Cycle of the period {self.period:g}: averages", self.expect)


def periodic_state(
    L: Generator,
    period: float,
    observables: NamedOperators = None,
    *,
    tol: float = 1e-8,
    max_step: float | None = None,
    breakpoints: checks.Times = (),
    backend: str = "auto",
) -> Cycle:
    """The limit cycle of a periodic drive: the solution of dρ/dt = L(t)ρ with ρ(period) = ρ(0).

    Args:
        L: the equation, from `heom`, `qfpe`, `qhfpe` or `lindblad`.
        period: the time after which the drive repeats.
        observables: a dict from names to operators, or to lists [A0, (A1, f), …] that depend on time.
        tol: the relative error of the state.
        max_step: with a drive, the longest step.
        breakpoints: times between 0 and `period` at which a drive jumps.
        backend: "scipy", "petsc", or "auto", which takes PETSc only under MPI.

    Returns:
        A Cycle, with the state at t = 0, and the averages of the state and the observables over a period.

    Raises:
        InputError: if an argument is not valid, or the drive does not repeat.
        DegenerateError: if there is more than one steady state.
        ConvergenceError: if the solver misses its tolerance.
        UnstableError: if a growing mode has made the state unphysical.

    Example:
        >>> L = lv.lindblad([np.diag([0.0, 1.0]), ([[0, 0.1], [0.1, 0]], np.cos)], jumps=[[[0, 0.3], [0, 0]]])
        >>> round(lv.periodic_state(L, 2 * np.pi, {"upper": np.diag([0, 1])}).expect["upper"], 2)
        0.36
    """
    period, tol = checks.positive("period", period), checks.tolerance("tol", tol)
    named = Observables(observables, checks.instance("L", L, Generator).space).operators
    observables = {name: A.repeating(period) for name, A in named.items()}  # type: ignore[misc]
    measured = Observables(observables, L.frame)
    ask(L, Needs())
    if L.goal:
        solve = functools.partial(
            periodic_state,
            period=period,
            observables=observables,
            tol=tol,
            max_step=max_step,
            breakpoints=breakpoints,
            backend=backend,
        )
        return _reached_cycle(L, solve, observables or {})
    tol = loosened(L, tol, SHARE_OF_A_SOLVER / 10)
    L = dataclasses.replace(L, hamiltonian=L.hamiltonian.repeating(period))
    stepping = Stepping("auto", max(_SHARE_OF_STEPPING * tol, 1e-15), period, max_step, breakpoints)
    _require_period(L, period)
    require_unique_steady_state(L, "use evolve from the state that you start in")
    with progress.task("cycle"), open_backend(backend) as engine:
        system = System(L, engine)
        system.require_vectors(_VECTORS, "the search for the cycle")
        vector, residual = _fixed_point(system, stepping, tol)
        start = finished_state(
            system, vector, residual, f"Krylov on the period map, on {engine.name}", "the cycle", period
        )
        average, values = _averages(system, stepping, vector, measured)
    assert start.diagnostics
    return Cycle(
        period,
        lifted(average),
        {name: column[0] for name, column in measured.named(values[None]).items()},
        start,
        start.diagnostics,
    )


def _start_of(solve: Callable[[Generator], Cycle], L: Generator) -> State:
    return solve(L).start


def _reached_cycle(L: Generator, solve: Callable[[Generator], Cycle], observables: Mapping[str, Hamiltonian]) -> Cycle:
    """The observables must hold still if there are any, and otherwise the states."""

    def question(trial: Generator) -> tuple[Cycle, list[Part]]:
        cycle = solve(trial)
        floor, scale = cycle.diagnostics.residual, math.inf if observables else max(cycle.average.trace(), 1)
        parts = [
            observed_part(np.array(cycle.expect[name]), A, cycle.average, floor) for name, A in observables.items()
        ]
        return cycle, [*parts, Part([cycle.average], scale, floor), Part([cycle.start], scale, floor)]

    found = reach(L, question)
    found.result.average.error = float(found.errors[-2])
    settled_state(found.result.start, found, found.errors[-1], Origin(L, functools.partial(_start_of, solve)))
    errors = dict(zip(observables, found.errors.tolist(), strict=False))
    return dataclasses.replace(found.result, errors=errors, settings=found.settings, generator=found.generator)


def _require_period(L: Generator, period: float) -> None:
    times = scattered_times(0.0, period)
    first, second = (np.array([L.factors(time + offset) for time in times]) for offset in (0, period))
    if (np.abs(first - second) > _REPEATS * np.abs(first).max(axis=0)).any():
        raise InputError(f"the drive must repeat after the period {period:.10g}, but does not")


def _fixed_point(system: System, stepping: Stepping, tol: float) -> tuple[np.ndarray, float]:
    """Returns the vector and its estimated error.

    One period changes a slow mode by only rate·period, so a small change says little. It is multiplied by the
    inverse of the averaged equation, which makes it an estimate of the error and speeds up the search as well.
    """
    backend, period = system.backend, stepping.span
    slow = slow_inverse(system, period)
    # What the integrator leaves is magnified likewise, but only in proportion to what one period does change.
    tightening = min(1.0, _HARMLESS_MAGNIFICATION / slow.magnification)
    stepping = dataclasses.replace(stepping, tol=max(tightening * stepping.tol, _FINEST_STEPPING))
    stepper = RungeKutta(system, stepping)

    def observe(time: float, rows: np.ndarray) -> None:
        if not backend.norm(rows) < _UNBOUNDED * system.L.frame.size:
            raise positivity.unstable(system.L, time, "it grows without bound")

    def change(vector: np.ndarray, fed: bool = False) -> np.ndarray:
        # The integrator's tolerance is absolute, and meant for a vector the size of a state.
        size = 1.0 if fed else backend.norm(vector) * np.sqrt(system.L.frame.size) or 1.0
        stepper.rows[:], stepper.is_fed = system.rows(vector / size), fed
        stepper.advance(0.0, period, observe)
        moved = size * stepper.rows.ravel() - vector
        return moved - slow.apply(moved)

    def unfed(vector: np.ndarray) -> np.ndarray:
        # The trace is passed on, or the cycle would count as a mode of infinite gain.
        return change(vector) - system.L.keeps_trace * system.trace(vector) * system.maximally_mixed()

    def watch(step: int, residual: float) -> None:
        show(f"{step}, residual {residual:.1e}")

    vector, before, gain = system.maximally_mixed(), np.inf, 1.0
    with progress.task("iteration") as show:
        while True:
            correction = change(vector, bool(system.L.model.leads))
            length = backend.norm(vector) or 1.0
            seen = backend.norm(correction) / length
            if (error := gain * seen) <= tol or not seen < before / 3:
                break
            found = backend.iterate(unfed, correction, tol * length / (3 * gain), _RESTART, 5 * _RESTART, watch)
            vector, before, gain = vector - found.solution, seen, max(gain, found.gain)
    if not error <= max(tol, min(_NOISE_OF_A_PERIOD * gain * slow.magnification, _UNUSABLE)):
        raise ConvergenceError(
            f"the search for the cycle stalled at the error {error:.2g}; raise tol, or evolve for many periods"
        )
    if error > max(tol, _NOTICEABLE):
        warn(f"the system relaxes so slowly that round-off leaves the cycle uncertain by {error:.1g}")
    return vector, error


def _largest_size(A: DrivenOperator, period: float) -> float:
    factors = np.abs([A.factors(time) for time in scattered_times(0.0, period)]).max(axis=0)
    return float(factors @ [part.bound for part in A.parts]) or 1.0


def _averages(system: System, stepping: Stepping, start: np.ndarray, measured: Observables) -> tuple[State, np.ndarray]:
    """Integrated along with the state, so that a pulse counts in full."""
    root, period = system.layout.root, stepping.span
    units = np.array([_largest_size(A, period) for A in measured.operators.values()])

    def integrand(time: float, rows: np.ndarray) -> np.ndarray:
        values = measured.measure(time, system.member(rows)) / units
        return np.append(rows[root], values.view(float)) / period

    own = root.stop * system.width
    stepper = RungeKutta(system, stepping, integrand, own + 2 * len(units))
    stepper.rows[:] = system.rows(start)
    stepper.advance(0.0, period, Watch(system, stepper.rows, stepping))
    return system.member(system.rows(stepper.integrals[:own])), stepper.integrals[own:].view(complex) * units
