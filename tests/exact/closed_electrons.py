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


def landauer(h, leads, edges):
    """The currents of particles and of energy, from the first of two leads to the second."""
    E, (left, right) = middles(edges), leads
    amplitude = green(h, leads, E)[:, right.orbital, left.orbital]
    transmission = level_width(left, E) * level_width(right, E) * abs(amplitude) ** 2
    flow = transmission * (fermi(left, E) - fermi(right, E)) * np.diff(edges) / (2 * np.pi)
    return flow.sum(), E @ flow
