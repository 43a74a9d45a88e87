"""Currents of heat and of particles."""

import numpy as np

from liouv.backend.selection import open_backend
from liouv.generator.generator import Generator
from liouv.kernel.system import System
from liouv.solve.disturbed import correlated_state
from liouv.solve.steady import steady_state
from liouv.space.kept import restricted_state
from liouv.space.state import StateLike, as_state, trace_product
from liouv.support import checks
from liouv.support.errors import InputError


def heat_currents(
    L: Generator, state: StateLike | None = None, *, t: float | None = None, backend: str = "auto"
) -> np.ndarray:
    """The energy that each bath loses per unit time: d⟨H + H_coupling⟩/dt through that bath's terms.

    Args:
        L: the equation, from `heom`, `qfpe`, `qhfpe` or `lindblad`.
        state: a state with its auxiliaries. None stands for the steady state.
        t: the time of the state, which a driven equation needs.
        backend: "scipy", "petsc", or "auto", which takes PETSc only under MPI.

    Returns:
        An array, in the order in which the baths were given.

    Raises:
        InputError: if an argument is not valid.
        DegenerateError: if there is more than one steady state.

    Example:
        >>> baths = [(lv.DrudeBath(0.01, 2.0, beta), [[0, 1], [1, 0]]) for beta in (0.5, 1.0)]
        >>> np.sign(lv.heat_currents(lv.heom(np.diag([0.0, 1.0]), baths, depth=2))).tolist()
        [1.0, -1.0]
    """
    factors = checks.instance("L", L, Generator).factors(t)
    given = correlated_state(L, state, backend)
    energy = [(0, factor * part) for factor, part in zip(factors, L.hamiltonian.parts, strict=True)]
    first_tier = L.hierarchy.numbers_of(np.eye(len(L.modes), dtype=int)) if L.modes else np.zeros(0, dtype=int)
    energy += [(n, mode.weight * mode.operator) for n, mode in zip(first_tier, L.modes, strict=True) if n > 0]
    currents = np.zeros(len(L.couplings))
    with open_backend(backend) as engine:
        for bath in range(len(currents)):
            system = System(L, engine, terms=[term for term in L.terms if term.bath == bath])
            system.kernel.set_factors(factors)
            change = system.rows(system.apply(system.vector(given)))
            for auxiliary, operator in energy:
                currents[bath] += trace_product(operator, system.member(change, auxiliary)).real
    return currents


def lead_currents(L: Generator, state: StateLike | None = None, *, backend: str = "auto") -> np.ndarray:
    """tr Γ(f − ρ): the particles that leave each lead per unit time.

    Args:
        L: the equation, from `heom`, `qfpe`, `qhfpe` or `lindblad`.
        state: a state with its auxiliaries. None stands for the steady state.
        backend: "scipy", "petsc", or "auto", which takes PETSc only under MPI.

    Returns:
        An array, in the order in which the leads were given.

    Raises:
        InputError: if the equation has no leads.
        ConvergenceError: if the solver misses its tolerance.

    Example:
        >>> H = np.array([[0.0, 0.5], [0.5, 0.0]])
        >>> leads = [lv.Lead(np.diag([1, 0]), 0 * H, np.inf, mu=1), lv.Lead(np.diag([0, 1]), 0 * H, np.inf, mu=-1)]
        >>> lv.lead_currents(lv.lindblad(H, leads=leads)).round(6).tolist()
        [0.25, -0.25]
    """
    if not checks.instance("L", L, Generator).model.leads:
        raise InputError("lead_currents needs an equation with leads")
    given = steady_state(L, backend) if state is None else as_state("state", state, L.space, any_trace=True)
    root = restricted_state("the state", given, L.frame)
    return np.array(
        [np.trace(inflow.source).real - trace_product(inflow.rate, root).real for inflow in L.model.inflows]
    )
