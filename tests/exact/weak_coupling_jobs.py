"""Levels in baths so weak that the golden rule holds, as a qubit's are."""

import numpy as np
from closed_baths import Drude, density, reorganisation
from closed_weak_coupling import golden_rule_rates
from job import Job, exact_array, liouv_bath, log_uniform, observed_answer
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
    return 2 * shift / np.diff(energies).min() + 1e-6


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


FAMILIES = [slow_relaxation]
