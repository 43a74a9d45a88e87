"""Sweeps, whose points take over from each other, and runs that are continued. Every point has a claim of its own."""

import itertools

import numpy as np
from closed_baths import Drude
from closed_electrons import junction_bins, landauer
from closed_oscillators import variances
from electron_jobs import junction, junction_equation
from job import GROUND, SIGMA_X, SIGMA_Z, Answer, Job, exact_array, log_uniform

import liouv as lv


def swept(exact, build, quantity, axes, uncertainty):
    def solve():
        scan = lv.sweep(build, quantity, axes, workers=1)
        return Answer(list(scan.values), list(scan.errors), {})

    return Job(list(map(exact_array, exact)), solve, uncertainty)


def gate_sweep(rng, goal):
    """The current of a level that a gate moves through the window of the bias, from far below it."""
    _, leads = junction(rng, 1, log_uniform(rng, 0.5, 6), 1)
    levels = np.linspace(rng.uniform(-12, -4), rng.uniform(0, 6), 10).reshape(-1, 1, 1)
    exact = [landauer(h, leads, junction_bins(h, leads))[0] * np.array([1, -1]) for h in levels]
    return swept(exact, lambda h: junction_equation(h, leads, goal), lv.lead_currents, {"h": levels}, 1e-5)


def cooling_sweep(rng, goal):
    """⟨x²⟩ of a damped oscillator, as it is cooled into its ground state or heated out of it."""
    bath, grid = Drude(log_uniform(rng, 0.05, 0.6), log_uniform(rng, 0.7, 3)), lv.Grid.box(22)
    betas = np.geomspace(1.5, log_uniform(rng, 4, 12), 8)[:: rng.choice([-1, 1])]
    H, x = lv.kinetic(grid, order="exact") + lv.harmonic(grid, order="exact"), lv.position(grid)

    def build(beta):
        return lv.heom(H, (lv.DrudeBath(*bath, beta), x), counter_term=True, **goal)

    exact = [variances([bath], beta)[0] for beta in betas]
    return swept(exact, build, lambda L: lv.steady_state(L).expect(x @ x), {"beta": betas}, 1e-6)


def coupling_sweep(rng, goal, terms=5, auxiliaries=800):
    """A spin's relaxation, while its bath grows from weak to strong in coarse steps."""
    H, gamma, beta = SIGMA_X / 2 + rng.uniform(0, 1) * SIGMA_Z, log_uniform(rng, 0.5, 3), log_uniform(rng, 0.5, 3)
    etas, times = np.geomspace(0.002, log_uniform(rng, 0.1, 0.5), 6) / gamma, np.linspace(0, 10, 11)

    def relaxation(L):
        return lv.evolve(L, GROUND, times, {"z": SIGMA_Z}).expect["z"]

    def build(eta, *expansion, **settings):
        return lv.heom(H, (lv.DrudeBath(eta, gamma, beta, *expansion), SIGMA_Z), **(settings or goal))

    exact = [relaxation(build(eta, terms, auxiliaries=auxiliaries)) for eta in etas]
    return swept(exact, build, relaxation, {"eta": etas}, 1e-4)


def amplitude_sweep(rng, goal, terms=7, auxiliaries=600):
    """A driven spin at one time, from no drive at all on through its Rabi oscillations."""
    bath, end = (log_uniform(rng, 0.03, 0.2), log_uniform(rng, 0.5, 2), log_uniform(rng, 1, 4)), rng.uniform(5, 10)
    amplitudes = np.linspace(0, rng.uniform(0.5, 1), 8)

    def polarisation(L):
        return lv.evolve(L, GROUND, [0, end], {"z": SIGMA_Z}).expect["z"][-1]

    def build(amplitude, *expansion, **settings):
        H = [SIGMA_Z / 2, (SIGMA_X, lambda t: amplitude * np.cos(t))]
        return lv.heom(H, (lv.DrudeBath(*bath, *expansion), SIGMA_Z), **(settings or goal))

    exact = [polarisation(build(amplitude, terms, auxiliaries=auxiliaries)) for amplitude in amplitudes]
    return swept(exact, build, polarisation, {"amplitude": amplitudes}, 1e-3)


def continued_run(rng, goal, terms=5, auxiliaries=800):
    """A spin rests, and is then driven by a pulse, in ten runs that each go on from the last."""
    bath, height = (
        (log_uniform(rng, 0.02, 0.3), log_uniform(rng, 0.5, 3), log_uniform(rng, 0.5, 3)),
        rng.uniform(0.5, 2),
    )
    centre, edges = rng.uniform(6, 16), np.linspace(0, 20, 11)
    H = [rng.uniform(0, 0.5) * SIGMA_Z, (SIGMA_X, lambda t: height * np.exp(-((t - centre) ** 2) / 2))]
    whole = lv.heom(H, (lv.DrudeBath(*bath, terms), SIGMA_Z), auxiliaries=auxiliaries)
    exact = lv.evolve(whole, GROUND, edges, {"z": SIGMA_Z}).expect["z"][1:]

    def solve():
        L, runs = lv.heom(H, (lv.DrudeBath(*bath), SIGMA_Z), atol=goal["accuracy"], **goal), []
        for times in itertools.pairwise(edges):
            runs.append(lv.evolve(L, runs[-1].final if runs else GROUND, times, {"z": SIGMA_Z}))
        return Answer([run.expect["z"][-1] for run in runs], [run.errors["z"] for run in runs], runs[-1].settings)

    return Job([exact_array(value, 1.0) for value in exact], solve, 1e-4)


FAMILIES = [gate_sweep, cooling_sweep, coupling_sweep, amplitude_sweep, continued_run]
