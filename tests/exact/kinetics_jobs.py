"""Matrices of rates, yields and lifetimes."""

import numpy as np
from closed_baths import dephasing_times, line_shape, reorganisation, transfer_rate
from job import PLUS, SIGMA_X, UPPER, Answer, Job, array_answer, exact_array, liouv_bath, log_uniform
from molecule_jobs import adiabaticity, dye
from scipy.integrate import simpson
from weak_coupling_jobs import next_order, total_rates, weak_equation, weak_levels

import liouv as lv


def network_job(rates, equation, uncertainty):
    """Each rate has its own claim, against a tenth of all that leaves its region at least."""
    places = list(np.ndindex(rates.shape))

    def solve():
        found = lv.rate_matrix(equation(), [np.diag(site) for site in np.eye(len(rates))])
        return Answer([found.rates[k] for k in places], [found.errors[k] for k in places], found.settings)

    exact = [exact_array(rates[i, j], max(abs(rates[i, j]), abs(rates[j, j]) / 10)) for i, j in places]
    return Job(exact, solve, uncertainty)


def level_network(rng, goal):
    """The rates among three or four levels between two weak baths, where a flow goes round."""
    energies, baths = weak_levels(rng, rng.integers(3, 5), log_uniform(rng, 1e-7, 1e-6))
    baths = [(bath, beta / 3, V) for bath, beta, V in baths]
    uncertainty = 10 * next_order(energies, baths)
    return network_job(total_rates(energies, baths), lambda: weak_equation(energies, baths, goal), uncertainty)


def hopping_chain(rng):
    """Donor, bridge and acceptor in cm⁻¹, each in its own solvent: a function for the equation, and the rates."""
    (solvent,), beta = dye(rng, 0)
    energies, links = np.array([0, rng.uniform(-1, 2), rng.uniform(-2, 0)]) / beta, rng.uniform(0.02, 0.1, 2)
    H, rates = np.diag(energies) + np.diag(links, 1) + np.diag(links, -1), np.zeros((3, 3))
    for to, source in ((0, 1), (1, 0), (1, 2), (2, 1)):
        rates[to, source] = transfer_rate([solvent] * 2, beta, H[to, source], energies[source] - energies[to])

    def equation(extra=0, **keywords):
        sites = [np.diag(site) for site in np.eye(3 + extra)[:3]]
        return lv.heom(np.pad(H, (0, extra)), [(liouv_bath(solvent, beta), site) for site in sites], **keywords)

    return equation, rates - np.diag(rates.sum(axis=0)), adiabaticity(solvent, links.max()) + 1e-4


def hopping_network(rng, goal):
    """Its matrix of rates."""
    equation, rates, uncertainty = hopping_chain(rng)
    return network_job(rates, lambda: equation(**goal), 10 * uncertainty)


def hopping_yield(rng, goal):
    """The share that the acceptor traps before the donor decays. The two sinks are loss, or levels of their own."""
    (equation, rates, uncertainty), unit = hopping_chain(rng), np.eye(5)
    sinks = abs(rates[1, 1]) * np.array([log_uniform(rng, 0.03, 3), 0, log_uniform(rng, 0.1, 10)])
    trapped, extra = sinks[2] * np.linalg.solve(np.diag(sinks) - rates, unit[0, :3])[2], rng.choice([0, 2])

    def solve():
        jumps = [np.sqrt(sinks[site]) * np.outer(unit[3 + site // 2], unit[site]) for site in (0, 2)]
        L = equation(extra, **goal, **({"jumps": jumps} if extra else {"loss": np.diag(sinks)}))
        return array_answer(lv.time_integral(L, unit[0, : 3 + extra], [sinks[2] * np.diag(unit[2, : 3 + extra])]))

    return Job([exact_array([trapped])], solve, uncertainty)


def coherence_time(rng, goal):
    """The area under the coherence of a dye in a solvent, with or without a vibration. Its populations never move."""
    baths, beta = dye(rng, rng.integers(0, 2))
    gap = reorganisation(baths) * rng.uniform(0, 1)
    times = dephasing_times(baths, beta, 20000)
    area = simpson(np.exp(-1j * gap * times - line_shape(baths, beta, times)).real, x=times)

    def solve():
        L = lv.heom(gap * UPPER, [(liouv_bath(bath, beta), UPPER) for bath in baths], **goal)
        return array_answer(lv.time_integral(L, PLUS, SIGMA_X))

    return Job([exact_array(area)], solve, 1e-5)


FAMILIES = [level_network, hopping_network, hopping_yield, coherence_time]
