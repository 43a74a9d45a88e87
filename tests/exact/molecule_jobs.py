"""Spectra and electron transfer of a dye in a solvent, in cm⁻¹."""

import numpy as np
from closed_baths import Brownian, Drude, absorption_line, reorganisation, transfer_rate
from job import BOLTZMANN, GROUND, SIGMA_X, UPPER, Job, array_answer, exact_array, liouv_bath, log_uniform, rate_answer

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


def transfer(baths, beta, coupling, drop, goal):
    def solve():
        couplings = [(liouv_bath(bath, beta), UPPER - np.eye(2) / 2) for bath in baths]
        return rate_answer(lv.rate(lv.heom(coupling * SIGMA_X - drop * UPPER, couplings, **goal), UPPER))

    # The golden rule is off by about Zusman's adiabaticity of the solvent.
    adiabaticity = 4 * np.pi * coupling**2 / (reorganisation(baths[:1]) * baths[0].gamma)
    return Job([exact_array(transfer_rate(baths, beta, coupling, drop))], solve, adiabaticity + 1e-5)


def vibronic_transfer(rng, goal):
    """Electron transfer with one vibration, into the inverted regime."""
    baths, beta = dye(rng, 1)
    return transfer(baths, beta, 0.2, rng.uniform(0, 2) * reorganisation(baths), goal)


FAMILIES = [vibronic_line, vibronic_transfer]
