"""A state with its auxiliaries, and what an operator makes of it: where correlations and spectra start."""

from collections.abc import Callable

import numpy as np

from liouv.accuracy.needs import Needs
from liouv.accuracy.survey import ask, loosened, survey_of
from liouv.generator.generator import Generator, require_constant
from liouv.generator.terms import Term
from liouv.kernel.system import System
from liouv.methods.symmetry.conserved import require_unique_steady_state
from liouv.operators.operator import Operator, OperatorLike, as_operator
from liouv.solve.chosen import as_in_trial
from liouv.solve.steady import steady_state
from liouv.space.waves import ROUND_OFF
from liouv.states.kept import restricted, restricted_state
from liouv.states.state import State, StateLike, as_state, state_of
from liouv.superoperators.superoperator import Superoperator
from liouv.support.errors import InputError, warn

# Of an operator's fluctuation, the share that may lie above the kept levels.
_LIFTED = 1e-3
# A state with a larger relative residual is not the steady one, however loosely that was solved.
_UNSTEADY = 1e-7
# The same as a share of the accuracy, since a trial solves for it no better than it needs.
_UNSTEADY_IN_A_TRIAL = 1e-3
# Of the accuracy: the share of a spectrum's source that a trial may leave as a residual.
RESIDUAL_IN_A_TRIAL = 0.01
# Relative to ‖L‖: far within any line, and far enough from 0 that the solve keeps its digits.
_BESIDE_ZERO = 1e-7


def declare(L: Generator, state: StateLike | None, needs: Needs) -> State | None:
    """Tell a search that the question starts from this state, unless that is a steady one."""
    given = None if state is None else as_state("state", state, L.space, not L.keeps_trace)
    is_prepared = given and given.auxiliaries is None and given.diagnostics is None
    ask(L, needs | Needs([given] if given and is_prepared else []))
    return given


def correlated_state(L: Generator, state: State | None, backend: str) -> State:
    if state is None:
        require_unique_steady_state(L, "pass as the state the one that you mean, such as the ground state")
        return steady_state(L, backend)
    state = as_in_trial(L, state)
    if L.auxiliaries > 1 and state.auxiliaries is None and not _leaves_baths_alone(L, state):
        warn("the state has no auxiliaries, so it counts as uncorrelated with the bath; use steady_state(L)")
    return state


def _leaves_baths_alone(L: Generator, state: State) -> bool:
    """As a ground state does, in which every coupling is 0."""
    return all(abs(state.expect(V @ V)) <= ROUND_OFF * V.bound**2 for V in L.model.given.bath_operators)


def require_one_particle(L: Generator, purpose: str) -> None:
    if require_constant(L, purpose).model.leads:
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
            warn(f"{name} lifts {1 - kept / whole:.2g} of the state above the {L.levels} levels kept; raise levels")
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


def off_zero(system: System, frequencies: np.ndarray) -> np.ndarray:
    """Whatever is conserved makes L singular at 0."""
    return np.where(np.abs(frequencies) < _BESIDE_ZERO * system.scale, _BESIDE_ZERO * system.scale, frequencies)


def require_steady(system: System, state: State, vector: np.ndarray, when: str = "") -> None:
    L, change = system.L, system.norms(system.apply(vector))
    if state.auxiliaries is None and L.is_widened:
        # Deeper down, the cut leaves even a bath at rest not quite still.
        change = change[: L.hierarchy.tier_starts[2]]
    if np.linalg.norm(change) > loosened(L, _UNSTEADY, _UNSTEADY_IN_A_TRIAL) * system.scale * system.backend.norm(
        vector
    ):
        raise InputError(f"{when}state must be the steady state of L, auxiliaries included; pass None to compute it")


def scattered_phases(count: int) -> np.ndarray:
    """For a sum of many responses in which none cancels another."""
    return np.exp(2j * np.pi * np.random.default_rng(0).random(count))


def note_response(system: System, response: np.ndarray) -> None:
    """Show a search what a complex vector leaves outside the auxiliaries."""
    if survey := survey_of(system.L):
        for part in (response.real, response.imag):
            survey.note(system, np.ascontiguousarray(part), scale=system.norms(np.abs(response))[0] ** 2)


def probe_of(system: System, operator: Operator) -> np.ndarray:
    """The complex vector whose plain product with another is tr(operator·ρ) of that one's root."""
    matrix, frame = operator.matrix(), system.L.frame
    real, imaginary = (system.on_root(state_of(frame, part + part.conj().T)) for part in (matrix / 2, matrix / 2j))
    return real + 1j * imaginary
