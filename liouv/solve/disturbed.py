"""A state with its auxiliaries, and what an operator makes of it: where correlations and spectra start."""

from collections.abc import Callable

import numpy as np

from liouv.accuracy.route import Prepared
from liouv.accuracy.trial import Trial
from liouv.drives.coefficients import scattered_times
from liouv.generator.generator import Generator, require_constant
from liouv.generator.terms import Term
from liouv.kernel.system import System
from liouv.operators.operator import Operator, OperatorLike, as_operator
from liouv.solve.starts import Start
from liouv.space.waves import ROUND_OFF
from liouv.states.kept import restricted, restricted_state
from liouv.states.state import State
from liouv.superoperators.superoperator import Superoperator
from liouv.support import checks
from liouv.support.errors import InputError, warn

# This share of an operator's fluctuation may lie above the kept levels without showing in a result.
_LIFTED = 1e-3
# A state with a larger relative residual is not the steady one, however loosely that was solved.
_UNSTEADY = 1e-7
# A drive repeats to this share of its peak after a period that was given to eight digits.
_SAME_DRIVE = 1e-6


def correlated(L: Generator, trial: Trial, start: Start) -> Prepared:
    found = start.prepared(L, trial)
    if L.auxiliaries > 1 and found.state.auxiliaries is None and not _leaves_baths_alone(L, found.state):
        advice = (
            "pass the final state of evolve, or the start of periodic_state" if L.is_driven else "use steady_state(L)"
        )
        warn(f"the state has no auxiliaries, so it counts as uncorrelated with the bath; {advice}")
    return found


def warn_of_another_time(L: Generator, state: object, time: float, span: float, name: str) -> None:
    """If the state is one of this drive, which from its own time on would go otherwise than from the one given."""
    if not (
        isinstance(state, State) and state.clock and np.array_equal(L.factors(own := state.clock[0]), state.clock[1])
    ):
        return
    later = scattered_times(0.0, span)
    given, right = (L.hamiltonian.factors_at((first + later).tolist()) for first in (time, own))
    if (np.abs(given - right) > _SAME_DRIVE * np.abs(right).max(axis=0)).any():
        warn(
            f"the state is that of the time {own:g}, but is taken at {time:g}; give {name}={own:g} to go on from there"
        )


def _leaves_baths_alone(L: Generator, state: State) -> bool:
    """As a ground state does, in which every coupling is 0."""
    return all(abs(state.expect(V @ V)) <= ROUND_OFF * V.bound**2 for V in L.model.given.bath_operators)


def require_stationary_lines(L: Generator, purpose: str = "a spectrum") -> None:
    instead = "use correlation or multitime_correlation, which take a drive, and transform that"
    require_one_particle(require_constant(L, purpose, instead), purpose)


def require_one_particle(L: Generator, purpose: str) -> None:
    if checks.instance("L", L, Generator).model.leads:
        raise InputError(f"{purpose} needs a state of one particle, but with leads ρ is the density of many")


def acting_operator(L: Generator, name: str, value: OperatorLike, state: State, is_odd: bool = False) -> Operator:
    """On the solvers' frame, with a warning if it lifts the state out of that."""
    operator = as_operator(name, value, L.space)
    if not is_odd:
        try:
            L.model.require_even(name, operator)
        except InputError as error:
            raise InputError(f"{error}; for an odd operator use spectral_function") from None
    seen = restricted(operator, L.frame)
    if L.levels:
        whole = state.expect(operator.dag() @ operator).real
        kept = restricted_state("the state", state, L.frame).expect(seen.dag() @ seen).real
        if whole - kept > _LIFTED * (whole - abs(state.expect(operator)) ** 2) + 1e-9 * whole:
            warn(
                f"{name} lifts {1 - kept / whole:.2g} of the state above the {L.levels} levels kept; raise levels",
                "levels",
            )
    return seen


def sandwiching(system: System, action: Superoperator) -> Callable[[np.ndarray], np.ndarray]:
    """Any Σ c·AρB on every auxiliary. A complex vector stands for Hermitian part + i·(Hermitian part)."""
    mirrored = [(c.conjugate(), right and right.dag(), left and left.dag()) for c, left, right in action.sandwiches]
    real, imaginary = (
        system.with_terms(
            [
                Term(
                    system.L.hierarchy.identity(),
                    action * weight + Superoperator(action.space, mirrored) * weight.conjugate(),
                )
            ]
        )
        for weight in (0.5 + 0j, -0.5j)
    )
    return lambda vector: real.apply(vector) + 1j * imaginary.apply(vector)


def sandwiched(system: System, vector: np.ndarray, left: Operator | None, right: Operator | None) -> np.ndarray:
    """left·ρ·right."""
    return sandwiching(system, Superoperator(system.L.frame, [(1, left, right)]))(vector)


def require_steady(system: System, trial: Trial, state: State, vector: np.ndarray, when: str = "") -> None:
    L, change = system.L, system.norms(system.apply(vector))
    if state.auxiliaries is None and L.is_widened:
        # Deeper down, the cut leaves even a bath at rest not quite still.
        change = change[: L.hierarchy.tier_starts[2]]
    if np.linalg.norm(change) > max(_UNSTEADY, trial.tolerance) * system.scale * system.backend.norm(vector):
        raise InputError(f"{when}state must be the steady state of L, auxiliaries included; pass None to compute it")
