"""Exact answers, from the spectral density by sums and quadrature, with nothing of liouv's hierarchy. ħ = 1."""

import numpy as np
from scipy.integrate import simpson, solve_ivp


def variances(eta, gamma, beta):
    """⟨x²⟩ and ⟨p²⟩ of the Brownian oscillator with m = Ω = 1, with the slow tail of each sum as an integral."""
    nu = 2 * np.pi / beta * np.abs(np.arange(-(10**6), 10**6 + 1))
    stiffness = 1 + nu * eta * gamma / (nu + gamma)
    sums = np.array([np.sum(1 / (nu**2 + stiffness)), np.sum(stiffness / (nu**2 + stiffness))])
    return sums / beta + np.array([1, stiffness[-1]]) / (np.pi * nu[-1])


def line_shape(bath, times):
    """g(t) = ∫∫C of a Drude or a Brownian bath, by the residues at the poles of J and at Matsubara's frequencies."""
    if hasattr(bath, "gamma"):
        numerator, denominator = bath.eta * bath.gamma**2, np.array([1, 0, bath.gamma**2])
    else:
        numerator = bath.eta * bath.omega0**4
        denominator = np.array([1, 0, bath.zeta**2 - 2 * bath.omega0**2, 0, bath.omega0**4])
    poles = np.array([pole for pole in np.roots(denominator) if pole.imag < 0])
    own = -2j * numerator * poles / np.polyval(np.polyder(denominator), poles) / -np.expm1(-bath.beta * poles)
    nu = 2 * np.pi / bath.beta * np.arange(1, 4001)
    thermal = -2 / bath.beta * numerator * nu / np.polyval(denominator, -1j * nu)
    c, rates = np.append(own, thermal), np.append(1j * poles, nu)
    # The poles that are left out are white noise.
    noise = bath.eta / bath.beta - np.sum(c / rates).real
    return np.array([np.sum(c / rates**2 * (np.expm1(-rates * t) + rates * t)) + noise * t for t in times])


def _coherence(baths, frequency):
    """exp(−g) until it has died away, finely enough for this frequency."""
    end = 1e-3 / frequency
    while sum(line_shape(bath, [end])[0].real for bath in baths) < 25:
        end *= 1.3
    times = np.linspace(0, end, 2 * int(max(500, 10 * frequency * end)) + 1)
    return times, np.exp(-sum(line_shape(bath, times) for bath in baths))


def golden_rule(bath, coupling, drop):
    """The rate between two levels, `drop` downhill, on which V is ±½."""
    reorganisation = -line_shape(bath, [1e9 * bath.beta])[0].imag / (1e9 * bath.beta)
    times, coherence = _coherence([bath], abs(drop) + reorganisation)
    return 2 * coupling**2 * simpson((coherence * np.exp(1j * (drop - reorganisation) * times)).real, x=times)


def absorption_line(baths, detunings):
    """Of a level on which every V is 1, far above one on which it is 0."""
    times, coherence = _coherence(baths, np.abs(detunings).max())
    return simpson((coherence * np.exp(1j * np.outer(detunings, times))).real, x=times)


def pumped_population(gap, push, field, laser, decay, times, quanta=36):
    """Of the surface x²/2 + gap − push·x, by the master equation in the Fock basis of the lower one."""
    a, one = np.diag(np.sqrt(np.arange(1, quanta)), 1), np.eye(quanta)
    H = np.kron(np.eye(2), a.T @ a) + np.kron(np.diag([0, 1]), gap * one - push * (a + a.T) / np.sqrt(2))
    jump = np.kron([[0, 1], [0, 0]], one)

    def slope(t, rho):
        rho = rho.reshape(H.shape)
        half = (-1j * (H + field * np.cos(laser * t) * (jump + jump.T)) - decay / 2 * jump.T @ jump) @ rho
        return (half + half.conj().T + decay * jump @ rho @ jump.T).ravel()

    states = solve_ivp(slope, times[[0, -1]], np.eye(1, H.size)[0] + 0j, "DOP853", times, rtol=1e-9, atol=1e-11).y
    return ((jump.T @ jump).ravel() @ states).real
