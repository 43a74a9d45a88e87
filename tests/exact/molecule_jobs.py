"""Spectra and electron transfer of a dye in a solvent, in cm⁻¹."""

import numpy as np
from closed_baths import Brownian, Drude, absorption_line, line_shape, reorganisation, transfer_rate
from closed_echoes import maps_2d, pathways
from job import (
    BOLTZMANN,
    GROUND,
    HBAR,
    RAISE,
    SIGMA_X,
    UPPER,
    Answer,
    Job,
    array_answer,
    exact_array,
    liouv_bath,
    log_uniform,
    rate_answer,
)
from scipy.special import factorial

import liouv as lv

GAP = 15000


def dye(rng, vibrations):
    """The solvent, then some sharp vibrations; and β."""
    beta, gamma = 1 / (BOLTZMANN * log_uniform(rng, 77, 300)), rng.uniform(40, 150)
    baths = [Drude(2 * log_uniform(rng, 30, 200) / gamma, gamma)]
    for _ in range(vibrations):
        omega, zeta, huang_rhys = rng.uniform(150, 1600), rng.uniform(10, 50), log_uniform(rng, 0.02, 0.4)
        baths.append(Brownian(2 * huang_rhys * zeta / omega, omega, zeta))
    return baths, beta


def dye_equation(baths, beta, goal):
    return lv.heom(GAP * UPPER, [(liouv_bath(bath, beta), UPPER) for bath in baths], **goal)


def vibronic_line(rng, goal):
    """Absorption with two to six vibrations."""
    (baths, beta), detunings = dye(rng, rng.integers(2, 7)), np.linspace(-1500, 3500, 101)

    def solve():
        return array_answer(lv.absorption_spectrum(dye_equation(baths, beta, goal), GROUND, SIGMA_X, GAP + detunings))

    return Job([exact_array(absorption_line(baths, beta, detunings))], solve, 1e-5)


def photon_echo(rng, goal):
    """Three pulses, on a dye with one vibration."""
    baths, beta = dye(rng, 1)
    times, wait = np.linspace(0, 60, 13) / HBAR, rng.uniform(0, 300) / HBAR
    rephasing, _ = pathways(lambda t: line_shape(baths, beta, t), times, wait, times)
    echo = sum(rephasing) * np.exp(1j * GAP * np.subtract.outer(times, times))

    def solve():
        L, kicks = dye_equation(baths, beta, goal), [(A, "commutator") for A in (RAISE.T, RAISE, RAISE)]
        return array_answer(lv.multitime_correlation(L, GROUND, kicks, RAISE.T, [times, [wait], times]))

    return Job([exact_array(echo[:, None, :])], solve)


def spectral_diffusion(rng, goal):
    """The 2D spectrum of a dye in a solvent, at once and after a wait."""
    (baths, beta), waits = dye(rng, 0), np.array([0, rng.uniform(50, 500)]) / HBAR
    detunings = np.linspace(-700, 500, 25)
    rephasing, nonrephasing = maps_2d(baths, beta, waits, detunings)
    absorptive = (rephasing + nonrephasing).real

    def solve():
        L = dye_equation(baths, beta, goal)
        maps = lv.spectrum_2d(L, GROUND, RAISE, waits, GAP + detunings, GAP + detunings)
        return Answer([[maps.rephasing, maps.nonrephasing, maps.absorptive]], [maps.error], maps.settings)

    return Job([exact_array([rephasing, nonrephasing, absorptive], np.abs(absorptive).max())], solve, 3e-5)


def transfer_equation(baths, beta, coupling, drop, **keywords):
    couplings = [(liouv_bath(bath, beta), UPPER - np.eye(2) / 2) for bath in baths]
    return lv.heom(coupling * SIGMA_X - drop * UPPER, couplings, **keywords)


def adiabaticity(solvent, coupling):
    """Zusman's parameter, by about which the golden rule is off."""
    return 4 * np.pi * coupling**2 / (reorganisation([solvent]) * solvent.gamma)


def transfer(baths, beta, coupling, drop, goal):
    def solve():
        return rate_answer(lv.rate(transfer_equation(baths, beta, coupling, drop, **goal), UPPER))

    exact = exact_array(transfer_rate(baths, beta, coupling, drop))
    return Job([exact], solve, adiabaticity(baths[0], coupling) + 1e-5)


def vibronic_transfer(rng, goal):
    """Electron transfer with one vibration, into the inverted regime."""
    baths, beta = dye(rng, 1)
    return transfer(baths, beta, 0.2, rng.uniform(0, 2) * reorganisation(baths), goal)


def marcus_transfer(rng, goal):
    """Electron transfer in a polar solvent, whose reorganisation energy is up to 40 kT."""
    size, gamma, kelvin = rng.uniform(800, 5600), rng.uniform(120, 400), rng.uniform(210, 350)
    return transfer([Drude(2 * size / gamma, gamma)], 1 / (BOLTZMANN * kelvin), 1.0, size * rng.uniform(0, 1.3), goal)


def trapped_transfer(rng, goal):
    """The donor empties through an acceptor that decays, far faster than anything comes back."""
    (baths, beta), loss = dye(rng, rng.integers(0, 2)), log_uniform(rng, 5, 100)
    coupling, drop = 0.05, rng.uniform(0, 2) * reorganisation(baths)
    rate = transfer_rate(baths, beta, coupling, drop, loss)

    def solve():
        return array_answer(
            lv.escape_rate(transfer_equation(baths, beta, coupling, drop, loss=loss * UPPER, **goal), GROUND)
        )

    return Job([exact_array(rate)], solve, adiabaticity(baths[0], coupling) + rate / loss + 2e-5)


def high_sideband(rng, goal):
    """A weak coupling fills a level that lies several quanta of a sharp vibration lower, and a jump empties it."""
    huang_rhys, damping, coupling = rng.uniform(0.2, 1), log_uniform(rng, 0.003, 0.05), 1e-4
    drop, decay, rate = (
        rng.integers(2, 9) - huang_rhys + rng.normal(0, 0.03),
        log_uniform(rng, 1e-3, 0.03),
        damping + 1j,
    )
    quanta, weight = np.arange(60), huang_rhys / rate**2
    lines = np.exp(weight) * (-weight) ** quanta / factorial(quanta)
    filling = 2 * coupling**2 * np.sum(lines / (decay / 2 - 1j * drop + huang_rhys / rate + quanta * rate)).real

    def solve():
        H, bath = coupling * SIGMA_X - drop * UPPER, lv.ExponentialBath([huang_rhys], [rate])
        L = lv.heom(H, (bath, UPPER), jumps=[np.sqrt(decay) * RAISE.T], **goal)
        found = lv.converge(L, lambda L: lv.steady_state(L).expect(UPPER))
        return Answer([found.value], [found.error], found.settings)

    return Job([exact_array(filling / decay)], solve, 1e-5 + 10 * filling / min(decay, damping))


FAMILIES = [vibronic_line, photon_echo, spectral_diffusion, vibronic_transfer, marcus_transfer, trapped_transfer]
FAMILIES += [high_sideband]
