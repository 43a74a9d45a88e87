"""The benchmark problems in liouv. Each function includes the set-up."""

import warnings

import numpy as np
from harness import FMO_KT, sites_hamiltonian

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


def aggregate(depth, name="FMO"):
    H = sites_hamiltonian(name)
    bath = lv.DrudeBath(70 / 106.18, 106.18, 1 / FMO_KT, 1, terminator=False)
    return lv.heom(H, [(bath, np.diag(site)) for site in np.eye(len(H))], depth)


def proton_rate(small=False, levels=12, terms=6, auxiliaries=300, eta=0.1, mass=1.0, beta=4.79691, tol=1e-4):
    grid = lv.Grid.interval(40, -8.0, 8.0)
    H = lv.kinetic(grid, mass, "exact") + lv.potential(grid, lambda x: -(x**2) / 2 + x**4 / 36)
    bath = lv.DrudeBath(eta, 0.2, beta, terms), lv.position(grid)
    L = lv.heom(H, bath, levels=6 if small else levels, auxiliaries=auxiliaries, counter_term=True)
    return lv.rate(L, lv.potential(grid, lambda x: np.heaviside(x, 0.5)), tol=tol).forward


def evolution(L, time, tol):
    start = np.eye(L.space.size)[0] if isinstance(L.space, lv.Levels) else lv.momentum_eigenstate(L.space)
    return lv.evolve(L, start, [0, time], tol=tol).final.density_matrix()


def steady(L, backend, tol):
    return lv.steady_state(L, backend, tol=tol or 1e-13).density_matrix()


def slowest(L, tol):
    return lv.relaxation_spectrum(L, 6).eigenvalues[:6]
