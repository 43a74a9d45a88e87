"""A harmonic oscillator on a mesh, which is solved exactly in any linear bath."""

from typing import NamedTuple

import numpy as np
from closed_baths import Brownian, Drude, density
from closed_oscillators import (
    drude_poles,
    gaussian_state,
    heat_current,
    hot_moments,
    position_noise,
    susceptibility,
    variances,
)
from job import (
    AMU,
    HBAR,
    Answer,
    Job,
    array_answer,
    exact_array,
    exact_eigenvalues,
    exact_state,
    liouv_bath,
    log_uniform,
    modes_answer,
    observed_answer,
    state_answer,
)

import liouv as lv


class Oscillator(NamedTuple):
    """Its methods take baths and β in its natural units, as the closed forms do, and give liouv real ones."""

    hbar: float = 1.0
    mass: float = 1.0
    omega: float = 1.0

    @property
    def length(self):
        return np.sqrt(self.hbar / (self.mass * self.omega))

    @property
    def grid(self):
        return lv.Grid.interval(32, -9 * self.length, 9 * self.length, self.hbar)

    @property
    def x(self):
        return lv.position(self.grid)

    @property
    def H(self):
        stiffness = self.mass * self.omega**2
        return lv.kinetic(self.grid, self.mass, "exact") + lv.potential(self.grid, lambda x: stiffness * x**2 / 2)

    def coupling(self, bath, beta):
        eta, *frequencies = self.omega * np.array(bath)
        return liouv_bath(type(bath)(self.mass * eta, *frequencies), beta / (self.hbar * self.omega)), self.x

    def hot(self, eta, beta, goal):
        bath = lv.OhmicBath(eta * self.mass * self.omega, beta / (self.hbar * self.omega))
        return lv.qfpe(self.H, (bath, self.x), **goal)

    def damped(self, baths, beta, goal):
        return lv.heom(self.H, [self.coupling(bath, beta) for bath in baths], counter_term=True, **goal)


def vibration(rng):
    """Of a molecule, in Å, cm⁻¹ and fs."""
    return Oscillator(HBAR, AMU * log_uniform(rng, 1, 20), log_uniform(rng, 200, 2000) / HBAR)


def oscillator_heat(rng, goal):
    """Heat between two baths, weak or strong, warm or cold."""
    baths = [Drude(log_uniform(rng, 0.02, 1), log_uniform(rng, 0.5, 5)) for _ in range(2)]
    betas = log_uniform(rng, 1, 8) * np.array([1, rng.uniform(1.1, 3)])
    current = heat_current(baths, betas)

    def solve():
        oscillator = Oscillator()
        couplings = list(map(oscillator.coupling, baths, betas))
        return array_answer(lv.heat_currents(lv.heom(oscillator.H, couplings, counter_term=True, **goal)))

    return Job([exact_array([current, -current])], solve, 1e-5)


def oscillator_line(rng, goal):
    """A line that a vibration of the bath splits."""
    solvent, beta = Drude(log_uniform(rng, 0.02, 0.5), log_uniform(rng, 0.5, 5)), log_uniform(rng, 1, 20)
    omega, zeta = rng.uniform(0.7, 1.4), log_uniform(rng, 0.03, 0.3)
    baths, w = [solvent, Brownian(log_uniform(rng, 0.01, 0.2) * zeta, omega, zeta)], np.linspace(0.05, 2.5, 80)

    def solve():
        oscillator = Oscillator()
        return array_answer(lv.absorption_spectrum(oscillator.damped(baths, beta, goal), None, oscillator.x, w))

    return Job([exact_array(susceptibility(baths, w).imag)], solve)


def oscillator_wing(rng, goal):
    """Far below the line, the absorption shows a slow part of the bath, which is given as one formula."""
    baths = [
        Drude(log_uniform(rng, 0.03, 0.3), gamma) for gamma in (rng.uniform(0.5, 2), log_uniform(rng, 0.003, 0.03))
    ]
    w, bath = baths[1].gamma * np.array([0.2, 0.6, 2]), lv.FittedBath(density(baths), rng.uniform(2, 5))

    def solve():
        oscillator = Oscillator()
        L = lv.heom(oscillator.H, (bath, oscillator.x), counter_term=True, **goal)
        return array_answer(lv.absorption_spectrum(L, None, oscillator.x, w))

    return Job([exact_array(susceptibility(baths, w).imag)], solve)


def oscillator_state(rng, goal):
    """The state that a strong bath squeezes, cold or at T = 0."""
    oscillator, baths = vibration(rng), [Drude(log_uniform(rng, 0.1, 3), log_uniform(rng, 0.3, 3))]
    beta = np.inf if rng.random() < 0.3 else log_uniform(rng, 1.5, 30)
    rho = gaussian_state(oscillator.grid.x / oscillator.length, *variances(baths, beta))
    return Job([exact_state(rho)], lambda: state_answer(lv.steady_state(oscillator.damped(baths, beta, goal))))


def oscillator_variance(rng, goal):
    """⟨x²⟩ through `converge`, up to an overdamped oscillator."""
    oscillator, baths = Oscillator(), [Drude(log_uniform(rng, 0.1, 6), log_uniform(rng, 0.3, 2))]
    beta = log_uniform(rng, 1.5, 30)

    def solve():
        found = lv.converge(oscillator.damped(baths, beta, goal), lambda L: lv.steady_state(L).expect(oscillator.x**2))
        return Answer([found.value], [found.error], found.settings)

    return Job([exact_array(variances(baths, beta)[0])], solve)


def oscillator_noise(rng, goal):
    """The power spectrum of x, on its Stokes and its anti-Stokes side."""
    oscillator, baths = vibration(rng), [Drude(log_uniform(rng, 0.05, 1), log_uniform(rng, 0.5, 5))]
    beta, w = log_uniform(rng, 1, 15), np.linspace(-2, 2.5, 90)

    def solve():
        L = oscillator.damped(baths, beta, goal)
        return array_answer(lv.power_spectrum(L, None, oscillator.x, oscillator.omega * w))

    return Job([exact_array(position_noise(baths, beta, w) * oscillator.length**2 / oscillator.omega)], solve)


def ringing(rng):
    """A bath and a β for which the damped vibration is slower than the bath's own pole and the thermal ones."""
    return Drude(log_uniform(rng, 0.03, 0.5), log_uniform(rng, 1, 4)), log_uniform(rng, 1.5, 6)


def oscillator_modes(rng, goal):
    """The frequency and the damping that x sees."""
    oscillator, (bath, beta) = vibration(rng), ringing(rng)

    def solve():
        return modes_answer(lv.relaxation_spectrum(oscillator.damped([bath], beta, goal), 2, of=oscillator.x))

    return Job([exact_eigenvalues(oscillator.omega * drude_poles(bath)[:2])], solve)


def oscillator_gap(rng, goal):
    """The slowest modes of all. Every other is a sum of poles, and so at least twice as fast."""
    oscillator, (bath, beta) = Oscillator(), ringing(rng)

    def solve():
        return modes_answer(lv.relaxation_spectrum(oscillator.damped([bath], beta, goal), 3))

    return Job([exact_eigenvalues(np.r_[0, drude_poles(bath)[:2]])], solve)


def hot_packet(rng, goal):
    """A shifted packet rings down and warms up, by the quantum Fokker-Planck equation."""
    oscillator, eta, beta = vibration(rng), log_uniform(rng, 0.05, 0.8), rng.uniform(0.45, 0.8)
    shift, times = rng.uniform(0.5, 2), np.linspace(0, rng.uniform(5, 30), 21)
    (mean, square), length = hot_moments(eta, beta, shift, times), oscillator.length

    def solve():
        L, start = oscillator.hot(eta, beta, goal), lv.gaussian(oscillator.grid, shift * length, 0, length / np.sqrt(2))
        return observed_answer(
            lv.evolve(L, start, times / oscillator.omega, {"x": oscillator.x, "x2": oscillator.x**2})
        )

    return Job([exact_array(mean * length), exact_array(square * length**2)], solve, 1e-5)


def hot_line(rng, goal):
    """The line of the quantum Fokker-Planck equation, which is the classical one."""
    oscillator, eta, beta = vibration(rng), log_uniform(rng, 0.05, 0.8), rng.uniform(0.45, 0.8)
    w, stiffness = np.linspace(0.1, 2, 39), oscillator.mass * oscillator.omega**2

    def solve():
        L = oscillator.hot(eta, beta, goal)
        return array_answer(lv.absorption_spectrum(L, None, oscillator.x, oscillator.omega * w))

    return Job([exact_array((1 / (1 - w**2 - 1j * eta * w)).imag / stiffness)], solve, 1e-5)


FAMILIES = [
    oscillator_heat,
    oscillator_line,
    oscillator_wing,
    oscillator_state,
    oscillator_variance,
    oscillator_noise,
    oscillator_modes,
    oscillator_gap,
    hot_packet,
    hot_line,
]
