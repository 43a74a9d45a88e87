"""Couplings that depend on time, currents in time, correlations under a pulse, and gates."""

import functools

import numpy as np
from closed_baths import Brownian, Drude, line_shape, reorganisation
from closed_drives import DrivenLevel, at, cosine, lindblad_states, switched_heat, switched_line_shape, weak_map
from closed_electrons import LorentzianLead
from job import (
    GROUND,
    PLUS,
    RAISE,
    SIGMA_X,
    UPPER,
    Answer,
    Job,
    array_answer,
    exact_array,
    liouv_bath,
    log_uniform,
    observed_answer,
)
from scipy.signal import fftconvolve

import liouv as lv


def switched_bath(rng):
    """A bath, its β, and a coupling that is switched on and off or only modulated, at a frequency."""
    bath = Drude(log_uniform(rng, 0.1, 1), log_uniform(rng, 0.5, 3))
    if rng.random() < 0.4:
        bath = Brownian(log_uniform(rng, 0.03, 0.3), rng.uniform(1, 2), rng.uniform(0.3, 1))
    f = cosine(0.5, -0.5) if rng.random() < 0.5 else cosine(rng.uniform(0, 1), rng.uniform(0.3, 1), rng.uniform(0, 6))
    return bath, log_uniform(rng, 0.5, 8), f, log_uniform(rng, 0.3, 5)


def switched_equation(bath, beta, f, omega, gap=0.0, **keywords):
    return lv.heom(gap * UPPER, [(liouv_bath(bath, beta), [(UPPER, lambda t: at(f, omega, t).real)])], **keywords)


def switched_dephasing(rng, goal):
    """A coherence, with or without the counter term."""
    (bath, beta, f, omega), gap, has_counter_term = switched_bath(rng), rng.uniform(0, 2), bool(rng.random() < 0.5)
    times = np.linspace(0, rng.uniform(2, 8), 13)
    g, square = switched_line_shape([bath], beta, f, omega, times)
    coherence = np.exp(-1j * (gap * times + has_counter_term * reorganisation([bath]) * square) - g).real

    def solve():
        L = switched_equation(bath, beta, f, omega, gap, counter_term=has_counter_term, **goal)
        return observed_answer(lv.evolve(L, PLUS, times, {"x": SIGMA_X}))

    return Job([exact_array(coherence)], solve, 1e-5)


def heat_of_switching(rng, goal):
    """The heat current at each time."""
    (bath, beta, f, omega), times = switched_bath(rng), np.linspace(0, rng.uniform(2, 8), 13)

    def solve():
        L = switched_equation(bath, beta, f, omega, **goal)
        return array_answer(lv.heat_currents(L, lv.evolve(L, PLUS, times)))

    return Job([exact_array(switched_heat([bath], beta, f, omega, times)[:, None] / 2)], solve, 1e-5)


def ohmic_bath(rng):
    """J(ω) = ηω·exp(−ω/cutoff) at T = 0, and its C(t)."""
    eta, cutoff = log_uniform(rng, 0.01, 0.2), log_uniform(rng, 1, 5)
    return lv.FittedBath(
        lambda w: eta * w * np.exp(-w / cutoff), np.inf
    ), lambda t: eta / np.pi / (1 / cutoff + 1j * t) ** 2


def fast_modulation(rng, goal):
    """A coherence whose coupling swings far out in the tail of a fitted bath, or jumps to and fro."""
    (bath, C), omega, times = ohmic_bath(rng), np.pi * rng.integers(1, 6), np.arange(7.0)
    wave, step = rng.choice([np.sin, lambda angle: np.sign(np.sin(angle))]), 1 / 1200
    f, lags = 3 * wave(omega * step * (np.arange(7200) + 0.5)), step * np.arange(7200)
    g = np.cumsum(f * fftconvolve(f, C(lags) * np.r_[0.5, np.ones(7199)])[:7200]) * step**2

    def solve():
        L = lv.heom(0 * UPPER, (bath, [(UPPER, lambda t: 3 * wave(omega * t))]), **goal)
        return observed_answer(lv.evolve(L, PLUS, times, {"x": SIGMA_X}, breakpoints=np.arange(0, 6, np.pi / omega)))

    return Job([exact_array(np.exp(-np.r_[0, g[1199::1200]]).real)], solve, 1e-4)


def heat_of_a_quench(rng, goal):
    """What a fitted bath loses at each time after it is attached, which is 2·Im C(t)."""
    (bath, C), times = ohmic_bath(rng), np.linspace(0, rng.uniform(1, 8), 11)

    def solve():
        L = lv.heom(UPPER, (bath, UPPER), **goal)
        return array_answer(lv.heat_currents(L, lv.evolve(L, [0, 1], times)))

    return Job([exact_array(2 * C(times).imag[:, None])], solve)


def level_equation(energy, leads, factors, omega, **keywords):
    (d,) = lv.annihilators(1)
    baths = [
        (
            lv.LorentzianBath(lead.width, lead.band, lead.beta, lead.mu, centre=0),
            [(d, lambda t, f=f: np.conj(at(f, omega, t)))],
        )
        for lead, f in zip(leads, factors, strict=True)
    ]
    return lv.heom([(d.dag() @ d, lambda t: at(energy, omega, t).real)], baths, **keywords)


def modulated_level(rng, bias, beta_ratio=1.0):
    """Its energy and both its barriers move, each with a phase of its own."""
    band, beta, omega = log_uniform(rng, 4, 20), log_uniform(rng, 0.5, 4), log_uniform(rng, 0.7, 3)
    leads = [
        LorentzianLead(0, rng.uniform(0.3, 1), band, *own) for own in ((beta, bias / 2), (beta * beta_ratio, -bias / 2))
    ]
    factors = [cosine(1.0, rng.uniform(0.3, 0.9), phase) for phase in (np.pi / 2, -np.pi / 2 + rng.uniform(-1, 1))]
    return cosine(rng.uniform(-1, 1), rng.uniform(0.5, 2) * omega), leads, factors, omega


def pump(rng, goal):
    """The mean current without a bias."""
    model = modulated_level(rng, 0.0)

    def solve():
        L = level_equation(*model, **goal)
        return array_answer(lv.lead_currents(L, lv.periodic_state(L, 2 * np.pi / model[-1])))

    return Job([exact_array(DrivenLevel(*model).mean_currents()[0])], solve, 1e-4)


def dot_engine(rng, goal):
    """The mean energy currents out of a hot lead and a cold one."""
    model = modulated_level(rng, 0.0, rng.uniform(2, 4))

    def solve():
        L = level_equation(*model, **goal)
        return array_answer(lv.heat_currents(L, lv.periodic_state(L, 2 * np.pi / model[-1])))

    return Job([exact_array(DrivenLevel(*model).mean_currents()[1])], solve, 1e-4)


def charging_current(rng, goal):
    """The currents into an empty level at each time, where one hopping also has a phase that moves."""
    energy, leads, factors, omega = modulated_level(rng, rng.uniform(0, 3))
    factors[0], times = {0: 0.7, 1: 0.5j}, np.linspace(0, rng.uniform(2, 5), 11)

    def solve():
        L = level_equation(energy, leads, factors, omega, **goal)
        return array_answer(lv.lead_currents(L, lv.evolve(L, GROUND, times)))

    return Job([exact_array(DrivenLevel(energy, leads, factors, omega).from_empty(times)[1])], solve, 2e-4)


def pulsed_emitter(rng, goal):
    """⟨σ†(t + τ) σ(t)⟩ under a pulse. The bath is one damped mode at T = 0, which the reference keeps as a mode."""
    strength, frequency, damping = rng.uniform(0.3, 1), rng.uniform(0.5, 3), rng.uniform(0.3, 2)
    area, detuning, jump = rng.uniform(1, 8), rng.uniform(-1, 1), np.sqrt(rng.uniform(0.2, 1)) * RAISE.T
    waits, a, one = np.linspace(0, 3, 7), np.diag(np.sqrt(np.arange(1, 9)), 1), np.eye(9)

    def pulse(t):
        return area / np.sqrt(np.pi) * np.exp(-4 * (t - 1.5) ** 2)

    def whole(t):
        own = np.kron(detuning * UPPER + pulse(t) * SIGMA_X, one)
        return own + strength * np.kron(UPPER, a + a.T) + frequency * np.kron(np.eye(2), a.T @ a)

    def solve():
        bath = lv.ExponentialBath([strength**2], [damping + 1j * frequency])
        L = lv.heom([detuning * UPPER, (SIGMA_X, pulse)], [(bath, UPPER)], jumps=[jump], **goal)
        return array_answer(
            lv.multitime_correlation(L, GROUND, [(np.eye(2), "left"), (RAISE.T, "left")], RAISE, [waits] * 2)
        )

    jumps, lower = [np.kron(jump, one), np.sqrt(2 * damping) * np.kron(np.eye(2), a)], np.kron(RAISE.T, one)
    evolved = functools.partial(lindblad_states, whole, jumps)
    states = evolved(np.diag(np.eye(18)[0]), waits)
    exact = [
        np.trace(lower.T @ evolved(lower @ rho, t + waits), axis1=1, axis2=2)
        for t, rho in zip(waits, states, strict=True)
    ]
    return Job([exact_array(exact)], solve, 1e-4)


def weak_gate(rng, goal):
    """What a weak bath does to a pulse on three levels, with its carrier. The accuracy is 100 times finer."""
    lower, end = np.diag(np.sqrt([1.0, 2.0]), 1), rng.uniform(20, 50)
    V = lower + lower.T + rng.uniform(0, 1) * lower.T @ lower
    bath, beta = Drude(log_uniform(rng, 0.003, 0.01) / end, log_uniform(rng, 1, 5)), log_uniform(rng, 1, 10)
    rest, area = np.diag([0, 1, 2 - rng.uniform(0.2, 0.5)]), rng.uniform(1, 3.2)

    def pulse(t):
        return 2 * area / end * np.sin(np.pi * t / end) ** 2 * np.cos(t)

    def solve():
        L = lv.heom(
            [rest, (lower + lower.T, pulse)],
            [(liouv_bath(bath, beta), V)],
            **goal | {"accuracy": goal["accuracy"] / 100},
        )
        maps = lv.dynamical_map(L, [0, end])
        return Answer([100 * maps.matrices[-1]], [100 * maps.error], maps.settings)

    by_rows = weak_map(
        lambda t: rest + pulse(t) * (lower + lower.T), V, functools.partial(line_shape, [bath], beta), end, 3000
    )
    return Job([exact_array(100 * by_rows.reshape(3, 3, 3, 3).transpose(1, 0, 3, 2).reshape(9, 9), 1.0)], solve, 1e-3)


FAMILIES = [switched_dephasing, heat_of_switching, pump, dot_engine, charging_current, pulsed_emitter, weak_gate]
FAMILIES += [fast_modulation, heat_of_a_quench]
