"""Lindblad's equation for H + drive·cos(ωt), by dense matrices. ħ = 1."""

import numpy as np
from scipy.integrate import solve_ivp


def driven_expectation(H, drive, omega, jump, observable, times):
    """Against time, from the first basis state."""
    damped = -1j * H - jump.conj().T @ jump / 2

    def slope(t, flat):
        rho = flat.reshape(H.shape)
        half = (damped - 1j * np.cos(omega * t) * drive) @ rho
        return (half + half.conj().T + jump @ rho @ jump.conj().T).ravel()

    start = np.eye(1, H.size, dtype=complex)[0]
    states = solve_ivp(slope, times[[0, -1]], start, "DOP853", times, rtol=1e-8, atol=1e-13).y
    return (observable.T.ravel() @ states).real


def liouvillian(H, jumps=()):
    """On ρ flattened by rows."""
    one, damped = np.eye(len(H)), -1j * H - sum(jump.conj().T @ jump for jump in jumps) / 2
    return np.kron(damped, one) + np.kron(one, damped.conj()) + sum(np.kron(jump, jump.conj()) for jump in jumps)


def mean_of_cycle(H, drive, omega, jumps, harmonics=30):
    """The periodic state's mean. A continued fraction of matrices folds its harmonics into the zeroth."""
    constant, half_drive, one = liouvillian(H, jumps), liouvillian(drive) / 2, np.eye(H.size)
    folded = constant.copy()
    for sign in 1, -1:
        beyond = 0 * one
        for n in range(harmonics, 0, -1):
            beyond = half_drive @ np.linalg.solve(1j * sign * n * omega * one - constant - beyond, half_drive)
        folded += beyond
    # The trace takes the place of one equation, which the others imply.
    folded[0] = np.eye(len(H)).ravel()
    return np.linalg.solve(folded, one[0]).reshape(H.shape)
