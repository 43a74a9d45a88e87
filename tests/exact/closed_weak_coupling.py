"""Levels in a bath so weak that the golden rule holds. ħ = k_B = 1."""

import numpy as np
from closed_baths import exponentials


def golden_rule_rates(energies, V, J, beta):
    """The matrix R of dP/dt = R·P, for levels of which no two are equal."""
    # The 1 on the diagonal only keeps J and the occupation finite there.
    drop = energies[None, :] - energies[:, None] + np.eye(len(energies))
    rates = 2 * abs(V) ** 2 * J(abs(drop)) * (1 / np.expm1(beta * abs(drop)) + (drop > 0))
    np.fill_diagonal(rates, 0)
    return rates - np.diag(rates.sum(axis=0))


def qubit_eigenvalues(gap, V, bath, beta):
    """The four of Bloch and Redfield: 0, −1/T₁, and −1/T₂ ± i·(the gap with its Lamb shift)."""
    coefficients, rates, white_noise = exponentials([bath], beta, 20000)
    down, up, still = (np.sum(coefficients / (rates - 1j * w)) + white_noise for w in (gap, -gap, 0))
    flip, (lower, upper) = abs(V[0, 1]) ** 2, np.diag(V).real
    coherence = -1j * gap - flip * (down + up.conj()) - (upper - lower) * (upper * still - lower * still.conj())
    return np.array([0, -2 * flip * (down + up).real, coherence, coherence.conj()])


def heat_from_bath(energies, own_rates, all_rates):
    """The energy per time that one bath gives, in the steady state of all."""
    equations = np.vstack([all_rates[1:] / abs(all_rates).max(), np.ones(len(energies))])
    return energies @ own_rates @ np.linalg.solve(equations, np.eye(len(energies))[-1])
