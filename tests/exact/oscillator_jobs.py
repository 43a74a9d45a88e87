"""A harmonic oscillator on a mesh, which is solved exactly in any linear bath."""

import numpy as np
from closed_baths import Brownian, Drude
from closed_oscillators import heat_current, susceptibility
from job import Job, array_answer, exact_array, liouv_bath, log_uniform

import liouv as lv


def unit_oscillator():
    """H and x, with ħ = m = Ω = 1."""
    grid = lv.Grid.interval(32, -9, 9)
    return lv.kinetic(grid, order="exact") + lv.potential(grid, lambda x: x * x / 2), lv.position(grid)


def damped(H, x, baths, betas, goal):
    couplings = [(liouv_bath(bath, beta), x) for bath, beta in zip(baths, betas, strict=True)]
    return lv.heom(H, couplings, counter_term=True, **goal)


def oscillator_heat(rng, goal):
    """Heat between two baths, weak or strong, warm or cold."""
    baths = [Drude(log_uniform(rng, 0.02, 1), log_uniform(rng, 0.5, 5)) for _ in range(2)]
    betas = log_uniform(rng, 1, 8) * np.array([1, rng.uniform(1.1, 3)])
    current = heat_current(baths, betas)

    def solve():
        return array_answer(lv.heat_currents(damped(*unit_oscillator(), baths, betas, goal)))

    return Job([exact_array([current, -current])], solve, 1e-5)


def oscillator_line(rng, goal):
    """A line that a vibration of the bath splits."""
    solvent, beta = Drude(log_uniform(rng, 0.02, 0.5), log_uniform(rng, 0.5, 5)), log_uniform(rng, 1, 20)
    omega, zeta = rng.uniform(0.7, 1.4), log_uniform(rng, 0.03, 0.3)
    baths, w = [solvent, Brownian(log_uniform(rng, 0.01, 0.2) * zeta, omega, zeta)], np.linspace(0.05, 2.5, 80)

    def solve():
        H, x = unit_oscillator()
        return array_answer(lv.absorption_spectrum(damped(H, x, baths, [beta, beta], goal), None, x, w))

    return Job([exact_array(susceptibility(baths, w).imag)], solve)


FAMILIES = [oscillator_heat, oscillator_line]
