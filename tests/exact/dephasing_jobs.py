"""Coherences under pure dephasing, for which the second cumulant is exact."""

import numpy as np
from closed_baths import line_shape_by_quadrature
from job import PLUS, SIGMA_X, SIGMA_Y, UPPER, Job, exact_array, log_uniform, observed_answer
from quadrature import frequency_bins

import liouv as lv


def ramsey(bath, g, gap, times, goal, uncertainty):
    """Both quadratures of a coherence, so that a drift of its phase shows too."""
    coherence = np.exp(-1j * gap * times - g)

    def solve():
        L = lv.heom(gap * UPPER, (bath, UPPER), **goal)
        return observed_answer(lv.evolve(L, PLUS, times, {"x": SIGMA_X, "y": SIGMA_Y}))

    # liouv measures an observable near zero against 1% of its spread, which is 1 here.
    exact = [exact_array(part, max(np.abs(part).max(), 0.01)) for part in (coherence.real, coherence.imag)]
    return Job(exact, solve, uncertainty)


def phonons(rng, goal):
    """A quantum dot under acoustic phonons, in ps, until long after the bath has forgotten."""
    size, cutoff, beta = log_uniform(rng, 0.01, 0.1), rng.uniform(1.5, 3), 7.64 / log_uniform(rng, 1, 50)
    times = np.r_[0, np.geomspace(0.2, log_uniform(rng, 20, 2000), 12)]

    def J(w):
        return np.pi * size * w**3 * np.exp(-((w / cutoff) ** 2))

    g = line_shape_by_quadrature(J, beta, frequency_bins(1e-4, 20, count=100000), times)
    polaron_shift = size * np.sqrt(np.pi) * cutoff**3 / 4
    return ramsey(lv.FittedBath(J, beta), g, polaron_shift, times, goal, 1e-4)


def power_law(rng, goal):
    """A sub-Ohmic or Ohmic bath, at T = 0 or near it."""
    power, size = rng.uniform(0.3, 1), log_uniform(rng, 0.02, 0.5)
    beta = rng.choice([np.inf, log_uniform(rng, 10, 300)])
    times = np.linspace(0, log_uniform(rng, 10, 100), 13)

    def J(w):
        return np.pi * size * w**power * np.exp(-w)

    g = line_shape_by_quadrature(J, beta, frequency_bins(1e-24, 40, count=60000), times)
    return ramsey(lv.FittedBath(J, beta), g, 0.3, times, goal, 1e-5)


FAMILIES = [phonons, power_law]
