"""The equations on plain density matrices, written without anything of liouv but the mesh."""

import numpy as np
from scipy import linalg


def indices(grid):
    return np.arange(-grid.N, grid.N + 1)


def momentum_function(grid, values):
    states = np.exp(2j * np.pi * np.outer(indices(grid), indices(grid)) / grid.size) / np.sqrt(grid.size)
    return states @ np.diag(values) @ states.conj().T


def periodic_coupling(grid):
    angle = grid.x * grid.dp / grid.hbar
    return [grid.hbar / grid.dp * np.diag(wave(angle)) for wave in (np.cos, np.sin)]


def symbol(matrix):
    size = len(matrix)
    n, s = np.arange(size), np.arange(size) - size // 2
    chords = matrix[(n - s[:, None]) % size, (n + s[:, None]) % size]
    return np.exp(4j * np.pi * np.outer(s, s) / size) @ chords


def in_wigner_basis(superoperator):
    size = round(len(superoperator) ** 0.5)
    transform = np.array([symbol(unit.reshape(size, size)).ravel() for unit in np.eye(size**2)]).T
    return transform @ superoperator @ np.linalg.inv(transform)


def bracket(a, sign=-1):
    return np.kron(a, np.eye(len(a))) + sign * np.kron(np.eye(len(a)), a.T)


def qfpe(H, couplings, eta, beta, hbar):
    friction = sum(bracket(V) @ (bracket(V) / beta - bracket(H @ V - V @ H, 1) / 2) for V in couplings)
    return -1j / hbar * bracket(H) - eta / hbar**2 * friction


def propagate(superoperator, rho, time):
    return (linalg.expm(time * superoperator) @ rho.ravel()).reshape(rho.shape)


def null_state(superoperator):
    size = round(len(superoperator) ** 0.5)
    rho = linalg.svd(superoperator)[2][-1].conj().reshape(size, size)
    return rho / np.trace(rho)


def random_matrix(random, size):
    return random.standard_normal((size, size)) + 1j * random.standard_normal((size, size))


def random_hermitian(random, size):
    matrix = random_matrix(random, size)
    return (matrix + matrix.conj().T) / (2 * np.sqrt(size))


def random_density_matrix(random, size):
    matrix = random_matrix(random, size)
    return matrix @ matrix.conj().T / np.linalg.norm(matrix) ** 2


def lindblad(H, jumps=(), loss=0, hbar=1.0):
    one = np.eye(len(H))
    sink = sum((c.conj().T @ c for c in jumps), loss * one if np.ndim(loss) == 0 else loss)
    return -1j / hbar * bracket(H) + sum(np.kron(c, c.conj()) for c in jumps) - bracket(sink, 1) / 2


def drude_line_shape(eta, gamma, beta, times):
    """g(t) = ∫∫C with ħ = 1, by Matsubara's sum."""
    nu = 2 * np.pi / beta * np.arange(1, 5001)
    c = eta * gamma**2 * np.r_[(1 / np.tan(beta * gamma / 2) - 1j) / 2, 2 / beta * nu / (nu**2 - gamma**2)]
    rates = np.r_[gamma, nu]
    return np.array([np.sum(c / rates**2 * (np.expm1(-rates * t) + rates * t)) for t in times])
