"""Levels in baths so weak that the golden rule holds, as a qubit's are."""

import numpy as np
from closed_baths import Drude, density, reorganisation
from closed_weak_coupling import golden_rule_rates, heat_from_bath, qubit_eigenvalues
from job import (
    Job,
    array_answer,
    exact_array,
    exact_eigenvalues,
    exact_state,
    liouv_bath,
    log_uniform,
    modes_answer,
    observed_answer,
    state_answer,
)
from scipy.linalg import expm

import liouv as lv


def weak_levels(rng, count, weakness):
    """An anharmonic ladder, and two baths as (bath, β, V), with no diagonal in V."""
    energies = np.cumsum(np.r_[0, rng.uniform(0.8, 1.2, count - 1) * 0.8 ** np.arange(count - 1)])
    couplings = [a + a.T - 2 * np.diag(np.diag(a)) for a in rng.normal(size=(2, count, count))]
    baths = [
        (Drude(weakness * rng.uniform(0.3, 1), log_uniform(rng, 1, 10)), log_uniform(rng, 0.7, 6), V) for V in couplings
    ]
    return energies, baths


def total_rates(energies, baths):
    return sum(golden_rule_rates(energies, V, density([bath]), beta) for bath, beta, V in baths)


def next_order(energies, baths):
    """What the golden rule leaves out: the shifts of the levels, over the smallest gap."""
    shift = sum(reorganisation([bath]) * np.linalg.norm(V, 2) ** 2 for bath, _, V in baths)
    return 5 * shift / np.diff(energies).min() + 1e-6


def weak_equation(energies, baths, goal):
    return lv.heom(np.diag(energies), [(liouv_bath(bath, beta), V) for bath, beta, V in baths], **goal)


def slow_relaxation(rng, goal):
    """Two to four levels relax over 10⁴ to 10⁶ of their periods."""
    count = rng.integers(2, 5)
    energies, baths = weak_levels(rng, count, log_uniform(rng, 1e-7, 1e-5))
    rates, top = total_rates(energies, baths), np.eye(count)[-1]
    times = np.linspace(0, 3, 13) / abs(rates[-1, -1])

    def solve():
        return observed_answer(lv.evolve(weak_equation(energies, baths, goal), top, times, {"top": np.diag(top)}))

    return Job([exact_array([expm(rates * t)[-1, -1] for t in times])], solve, next_order(energies, baths))


def weak_heat(rng, goal):
    """The trickle of heat through a few levels, which is small beside what each bath gives and takes back."""
    energies, baths = weak_levels(rng, rng.integers(2, 5), log_uniform(rng, 1e-7, 1e-6))
    (_, beta, _), (bath, _, V) = baths
    baths[1] = bath, beta * rng.uniform(1.05, 2), V
    current = heat_from_bath(energies, total_rates(energies, baths[:1]), total_rates(energies, baths))

    def solve():
        return array_answer(lv.heat_currents(weak_equation(energies, baths, goal)))

    return Job([exact_array([current, -current])], solve, next_order(energies, baths))


def qubit_lifetimes(rng, goal):
    """T₁, T₂ and the Lamb shift from the slowest modes, with a complex V that both flips and dephases."""
    bath, beta = Drude(log_uniform(rng, 1e-6, 1e-5), log_uniform(rng, 1, 10)), log_uniform(rng, 0.7, 10)
    flip, tilt = np.exp(2j * np.pi * rng.random()), rng.uniform(0, 1)
    energies, baths = np.array([0.0, 1.0]), [(bath, beta, np.array([[0, flip], [flip.conjugate(), tilt]]))]

    def solve():
        return modes_answer(lv.relaxation_spectrum(weak_equation(energies, baths, goal), 4))

    return Job([exact_eigenvalues(qubit_eigenvalues(1.0, baths[0][2], bath, beta))], solve, next_order(energies, baths))


def branching_yield(rng, goal):
    """Two to four levels relax, while each leaks into a sink of its own. The start decides which sink gets how much."""
    count = rng.integers(2, 5)
    energies, baths = weak_levels(rng, count, log_uniform(rng, 1e-6, 1e-4))
    rates, unit = total_rates(energies, baths), np.eye(2 * count)
    leaks = abs(rates[-1, -1]) * 10 ** rng.uniform(-1.5, 0.5, count)
    yields = leaks * np.linalg.solve(np.diag(leaks) - rates, np.eye(count)[-1])

    def solve():
        jumps = [np.sqrt(leak) * np.outer(unit[count + n], unit[n]) for n, leak in enumerate(leaks)]
        padded = [(bath, beta, np.pad(V, (0, count))) for bath, beta, V in baths]
        L = weak_equation(np.r_[energies, np.zeros(count)], padded, goal | {"jumps": jumps})
        return state_answer(lv.steady_state(L, initial=unit[count - 1], method=rng.choice(["auto", "iterative"])))

    return Job([exact_state(np.diag(np.r_[np.zeros(count), yields]))], solve, next_order(energies, baths))


FAMILIES = [slow_relaxation, weak_heat, qubit_lifetimes, branching_yield]
