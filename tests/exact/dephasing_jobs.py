"""Coherences under pure dephasing, for which the second cumulant is exact."""

import numpy as np
import pytest
from closed_baths import Brownian, Drude, density, line_shape, line_shape_by_quadrature, line_shape_of_exponentials
from closed_echoes import pathways
from job import (
    BOLTZMANN,
    GROUND,
    HBAR,
    PLUS,
    RAISE,
    SIGMA_X,
    SIGMA_Y,
    UPPER,
    Job,
    array_answer,
    exact_array,
    log_uniform,
    observed_answer,
)
from quadrature import frequency_bins

import liouv as lv

# Of the quadrature, and of reading J from a table.
UNCERTAINTY = 1e-5


def ramsey(bath, g, gap, times, goal):
    """Both quadratures of a coherence, so that a drift of its phase shows too."""
    coherence = np.exp(-1j * gap * times - g)

    def solve():
        L = lv.heom(gap * UPPER, (bath, UPPER), **goal)
        return observed_answer(lv.evolve(L, PLUS, times, {"x": SIGMA_X, "y": SIGMA_Y}))

    return Job([exact_array(coherence.real), exact_array(coherence.imag)], solve, UNCERTAINTY)


def free_decay(bath, g, gap, times, goal):
    """The correlation of the dipole, in the ground state."""

    def solve():
        L = lv.heom(gap * UPPER, (bath, UPPER), **goal)
        return array_answer(lv.correlation(L, GROUND, SIGMA_X, SIGMA_X, times))

    return Job([exact_array(np.exp(-1j * gap * times - g))], solve, UNCERTAINTY)


def phonons(rng, goal):
    """A quantum dot under acoustic phonons, in ps, until long after the bath has forgotten."""
    size, cutoff, beta = log_uniform(rng, 0.01, 0.1), rng.uniform(1.5, 3), 7.64 / log_uniform(rng, 1, 50)
    times = np.r_[0, np.geomspace(0.2, log_uniform(rng, 20, 2000), 12)]

    def J(w):
        return np.pi * size * w**3 * np.exp(-((w / cutoff) ** 2))

    g = line_shape_by_quadrature(J, beta, frequency_bins(1e-4, 20, count=100000), times)
    polaron_shift = size * np.sqrt(np.pi) * cutoff**3 / 4
    return ramsey(lv.FittedBath(J, beta), g, polaron_shift, times, goal)


def power_law(rng, goal):
    """A sub-Ohmic or Ohmic bath, at T = 0 or near it."""
    power, size = rng.uniform(0.3, 1), log_uniform(rng, 0.02, 0.5)
    beta = rng.choice([np.inf, log_uniform(rng, 10, 300)])
    times = np.linspace(0, log_uniform(rng, 10, 100), 13)

    def J(w):
        return np.pi * size * w**power * np.exp(-w)

    g = line_shape_by_quadrature(J, beta, frequency_bins(1e-24, 40, count=60000), times)
    return ramsey(lv.FittedBath(J, beta), g, 0.3, times, goal)


def cold_drude(rng, goal):
    """A Drude bath at T = 0, or far colder than its cutoff."""
    bath = Drude(log_uniform(rng, 0.05, 2), log_uniform(rng, 0.2, 3))
    beta, times = rng.choice([np.inf, log_uniform(rng, 2, 50)]), np.linspace(0, log_uniform(rng, 3, 30), 21)
    g = line_shape_by_quadrature(density([bath]), beta, frequency_bins(1e-9, 1e9, count=40000), times)
    return ramsey(lv.DrudeBath(*bath, beta), g, 1.0, times, goal)


def flux_noise(rng, goal):
    """A superconducting qubit under 1/f noise, in ns, over some 10⁵ of its periods."""
    turn, strength = 2 * np.pi, log_uniform(rng, 1e-9, 1e-7)
    beta, lowest = 1 / (turn * 20.8366 * rng.uniform(0.01, 0.05)), turn * log_uniform(rng, 1e-7, 1e-6)

    def J(w):
        return strength * np.tanh(beta * w / 2) / np.hypot(w, lowest) / (1 + (w / turn) ** 2)

    times = np.linspace(0, rng.uniform(1, 2) / np.sqrt(strength), 9)
    g = line_shape_by_quadrature(J, beta, frequency_bins(1e-14, 1e4, count=40000), times)
    return free_decay(lv.FittedBath(J, beta), g, turn * rng.uniform(4, 7), times, goal)


def tabulated_peaks(rng, goal):
    """A pigment whose J is a table with 4 to 12 overlapping peaks, as molecular dynamics gives it. In cm⁻¹."""
    count, beta = rng.integers(4, 13), 1 / (BOLTZMANN * log_uniform(rng, 77, 300))
    peaks = zip(
        rng.uniform(100, 1700, count), rng.uniform(40, 150, count), rng.uniform(0.05, 0.4, count) / count, strict=True
    )
    baths = [Drude(rng.uniform(0.3, 1), rng.uniform(50, 150))]
    baths += [Brownian(2 * huang_rhys * zeta / omega, omega, zeta) for omega, zeta, huang_rhys in peaks]

    def J(w):
        return density(baths)(w) * np.exp(-((w / 2000) ** 8))

    w, times = np.linspace(0, 3000, 6001), np.linspace(0, rng.uniform(100, 300), 31) / HBAR
    g = line_shape_by_quadrature(J, beta, np.linspace(1e-6, 3000, 30001), times)
    return free_decay(lv.FittedBath((w, J(w)), beta), g, 12000, times, goal)


def sharp_lines(rng, goal):
    """Two to four vibrations that ring for hundreds of periods, as a function or as a table. In cm⁻¹."""
    beta, times = 1 / (BOLTZMANN * log_uniform(rng, 5, 80)), np.linspace(0, rng.uniform(500, 1500), 21) / HBAR
    lines = [
        (rng.uniform(30, 400), log_uniform(rng, 0.3, 2), log_uniform(rng, 0.02, 0.1)) for _ in range(rng.integers(2, 5))
    ]
    baths = [Brownian(2 * huang_rhys * zeta / omega, omega, zeta) for omega, zeta, huang_rhys in lines]
    J, w = density(baths), frequency_bins(1e-2, 1e4, [line[:2] for line in lines], 10000)
    bath = lv.FittedBath((w, J(w)) if rng.random() < 0.5 else J, beta)
    return ramsey(bath, line_shape(baths, beta, times), 50, times, goal)


def spin_echo(rng, goal):
    """A flip undoes slow noise, but neither fast noise nor a damped mode. The free decay takes a time near 1."""
    mode = rng.uniform(2, 8)
    coefficients = np.array([rng.uniform(1, 3), log_uniform(rng, 0.1, 1), log_uniform(rng, 0.02, 0.3) * mode**2])
    rates = np.array([log_uniform(rng, 0.01, 0.3), log_uniform(rng, 3, 30), log_uniform(rng, 0.05, 0.5) + 1j * mode])
    detuning, times = rng.uniform(-3, 3), np.linspace(0, rng.uniform(1.5, 3), 9)
    (_, bleach), _ = pathways(lambda t: line_shape_of_exponentials(coefficients, rates, t), times, 0, times)
    echo = bleach.conj() * np.exp(-1j * detuning * np.subtract.outer(times, times))

    def solve():
        L = lv.heom(detuning * UPPER, (lv.ExponentialBath(coefficients, rates), UPPER), **goal)
        kicks = [(RAISE, "left"), (SIGMA_X, "left"), (SIGMA_X, "right")]
        return array_answer(lv.multitime_correlation(L, GROUND, kicks, RAISE, [times, [0], times]))

    return Job([exact_array(echo[:, None, :])], solve)


def summed_baths(rng, goal):
    """A solvent, plus a table that is cut off near its peak, each at a temperature of its own."""
    solvent, betas = Drude(log_uniform(rng, 0.02, 0.3), log_uniform(rng, 0.3, 3)), rng.uniform(0.3, 4, 2)
    size, end, times = log_uniform(rng, 0.05, 0.5), rng.uniform(0.8, 3), np.linspace(0, rng.uniform(3, 20), 21)

    def J(w):
        return size * w * np.exp(-w)

    g = line_shape([solvent], betas[0], times) + line_shape_by_quadrature(
        J, betas[1], np.linspace(1e-7, end, 9999), times
    )
    with pytest.warns(lv.LiouvWarning, match="cut off"):
        table = lv.FittedBath((w := np.linspace(0, end, 400), J(w)), betas[1])
    return free_decay(lv.DrudeBath(*solvent, betas[0]) + table, g, 1, times, goal)


FAMILIES = [phonons, power_law, cold_drude, flux_noise, tabulated_peaks, sharp_lines, spin_echo, summed_baths]
