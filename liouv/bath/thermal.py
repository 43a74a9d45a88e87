"""From a friction kernel to its correlation function at a finite temperature.

With the friction η(t) = wᵀ exp(−Γt) u, and (βħω/2) coth(βħω/2) ≈ 1 + Σ 2κω²/(ω² + ν²),

    βC(t) = wᵀ exp(−Γt) (1 − Σ κ g(ν) − E − iβħΓ/2) u + Σ exp(−νt) κ wᵀ g(ν) ν Γ⁻¹ u

where g(ν) = 2Γ²/(ν² − Γ²), and E = Σ_Matsubara g(ν) − Σ κ g(ν) restores the exact cotangent. The same E
gives the terminator, δ = wᵀ Γ⁻¹ E u/β. Each g diverges where ν meets an eigenvalue of Γ, though C(t) does
not. In the two sums that is removed exactly, by a triangular block. In E it is the expansion's own fault,
so near a pole E takes the low-frequency value of g, 2Γ²/ν², blended in smoothly.
"""

import numpy as np
from scipy import linalg, special

from liouv.bath.expansion import Expansion, joined, single_rate
from liouv.errors import InputError

# How close, in units of the Matsubara spacing, a pole counts as near.
_NEAR = 0.15
_MOST_MATSUBARA_TERMS = 10**6


def bose_poles(kind: str, count: int) -> tuple[np.ndarray, np.ndarray]:
    """The poles ν, in units of the first Matsubara frequency, and their weights κ."""
    if kind == "matsubara" or count == 0:
        return np.arange(1.0, count + 1), np.ones(count)
    # The [N−1/N] Padé poles and weights are the nodes and weights of a Jacobi matrix.
    odd = 2.0 * np.arange(1, 2 * count + 1) + 1
    nodes, vectors = linalg.eigh_tridiagonal(np.zeros(2 * count), 1 / np.sqrt(odd[:-1] * odd[1:]))
    nodes, first_components = nodes[count:][::-1], vectors[0, count:][::-1]
    return 1 / (np.pi * nodes), first_components**2 / (3 * nodes**2)


def _nearness(rates: np.ndarray, poles: np.ndarray) -> np.ndarray:
    """1 on a pole, 0 from _NEAR away; flat enough on the pole to cancel a double eigenvalue."""
    distance = np.abs(np.linalg.eigvals(rates)[:, None] - poles).min(axis=0)
    return (1 - np.minimum(distance / _NEAR, 1) ** 4) ** 2


def _pole_terms(rates: np.ndarray, poles: np.ndarray) -> np.ndarray:
    """g(ν) for each pole, made finite near the eigenvalues of Γ."""
    square, near = rates @ rates, _nearness(rates, poles)
    terms = (near / poles**2)[:, None, None] * square
    off = near < 1
    resolvents = np.linalg.inv(poles[off, None, None] ** 2 * np.eye(len(rates)) - square)
    terms[off] += (1 - near[off, None, None]) * resolvents @ square
    return 2 * terms


def _matsubara_sum(rates: np.ndarray) -> np.ndarray:
    """Σ g(k) over all k ≥ 1: term by term as far as poles can be near, then by a series in Γ²."""
    count = int(4 * np.linalg.norm(rates, 2)) + 4
    if count > _MOST_MATSUBARA_TERMS:
        raise InputError("beta is too large for an expansion in thermal poles; use FittedBath")
    tail = sum(
        2 * special.zeta(2 * power, count + 1) * np.linalg.matrix_power(rates, 2 * power) for power in range(1, 15)
    )
    return _pole_terms(rates, np.arange(1.0, count + 1)).sum(axis=0) + tail


def is_repaired(friction: Expansion, beta: float, hbar: float, kind: str, terms: int) -> bool:
    """Whether the textbook coefficients are changed here, or lose their digits to cancellation."""
    rates = friction.rates * beta * hbar / (2 * np.pi)
    eigenvalues = np.linalg.eigvals(rates)
    nearest = np.maximum(np.round(eigenvalues.real), 1)
    if kind == "matsubara" and nearest.max() <= terms:
        return bool(np.abs(eigenvalues - nearest).min() < 1e-4)
    return bool(_nearness(rates, np.append(nearest, bose_poles(kind, terms)[0])).any())


def thermal_expansion(
    friction: Expansion, beta: float, hbar: float, kind: str, terms: int, terminator: bool
) -> Expansion:
    spacing = 2 * np.pi / (beta * hbar)
    weights, rates, noise = friction.weights, friction.rates / spacing, friction.amplitudes / beta
    poles, strengths = bose_poles(kind, terms)
    pole_terms = strengths[:, None, None] * _pole_terms(rates, poles)
    excess = (_matsubara_sum(rates) - pole_terms.sum(axis=0)) @ noise
    white_noise = float(weights @ np.linalg.solve(friction.rates, excess)) if terminator else 0.0

    size, near = len(rates), _nearness(rates, poles) > 0
    block = linalg.block_diag(rates, np.diag(poles[near]))
    block_weights = np.append(weights, np.zeros(near.sum()))
    amplitudes = np.append(noise - excess - 1j * np.pi * rates @ noise, np.zeros(near.sum()))
    amplitudes[:size] -= pole_terms[~near].sum(axis=0) @ noise
    for slot, (pole, strength) in enumerate(zip(poles[near], strengths[near], strict=True), size):
        # The pole's mode feeds the modes of Γ, which yields (exp(−νt) − exp(−Γt))/(ν − Γ) without dividing.
        feed = 2 * strength * np.linalg.solve(pole * np.eye(size) + rates, rates @ noise)
        amplitudes[slot] = scale = np.linalg.norm(feed) or 1.0
        block[:size, slot], block_weights[slot] = rates @ feed / scale, weights @ feed / scale
    apart = [
        single_rate(pole * weights @ term @ np.linalg.solve(rates, noise), pole * spacing)
        for pole, term in zip(poles[~near], pole_terms[~near], strict=True)
    ]
    return joined([Expansion(block_weights, block * spacing, amplitudes), *apart], white_noise)
