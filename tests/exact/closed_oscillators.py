"""An oscillator of unit mass and frequency, on whose x some baths act, each with its counter term. ħ = k_B = 1."""

import numpy as np
from closed_baths import coth_half
from quadrature import frequency_bins, middles
from scipy.linalg import expm


def susceptibility(baths, w):
    return 1 / (1 - w**2 + sum(bath.kernel(0) - bath.kernel(w) for bath in baths))


def heat_current(baths, betas):
    """From the first of two baths to the second."""
    edges = frequency_bins(1e-5, 200, [(1, 0.05)], 40000)
    w, (first, second) = middles(edges), baths
    transmission = first.kernel(w).imag * second.kernel(w).imag * abs(susceptibility(baths, w)) ** 2
    return w * transmission * (coth_half(betas[0], w) - coth_half(betas[1], w)) @ np.diff(edges) / np.pi


def variances(baths, beta):
    """⟨x²⟩ and ⟨p²⟩ in equilibrium, at T = 0 too."""
    edges = frequency_bins(1e-8, 1e5, count=100000)
    w = middles(edges)
    noise = coth_half(beta, w) * susceptibility(baths, w).imag * np.diff(edges) / np.pi
    return np.array([noise.sum(), w**2 @ noise])


def position_noise(baths, beta, w):
    """The power spectrum of x, by the fluctuation-dissipation theorem."""
    return 2 * susceptibility(baths, w).imag / -np.expm1(-beta * w)


def gaussian_state(x, x_variance, p_variance):
    """Its density matrix on the even points x."""
    rho = np.exp(-(np.add.outer(x, x) ** 2) / (8 * x_variance) - p_variance * np.subtract.outer(x, x) ** 2 / 2)
    return rho / np.trace(rho)


def drude_poles(bath):
    """The three λ of the motion x ∝ exp(λt), slowest first."""
    roots = np.roots([1, bath.gamma, 1 + bath.eta * bath.gamma, bath.gamma])
    return roots[np.argsort(-roots.real)]


def hot_moments(eta, beta, shift, times):
    """⟨x⟩ and ⟨x²⟩ under Ohmic friction and white noise, from the ground state shifted in x."""
    drift, settled = np.array([[0, 1], [-1, -eta]]), np.eye(2) / beta
    flows = np.array([expm(drift * t) for t in times])
    mean = shift * flows[:, 0, 0]
    covariance = settled + flows @ (np.eye(2) / 2 - settled) @ flows.transpose(0, 2, 1)
    return mean, covariance[:, 0, 0] + mean**2
