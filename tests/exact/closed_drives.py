"""Drives on baths and leads, by the cumulant and by Floquet's theory. ħ = 1.

A periodic function is a dict of its harmonics: f(t) = Σ f[n]·exp(−inωt).
"""

import numpy as np
from closed_baths import exponentials
from closed_electrons import fermi
from quadrature import energy_bins, middles
from scipy.integrate import solve_ivp
from scipy.linalg import expm
from scipy.signal import fftconvolve


def at(harmonics, omega, t):
    return sum(value * np.exp(-1j * n * omega * t) for n, value in harmonics.items())


def cosine(mean, amplitude, phase=0.0):
    return {0: mean, 1: amplitude / 2 * np.exp(-1j * phase), -1: amplitude / 2 * np.exp(1j * phase)}


def _integral(rate, t):
    """Of exp(−rate·s) from 0 to t."""
    return np.where(rate == 0, t, -np.expm1(-rate * t) / np.where(rate == 0, 1, rate))


def switched_line_shape(baths, beta, f, omega, times):
    """∫∫ f(t)f(s)C(t − s), and ∫f², for Drude and Brownian baths."""
    (c, rates, white_noise), t, g, square = exponentials(baths, beta), times[:, None], 0, 0
    for (m, later), (n, earlier) in ((a, b) for a in f.items() for b in f.items()):
        both = _integral(np.array(1j * (m + n) * omega), t)
        g += later * earlier * (both - _integral(rates + 1j * m * omega, t)) @ (c / (rates - 1j * n * omega))
        square += (later * earlier * both[:, 0]).real
    return g + white_noise * square, square


def switched_heat(baths, beta, f, omega, times):
    """What the baths lose per time to the force f(t), which is f·d⟨B⟩/dt."""
    (c, rates, _), t = exponentials(baths, beta, 1), times[:, None]
    slopes = sum(
        value * (rates * np.exp(-rates * t) - 1j * n * omega * np.exp(-1j * n * omega * t)) / (rates - 1j * n * omega)
        for n, value in f.items()
    )
    return 2 * at(f, omega, times).real * (slopes @ c).imag


def propagators(slope, times, size):
    """Of dy/dt = slope(t)·y, from the first of the times."""

    def moved(t, flat):
        return (slope(t) @ flat.reshape(size, size)).ravel()

    found = solve_ivp(moved, times[[0, -1]], np.eye(size).ravel() + 0j, "DOP853", times, rtol=1e-11, atol=1e-13)
    return found.y.T.reshape(-1, size, size)


def lindblad_states(H, jumps, start, times):
    """H is a function of the time. The start, at the first of the times, need not be Hermitian."""
    sink = sum(jump.conj().T @ jump for jump in jumps) / 2

    def slope(t, flat):
        rho, damped = flat.reshape(start.shape), -1j * H(t) - sink
        return (damped @ rho + rho @ damped.conj().T + sum(jump @ rho @ jump.conj().T for jump in jumps)).ravel()

    found = solve_ivp(slope, times[[0, -1]], start.ravel() + 0j, "DOP853", times, rtol=1e-10, atol=1e-12, max_step=0.2)
    return found.y.T.reshape(-1, *start.shape)


def weak_map(H, V, line_shape, end, steps):
    """The map on ρ flattened by rows, by the second cumulant in a weak bath with this g(t). V is held over a step."""
    size, h = len(V), end / steps
    U = propagators(lambda t: -1j * H(t), np.r_[0, (np.arange(steps) + 0.5) * h, end], size)
    turned, g = U[1:-1].conj().swapaxes(1, 2) @ V @ U[1:-1], line_shape(h * np.arange(steps + 1))
    memory = fftconvolve(np.r_[g[1], np.diff(g, 2)][:, None, None], turned, axes=0)[:steps]
    one, found = np.eye(size), np.eye(size**2)
    # In stretches, which keeps the order of time.
    for now, earlier in zip(np.array_split(turned, 100), np.array_split(memory, 100), strict=True):
        gain = np.einsum("tac,tbd->abcd", earlier, now.conj()) + np.einsum("tac,tbd->abcd", now, earlier.conj())
        loss = (now @ earlier).sum(axis=0)
        found = expm(gain.reshape(size**2, -1) - np.kron(loss, one) - np.kron(one, loss.conj())) @ found
    return np.kron(U[-1], U[-1].conj()) @ found


class DrivenLevel:
    """One level between Lorentzian leads, each of which is a damped site that a flat band feeds.

    The `energy` is periodic, and so is each of the `factors` of the hopping from a lead into the level.
    """

    def __init__(self, energy, leads, factors, omega, harmonics=14):
        self.leads, self.omega, self.orders = leads, omega, np.arange(-harmonics, harmonics + 1)
        self.size = size = 1 + len(leads)
        self.h = {n: np.zeros((size, size), dtype=complex) for n in range(-harmonics, harmonics + 1)}
        for n, value in energy.items():
            self.h[n][0, 0] = value
        for site, (lead, factor) in enumerate(zip(leads, factors, strict=True), 1):
            self.h[0][site, site] = -1j * lead.band
            for n, value in factor.items():
                self.h[n][0, site] = value * np.sqrt(lead.width * lead.band / 2)
                self.h[-n][site, 0] = self.h[n][0, site].conj()
        floquet = sum(np.kron(np.eye(len(self.orders), k=-n), h) for n, h in self.h.items())
        values, vectors = np.linalg.eig(floquet - omega * np.diag(np.repeat(self.orders, size)))
        peaks = [(lead.mu, 1 / lead.beta) for lead in leads] + [(energy[0], 3 * omega + 3)]
        edges = energy_bins(peaks, 300 * max(lead.band for lead in leads))
        self.E = middles(edges)
        self.weights = np.array([2 * lead.band * fermi(lead, self.E) * np.diff(edges) / (2 * np.pi) for lead in leads])
        sources = np.linalg.inv(vectors)[:, harmonics * size + 1 :][:, : len(leads)].T
        # [lead that feeds it, energy, harmonic, site]
        self.waves = (sources[:, None] / (self.E[:, None] - values) @ vectors.T).reshape(*self.weights.shape, -1, size)

    def mean_currents(self):
        """Of particles and of energy, out of each lead."""
        fed = sum(
            (np.eye(len(self.orders), k=-n) @ self.waves[..., :1]) * h[1:, 0] for n, h in self.h.items() if h.any()
        )
        flows = -2 * (self.waves[..., 1:].conj() * fed).imag * self.weights[..., None, None]
        energies = self.E[:, None] + self.omega * self.orders
        return flows.sum(axis=(0, 1, 2)), np.einsum("feno,en->o", flows, energies)

    def from_empty(self, times):
        """The occupation, and the currents as [time, lead], after the leads are attached at t = 0."""
        U = propagators(lambda t: -1j * at(self.h, self.omega, t), times, self.size)
        alone = np.array(
            [np.outer(1 / (self.E + 1j * lead.band), np.eye(self.size)[1 + n]) for n, lead in enumerate(self.leads)]
        )
        excess, occupations, currents = self.waves.sum(axis=2) - alone, [], []
        for t, moved in zip(times, U, strict=True):
            periodic = np.exp(-1j * self.orders * self.omega * t) @ self.waves
            waves = periodic * np.exp(-1j * self.E * t)[:, None] - excess @ moved.T
            density = np.einsum("fe,fei,fej->ij", self.weights, waves, waves.conj())
            occupations.append(density[0, 0].real)
            currents.append(2 * (at(self.h, self.omega, t)[0, 1:] * density[1:, 0]).imag)
        return np.array(occupations), np.array(currents)
