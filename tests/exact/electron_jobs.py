"""Orbitals without interaction, between leads of fermions."""

import numpy as np
from closed_electrons import LorentzianLead, junction_bins, landauer
from job import Job, array_answer, exact_array, log_uniform

import liouv as lv


def junction(rng, orbitals, bias, beta_ratio):
    """Orbitals in a row, on or far off resonance, and their two leads, whose widths are near 1."""
    h = np.diag(rng.uniform(-8, 8) + rng.normal(size=orbitals))
    h += rng.uniform(0.5, 2) * (np.eye(orbitals, k=1) + np.eye(orbitals, k=-1))
    band, beta = log_uniform(rng, 10, 100), log_uniform(rng, 0.3, 10)
    left = LorentzianLead(0, log_uniform(rng, 0.3, 1.5), band, beta, bias / 2)
    right = LorentzianLead(orbitals - 1, log_uniform(rng, 0.3, 1.5), band, beta * beta_ratio, -bias / 2)
    return h, [left, right]


def junction_equation(h, leads, goal):
    d = lv.annihilators(len(h))
    H = sum(h[i, j] * d[i].dag() @ d[j] for i, j in np.ndindex(h.shape))
    baths = [
        (lv.LorentzianBath(lead.width, lead.band, lead.beta, lead.mu, centre=0), d[lead.orbital]) for lead in leads
    ]
    return lv.heom(H, baths, **goal)


def junction_current(rng, goal):
    """The current through one or two orbitals, from linear response to a large bias."""
    h, leads = junction(rng, rng.integers(1, 3), log_uniform(rng, 0.01, 10), 1)
    current, _ = landauer(h, leads, junction_bins(h, leads))

    def solve():
        return array_answer(lv.lead_currents(junction_equation(h, leads, goal)))

    return Job([exact_array([current, -current])], solve, 1e-5)


def junction_heat(rng, goal):
    """The energy that electrons carry from a hot lead to a cold one."""
    h, leads = junction(rng, 1, 0, rng.uniform(1.05, 2))
    _, current = landauer(h, leads, junction_bins(h, leads))

    def solve():
        return array_answer(lv.heat_currents(junction_equation(h, leads, goal)))

    return Job([exact_array([current, -current])], solve, 1e-5)


FAMILIES = [junction_current, junction_heat]
