"""The benchmark problems in liouv. Each function includes the set-up."""

import warnings

import numpy as np

import liouv as lv

warnings.simplefilter("ignore", lv.LiouvWarning)


def oscillator(N, beta=0.1, quartic=None):
    grid = lv.Grid.box(N)
    well = lv.potential(grid, lambda x: quartic[0] * x**4 - quartic[1] * x**2) if quartic else lv.harmonic(grid)
    return lv.qfpe(lv.kinetic(grid) + well, lv.OhmicBath(0.05, beta))


def pendulum(N, terms, depth):
    grid = lv.Grid.ring(N)
    H = lv.kinetic(grid) + lv.potential(grid, lambda x: 2 * (1 - np.cos(x)))
    return lv.heom(H, lv.DrudeBath(0.5, 2.0, 1.0, terms), depth)


def evolution(L, time, tol):
    return lv.evolve(L, lv.momentum_eigenstate(L.grid), [0, time], tol=tol).final.density_matrix()


def steady(L, backend, tol):
    return lv.steady_state(L, backend).density_matrix()


def slowest(L, tol):
    return lv.relaxation_spectrum(L, 6).eigenvalues[:6]
