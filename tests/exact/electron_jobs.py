"""Orbitals without interaction, between leads of fermions."""

import functools

import numpy as np
from closed_electrons import (
    ChainLead,
    LorentzianLead,
    ResonantLead,
    green,
    junction_bins,
    landauer,
    level_width,
    levitov_lesovik,
    many_particle_state,
    occupation_beside_flat_band,
    one_particle_density,
)
from job import Job, array_answer, exact_array, exact_state, log_uniform, observed_answer, state_answer
from quadrature import energy_bins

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


def shot_noise(rng, goal):
    """Two or three cumulants of that current, in equilibrium too."""
    h, leads = junction(rng, rng.integers(1, 3), rng.choice([0, 1, 1]) * log_uniform(rng, 0.1, 10), 1)
    cumulants = levitov_lesovik(h, leads, junction_bins(h, leads))[: rng.integers(2, 4)]

    def solve():
        return array_answer(lv.counting_statistics(junction_equation(h, leads, goal), 0, len(cumulants)))

    return Job([exact_array(cumulants)], solve, 1e-5)


def flux_ring(rng, goal):
    """The current through three dots in a ring round a magnetic flux, whose H is complex."""
    h, leads = junction(rng, 3, log_uniform(rng, 0.5, 10), 1)
    closing = rng.uniform(0.5, 2) * np.exp(2j * np.pi * rng.random()) * np.eye(3, k=2)
    h = h + closing + closing.conj().T
    current, _ = landauer(h, leads, junction_bins(h, leads))

    def solve():
        return array_answer(lv.lead_currents(junction_equation(h, leads, goal)))

    return Job([exact_array([current, -current])], solve, 1e-5)


def side_dot(rng, goal):
    """The state of a dot that reaches a cold lead only through another, and so has a narrow level near μ."""
    hopping = log_uniform(rng, 0.01, 0.2) * np.exp(2j * np.pi * rng.random())
    narrow = 4 * abs(hopping) ** 2
    h = np.array([[rng.uniform(-0.3, 0.3), hopping], [hopping.conjugate(), narrow * rng.uniform(-3, 3)]])
    leads = [LorentzianLead(0, 1, log_uniform(rng, 5, 20), log_uniform(rng, 0.3, 3) / narrow, 0)]
    edges = energy_bins([(0, narrow / 4), (h[1, 1].real, narrow / 4)], 1e4)
    rho = many_particle_state(one_particle_density(h, leads, edges), [d.matrix() for d in lv.annihilators(2)])
    return Job([exact_state(rho)], lambda: state_answer(lv.steady_state(junction_equation(h, leads, goal))), 1e-5)


def band_edge(rng, goal):
    """The current between two chains, with the lower edge of their band inside the window of the bias."""
    band, beta, bias = rng.uniform(1, 3), log_uniform(rng, 2, 20), rng.uniform(0.5, 1.5)
    widths = rng.uniform(0.05, 0.25, 2)
    leads = [
        ChainLead(0, width, band, beta, side * bias / 2 - band) for width, side in zip(widths, (1, -1), strict=True)
    ]
    # Any nearer to the edge, the level would split off a bound state.
    energy = -band + widths.sum() * rng.uniform(0.7, 2)
    current, _ = landauer(np.array([[energy]]), leads, -band * np.cos(np.linspace(0, np.pi, 20001)))

    def solve():
        (d,) = lv.annihilators(1)
        baths = [(lv.FermionBath(functools.partial(level_width, lead), beta, lead.mu), d) for lead in leads]
        return array_answer(lv.lead_currents(lv.heom(energy * d.dag() @ d, baths, **goal)))

    return Job([exact_array([current, -current])], solve)


def flat_band(rng, goal):
    """A full level empties into a band with sharp edges. μ is within the band or far below it."""
    band, beta, times = rng.uniform(2, 8), log_uniform(rng, 0.5, 5), np.linspace(0, rng.uniform(2, 6), 13)
    energy, mu = band * rng.uniform(-0.8, 0.8), band * rng.choice([rng.uniform(-1, 1), -10])

    def solve():
        (d,), lead = lv.annihilators(1), lv.FermionBath(lambda E: 1.0 * (abs(E) < band), beta, mu)
        n = d.dag() @ d
        return observed_answer(lv.evolve(lv.heom(energy * n, (lead, d), **goal), n.matrix(), times, {"n": n}))

    return Job([exact_array(occupation_beside_flat_band(energy, band, beta, mu, times))], solve)


def surface_state(rng, goal):
    """The spectrum of an adsorbate, in which a narrow peak of the surface's level width cuts a dip. In eV and fs."""
    hbar, beta, energy = 0.6582, 11604.5 / log_uniform(rng, 77, 600), rng.uniform(-1.5, 1.5)
    wide = LorentzianLead(0, log_uniform(rng, 0.1, 0.5), rng.uniform(3, 8), beta, 0)
    peak = LorentzianLead(0, log_uniform(rng, 0.2, 2), log_uniform(rng, 0.005, 0.05), beta, 0)
    lead, E = ResonantLead(0, wide, peak, energy + rng.uniform(-0.2, 0.2)), energy + np.linspace(-0.6, 0.6, 121)

    def solve():
        (d,), surface = lv.annihilators(1, hbar), lv.FermionBath(functools.partial(level_width, lead), beta)
        return array_answer(
            lv.spectral_function(lv.heom(energy * d.dag() @ d, (surface, d), **goal), None, d, E / hbar)
        )

    return Job([exact_array(-hbar / np.pi * green(np.array([[energy]]), [lead], E)[:, 0, 0].imag)], solve)


def drained_junction(rng, goal):
    """The second lead is a jump, which stands for a flat band that is empty or full."""
    h, (lead, other) = junction(rng, rng.integers(1, 3), rng.uniform(-10, 10), 1)
    is_full = rng.random() < 0.5
    flat = other._replace(band=1e9, mu=1e12 if is_full else -1e12)
    current, _ = landauer(h, [lead, flat], junction_bins(h, [lead, other]))

    def solve():
        d = lv.annihilators(len(h))[other.orbital]
        L = junction_equation(h, [lead], goal | {"jumps": [np.sqrt(other.width) * (d.dag() if is_full else d)]})
        return array_answer(lv.lead_currents(L))

    return Job([exact_array([current])], solve, 1e-5)


FAMILIES = [junction_current, junction_heat, flux_ring, side_dot, band_edge, flat_band, surface_state, drained_junction]
FAMILIES += [shot_noise]
