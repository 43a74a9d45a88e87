"""Slopes, against differences of closed forms."""

import functools

import numpy as np
from closed_baths import Drude, density, reorganisation, transfer_rate
from closed_electrons import junction_bins, landauer, level_width
from closed_oscillators import variances
from electron_jobs import junction, junction_equation
from job import PLUS, SIGMA_X, UPPER, Answer, Job, exact_array, log_uniform
from molecule_jobs import adiabaticity, dye, transfer_equation

import liouv as lv


def slope_job(exact, build, quantity, point, uncertainty):
    """`exact` takes the parameters as `build` does."""

    def slope(name):
        step = 1e-3 * (abs(point[name]) or 0.1)
        return np.subtract(*(exact(**point | {name: point[name] + side * step}) for side in (1, -1))) / (2 * step)

    def solve():
        found = lv.gradient(build, quantity, point)
        return Answer(list(found.slopes.values()), list(found.errors.values()), found.settings)

    return Job([exact_array(slope(name)) for name in point], solve, uncertainty)


def thermoelectric(rng, goal):
    """The current's slopes by the bias and by one lead's temperature, in equilibrium or not. Some leads are fitted."""
    h, (left, right) = junction(rng, rng.integers(1, 3), 0, 1)
    point, is_fitted = {"bias": rng.choice([0, rng.uniform(0.5, 3)]), "warming": 0.0}, rng.random() < 0.4

    def leads(bias, warming):
        return [left._replace(mu=bias / 2, beta=1 / (1 / left.beta + warming)), right._replace(mu=-bias / 2)]

    def build(**point):
        if not is_fitted:
            return junction_equation(h, leads(**point), goal)
        d, H = lv.annihilators(len(h)), junction_equation(h, [left], goal).model.resting
        baths = [lv.FermionBath(functools.partial(level_width, each), each.beta, each.mu) for each in leads(**point)]
        return lv.heom(H, [(baths[0], d[0]), (baths[1], d[-1])], **goal)

    bins = junction_bins(h, leads(**point))
    return slope_job(
        lambda **at: landauer(h, leads(**at), bins)[0], build, lambda L: lv.lead_currents(L)[0], point, 1e-4
    )


def activation_energy(rng, goal):
    """The slopes of the logarithm of an electron transfer's rate, by β and by the driving force."""
    (solvent,), beta = dye(rng, 0)
    solvent = Drude(5 * solvent.eta, solvent.gamma)
    point = {"beta": beta, "drop": -reorganisation([solvent]) * rng.uniform(0.05, 0.3)}
    return slope_job(
        lambda beta, drop: np.log(transfer_rate([solvent], beta, 0.2, drop)),
        lambda beta, drop: transfer_equation([solvent], beta, 0.2, drop, **goal),
        lambda L: np.log(lv.rate(L, UPPER).forward),
        point,
        adiabaticity(solvent, 0.2) + 1e-4,
    )


def oscillator_slope(rng, goal):
    """How ⟨p²⟩ of a Brownian oscillator grows with the friction. Its bath is a formula or a fit."""
    gamma, beta, is_fitted = log_uniform(rng, 0.5, 3), log_uniform(rng, 2, 10), rng.random() < 0.5
    grid = lv.Grid.interval(25, -7, 7)
    x, p = lv.position(grid), lv.momentum(grid)

    def build(eta):
        bath = lv.FittedBath(density([Drude(eta, gamma)]), beta) if is_fitted else lv.DrudeBath(eta, gamma, beta)
        return lv.heom(lv.kinetic(grid, order="exact") + x @ x / 2, (bath, x), counter_term=True, **goal)

    def exact(eta):
        return variances([Drude(eta, gamma)], beta)[1]

    return slope_job(exact, build, lambda L: lv.steady_state(L).expect(p @ p), {"eta": log_uniform(rng, 0.1, 1)}, 1e-4)


def dephasing_slope(rng, goal):
    """How a coherence in time moves with the cut-off of a fitted Ohmic bath at zero temperature."""
    alpha, times = rng.uniform(0.05, 0.4), np.linspace(0, rng.uniform(1, 6), 7)

    def build(cutoff):
        bath = lv.FittedBath(lambda w: np.pi * alpha * w * np.exp(-w / cutoff), np.inf)
        return lv.heom(0 * UPPER, (bath, UPPER - np.eye(2) / 2), **goal)

    return slope_job(
        lambda cutoff: (1 + (cutoff * times) ** 2) ** (-alpha / 2),
        build,
        lambda L: lv.evolve(L, PLUS, times, {"x": SIGMA_X}).expect["x"],
        {"cutoff": log_uniform(rng, 1, 5)},
        1e-5,
    )


FAMILIES = [thermoelectric, activation_energy, oscillator_slope, dephasing_slope]
