"""Levels in a bath so weak that the golden rule holds. ħ = k_B = 1."""

import numpy as np


def golden_rule_rates(energies, V, J, beta):
    """The matrix R of dP/dt = R·P, for levels of which no two are equal."""
    # The 1 on the diagonal only keeps J and the occupation finite there.
    drop = energies[None, :] - energies[:, None] + np.eye(len(energies))
    rates = 2 * abs(V) ** 2 * J(abs(drop)) * (1 / np.expm1(beta * abs(drop)) + (drop > 0))
    np.fill_diagonal(rates, 0)
    return rates - np.diag(rates.sum(axis=0))
