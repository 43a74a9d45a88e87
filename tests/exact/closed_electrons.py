"""Electrons that do not interact, by their Green's functions. ħ = k_B = 1."""

from typing import NamedTuple

import numpy as np
from quadrature import energy_bins, middles
from scipy.special import expit


class LorentzianLead(NamedTuple):
    """Its band is centred on 0."""

    orbital: int
    width: float
    band: float
    beta: float
    mu: float

    def self_energy(self, E):
        return self.width * self.band / 2 / (E + 1j * self.band)


class ChainLead(NamedTuple):
    """The end of a tight-binding chain. Its level width is a half ellipse between the edges ±band."""

    orbital: int
    width: float
    band: float
    beta: float
    mu: float

    def self_energy(self, E):
        x = E / self.band + 0j
        return self.width / 2 * (x - np.sqrt(x - 1) * np.sqrt(x + 1))


class ResonantLead(NamedTuple):
    """A wide band with a narrow peak on it, as a surface state gives."""

    orbital: int
    wide: LorentzianLead
    peak: LorentzianLead
    peak_energy: float

    def self_energy(self, E):
        return self.wide.self_energy(E) + self.peak.self_energy(E - self.peak_energy)


def level_width(lead, E):
    return -2 * lead.self_energy(E).imag


def fermi(lead, E):
    return expit(-lead.beta * (E - lead.mu))


def green(h, leads, E):
    """The retarded G[energy, orbital, orbital] of the one-particle Hamiltonian h."""
    inverse = E[:, None, None] * np.eye(len(h)) - h + 0j
    for lead in leads:
        inverse[:, lead.orbital, lead.orbital] -= lead.self_energy(E)
    return np.linalg.inv(inverse)


def junction_bins(h, leads):
    levels = [(energy, min(lead.width for lead in leads) / 4) for energy in np.linalg.eigvalsh(h)]
    return energy_bins(levels + [(lead.mu, 1 / lead.beta) for lead in leads], 300 * leads[0].band)


def transmission(h, leads, E):
    left, right = leads
    return level_width(left, E) * level_width(right, E) * abs(green(h, leads, E)[:, right.orbital, left.orbital]) ** 2


def levitov_lesovik(h, leads, edges):
    """Three cumulants of the particles that leave the first of two leads. At each energy one passes either way."""
    E = middles(edges)
    left, right = (fermi(lead, E) for lead in leads)
    net, gross = transmission(h, leads, E) * [left - right, left + right - 2 * left * right]
    return np.array([net, gross - net**2, net - 3 * net * gross + 2 * net**3]) @ np.diff(edges) / (2 * np.pi)


def landauer(h, leads, edges):
    """The currents of particles and of energy, from the first of two leads to the second."""
    E, (left, right) = middles(edges), leads
    flow = transmission(h, leads, E) * (fermi(left, E) - fermi(right, E)) * np.diff(edges) / (2 * np.pi)
    return flow.sum(), E @ flow


def one_particle_density(h, leads, edges):
    """⟨d†_j d_i⟩ in the steady state, as [i, j]."""
    E = middles(edges)
    G, density = green(h, leads, E), 0
    for lead in leads:
        inflow = level_width(lead, E) * fermi(lead, E) * np.diff(edges) / (2 * np.pi)
        density += (G[:, :, lead.orbital].T * inflow) @ G[:, :, lead.orbital].conj()
    return density


def many_particle_state(density, annihilators):
    """The Gaussian density matrix with this one-particle density: its natural orbitals are filled independently."""
    occupations, orbitals = np.linalg.eigh(density)
    rho = np.eye(len(annihilators[0]))
    for occupation, d in zip(occupations, np.tensordot(orbitals.conj().T, annihilators, 1), strict=True):
        rho = rho @ (occupation * d.conj().T @ d + (1 - occupation) * d @ d.conj().T)
    return rho


def occupation_beside_flat_band(energy, band, beta, mu, times):
    """Of a level that starts full, whose width is 1 between ±band. Gauss's nodes stand for the band's states."""
    nodes, weights = np.polynomial.legendre.leggauss(400)
    h = np.diag(np.r_[energy, band * nodes])
    h[0, 1:] = h[1:, 0] = np.sqrt(band * weights / (2 * np.pi))
    energies, vectors = np.linalg.eigh(h)
    amplitudes = (vectors[0] * np.exp(-1j * np.outer(times, energies))) @ vectors.T
    return abs(amplitudes) ** 2 @ np.r_[1, expit(-beta * (band * nodes - mu))]
