"""Drives, strong and weak, with a bath or with jumps alone."""

import numpy as np
from closed_baths import Drude
from closed_markov import driven_expectation, mean_of_cycle
from closed_oscillators import susceptibility, variances
from job import GROUND, RAISE, SIGMA_X, UPPER, Job, exact_array, log_uniform, observed_answer
from oscillator_jobs import Oscillator
from scipy.linalg import block_diag

import liouv as lv


def driven_oscillator(rng, goal):
    """The mean ⟨x²⟩ of a damped oscillator under a periodic force, and the power that it takes up."""
    oscillator, baths = Oscillator(), [Drude(log_uniform(rng, 0.1, 0.6), log_uniform(rng, 0.7, 3))]
    beta, omega = log_uniform(rng, 1.5, 8), rng.uniform(0.6, 1.6)
    response, amplitude = susceptibility(baths, omega), rng.uniform(0.3, 1.2)
    force = amplitude / abs(response)

    def solve():
        x, couplings = oscillator.x, [oscillator.coupling(bath, beta) for bath in baths]
        L = lv.heom([oscillator.H, (x, lambda t: -force * np.cos(omega * t))], couplings, counter_term=True, **goal)
        observables = {"x2": x @ x, "power": [(x, lambda t: force * omega * np.sin(omega * t))]}
        return observed_answer(lv.periodic_state(L, 2 * np.pi / omega, observables))

    square, power = variances(baths, beta)[0] + amplitude**2 / 2, omega * force**2 * response.imag / 2
    return Job([exact_array(square), exact_array(power)], solve)


def weak_drive(rng, goal):
    """A decaying qubit under a drive so weak that it is hardly excited."""
    field, omega, decay = log_uniform(rng, 1e-4, 1e-2), rng.uniform(0.8, 1.2), log_uniform(rng, 0.02, 0.2)
    jump, times = np.sqrt(decay) * RAISE.T, np.linspace(0, rng.uniform(30, 150), 11)

    def solve():
        L = lv.lindblad([UPPER, (field * SIGMA_X, lambda t: np.cos(omega * t))], [jump], **goal)
        return observed_answer(lv.evolve(L, GROUND, times, {"upper": UPPER}))

    return Job([exact_array(driven_expectation(UPPER, field * SIGMA_X, omega, jump, UPPER, times))], solve, 1e-5)


def weak_probe(rng, goal):
    """The light that a weak probe sends through a lossy chain of cavities, one of which is modulated."""
    count, omega = rng.integers(3, 6), rng.uniform(3, 6)
    hopping = rng.uniform(1.5, 3) * np.exp(2j * np.pi * rng.random()) * np.eye(count, k=1)
    # The first level is the vacuum.
    H = block_diag(0, rng.uniform(-3, 3) * np.eye(count) + hopping + hopping.conj().T)
    H[0, 1] = H[1, 0] = log_uniform(rng, 1e-4, 1e-2)
    levels, loss = np.eye(count + 1), rng.uniform(2, 8)
    modulated = rng.uniform(1, 5) * np.diag(levels[rng.integers(2, count + 1)])
    jumps = [np.sqrt(loss) * np.outer(levels[0], levels[end]) for end in (1, count)]

    def solve():
        L = lv.lindblad([H, (modulated, lambda t: np.cos(omega * t))], jumps, **goal)
        return observed_answer(lv.periodic_state(L, 2 * np.pi / omega, {"last": np.diag(levels[-1])}))

    return Job([exact_array(mean_of_cycle(H, modulated, omega, jumps)[-1, -1].real)], solve)


def pumped_surface(rng, goal):
    """A strong laser between two displaced surfaces, of which the upper decays."""
    gap, push, field = rng.uniform(8, 20), rng.uniform(0.4, 1.8), rng.uniform(0.2, 0.8)
    laser, decay, times = gap - push**2 / 2 + rng.integers(0, 2), rng.uniform(0, 0.2), np.linspace(0, 6, 7)

    def model(tensor, oscillator, x, one):
        H = tensor(np.eye(2), oscillator) + tensor(UPPER, gap * one - push * x)
        return H, tensor(field * SIGMA_X, one), tensor(np.sqrt(decay) * RAISE.T, one), tensor(UPPER, one)

    def solve():
        grid = lv.Grid.interval(30, -8.0, 10.0)
        x = lv.position(grid)
        H, drive, jump, upper = model(lv.tensor, lv.kinetic(grid, order="exact") + x @ x / 2, x, lv.identity(grid))
        L = lv.lindblad([H, (drive, lambda t: np.cos(laser * t))], [jump], **goal)
        return observed_answer(lv.evolve(L, lv.eigenstate(H), times, {"upper": upper}))

    # The reference has the lower surface's quanta for its basis, and no mesh.
    a = np.diag(np.sqrt(np.arange(1, 24)), 1)
    H, drive, jump, upper = model(np.kron, a.T @ a, (a + a.T) / np.sqrt(2), np.eye(len(a)))
    return Job([exact_array(driven_expectation(H, drive, laser, jump, upper, times))], solve, 1e-5)


FAMILIES = [driven_oscillator, weak_drive, weak_probe, pumped_surface]
