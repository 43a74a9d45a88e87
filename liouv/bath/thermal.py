"""From a friction kernel to its correlation function at a finite temperature.

With the friction η(t) = wᵀ exp(−Γt) u, and (βħω/2) coth(βħω/2) ≈ 1 + Σ 2κω²/(ω² + ν²),

    βC(t) = wᵀ exp(−Γt) (1 − Σ κ g(ν) − E − iβħΓ/2) u + Σ exp(−νt) κ wᵀ g(ν) ν Γ⁻¹ u

where g(ν) = 2Γ²/(ν² − Γ²), and E = Σ_Matsubara g(ν) − Σ κ g(ν) restores the exact cotangent. The same E
gives the terminator, δ = wᵀ Γ⁻¹ E u/β. Each g diverges where ν meets an eigenvalue of Γ, though C(t) does
not. In the two sums that is removed exactly, by a triangular block. In E it is the expansion's own fault,
so near a pole E passes smoothly into its low-frequency value.

That E is the textbook's, and is only as good as the poles are at ω = iγ. If γ lies among Padé poles that have left
their Matsubara frequencies, E is of order 1 even far from any pole, and spoils S(ω) at all frequencies. A consistent
expansion takes one approximant for the cotangent throughout, and so is right wherever that approximant is.

The Padé poles are those of J. Hu, R.-X. Xu and Y. Yan, "Padé spectrum decomposition of Fermi function and Bose
function" (2010), and of J. Hu, M. Luo, F. Jiang, R.-X. Xu and Y. Yan, "Padé spectrum decompositions of quantum
distribution functions and optimal hierarchical equations of motion construction for quantum open systems" (2011). The
terminator is that of A. Ishizaki and Y. Tanimura, "Quantum dynamics of system strongly coupled to low-temperature
colored noise bath: reduced hierarchy equations approach" (2005).
"""

import functools

import numpy as np
from scipy import linalg, special

from liouv.bath.expansion import Expansion, joined, single_rate
from liouv.support.errors import InputError

# Within this share of the Matsubara spacing a pole is near, and its term and that of Γ begin to cancel.
_NEAR = 0.15
# A sum over more Matsubara poles than this takes too long, and a fit is far shorter there.
_MOST_MATSUBARA_TERMS = 10**6
# Each term of the series in Γ² is at least 16 times smaller than the last, so these reach round-off.
_SERIES_TERMS = 14
# Closer to a pole than this, the textbook coefficients have lost half their digits.
_CANCELLING = 1e-4


@functools.cache
def bose_poles(kind: str, count: int) -> tuple[np.ndarray, np.ndarray]:
    """The poles ν, in units of the first Matsubara frequency, and their weights κ."""
    if kind == "matsubara":
        return np.arange(1.0, count + 1), np.ones(count)
    poles, weights = pade_poles(count, first=3)
    return poles / (2 * np.pi), weights


@functools.cache
def pade_poles(count: int, first: int, is_diagonal: bool = False) -> tuple[np.ndarray, np.ndarray]:
    """The [N−1/N] poles, or the diagonal [N/N], in units of kT, and their weights, from a Jacobi matrix.

    Its odd numbers begin with `first`, which is 3 for Bose's function and 1 for Fermi's.
    """
    if count == 0:
        return np.zeros(0), np.zeros(0)
    odd = 2.0 * np.arange(2 * count + is_diagonal) + first
    nodes, vectors = linalg.eigh_tridiagonal(np.zeros(len(odd)), 1 / np.sqrt(odd[:-1] * odd[1:]))
    nodes, first_components = nodes[-count:][::-1], vectors[0, -count:][::-1]
    return 2 / nodes, first_components**2 / (first * nodes**2)


def _distances(rates: np.ndarray, low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """From each real interval to the nearest eigenvalue of Γ."""
    eigenvalues = np.linalg.eigvals(rates)[:, None]
    return np.abs(eigenvalues - np.clip(eigenvalues.real, low, high)).min(axis=0)


def _trust(rates: np.ndarray, kind: str, terms: int) -> float:
    """The share of the exact E: 0 on any pole that nothing cancels, and 1 from _NEAR away."""
    first = terms + 1 if kind == "matsubara" else 1
    low = high = np.maximum(np.round(np.linalg.eigvals(rates).real), first)
    if kind == "pade":
        poles = bose_poles(kind, terms)[0]
        # Between a Padé pole and the Matsubara pole that it stands for, E is huge throughout.
        partners = np.where(np.abs(poles - np.round(poles)) < 2 * _NEAR, np.round(poles), poles)
        low, high = np.append(low, np.minimum(poles, partners)), np.append(high, np.maximum(poles, partners))
    # Flat enough at 0 to cancel the double pole of critical damping.
    return float(1 - (1 - min(_distances(rates, low, high).min() / _NEAR, 1) ** 4) ** 2)


def _pole_terms(rates: np.ndarray, poles: np.ndarray) -> np.ndarray:
    """g(ν) for each pole."""
    square = rates @ rates
    return 2 * np.linalg.inv(poles[:, None, None] ** 2 * np.eye(len(rates)) - square) @ square


def _matsubara_sum(rates: np.ndarray, first: int) -> np.ndarray:
    """Σ g(k) from k = first on: term by term as far as poles can be near, then by a series in Γ²."""
    last = first + int(4 * np.linalg.norm(rates, 2)) + 4
    if last > _MOST_MATSUBARA_TERMS:
        raise InputError("beta is too large for an expansion in thermal poles; use FittedBath")
    tail = sum(
        2 * special.zeta(2 * n, last) * np.linalg.matrix_power(rates, 2 * n) for n in range(1, _SERIES_TERMS + 1)
    )
    return _pole_terms(rates, np.arange(float(first), last)).sum(axis=0) + tail


def _excess(rates: np.ndarray, kind: str, terms: int) -> np.ndarray:
    """E, passing near a pole into its leading order in Γ², which is right at low frequencies."""
    (poles, strengths), trust = bose_poles(kind, terms), _trust(rates, kind, terms)
    excess = (1 - trust) * 2 * (np.pi**2 / 6 - strengths @ poles**-2) * rates @ rates
    if trust and kind == "matsubara":
        excess += trust * _matsubara_sum(rates, terms + 1)
    elif trust:
        excess += trust * (_matsubara_sum(rates, 1) - np.tensordot(strengths, _pole_terms(rates, poles), 1))
    return excess


def is_repaired(friction: Expansion, beta: float, hbar: float, kind: str, terms: int) -> bool:
    """Whether the textbook coefficients are changed here, or lose their digits to cancellation."""
    rates, poles = friction.rates * beta * hbar / (2 * np.pi), bose_poles(kind, terms)[0]
    return _trust(rates, kind, terms) < 1 or bool((_distances(rates, poles, poles) < _CANCELLING).any())


def thermal_expansion(friction: Expansion, beta: float, hbar: float, kind: str, terms: int) -> Expansion:
    """The textbook's, with the exact cotangent in the coefficients of J's own poles."""
    excess = _excess(friction.rates / _spacing(beta, hbar), kind, terms)
    return _from_poles(friction, beta, hbar, *bose_poles(kind, terms), excess)


def consistent_expansion(friction: Expansion, beta: float, hbar: float, terms: int, has_terminator: bool) -> Expansion:
    """By Padé's [N/N] approximant, whose term in ω² is the terminator, or else by [N−1/N], which has none."""
    poles, strengths = pade_poles(terms, 3, has_terminator)
    rates = friction.rates / _spacing(beta, hbar)
    excess = has_terminator * np.pi**2 / ((terms + 1) * (2 * terms + 3)) * rates @ rates
    return _from_poles(friction, beta, hbar, poles / (2 * np.pi), strengths, excess)


def _spacing(beta: float, hbar: float) -> float:
    return 2 * np.pi / (beta * hbar)


def _from_poles(
    friction: Expansion, beta: float, hbar: float, poles: np.ndarray, strengths: np.ndarray, excess: np.ndarray
) -> Expansion:
    """From ν, κ and the matrix E."""
    spacing = _spacing(beta, hbar)
    weights, rates, noise = friction.weights, friction.rates / spacing, friction.amplitudes / beta
    excess = excess @ noise
    white_noise = float(weights @ np.linalg.solve(friction.rates, excess))

    size, near = len(rates), _distances(rates, poles, poles) < _NEAR
    pole_terms = strengths[~near, None, None] * _pole_terms(rates, poles[~near])
    block = linalg.block_diag(rates, np.diag(poles[near]))
    block_weights = np.append(weights, np.zeros(near.sum()))
    amplitudes = np.append(noise - excess - 1j * np.pi * rates @ noise, np.zeros(near.sum()))
    amplitudes[:size] -= pole_terms.sum(axis=0) @ noise
    for slot, (pole, strength) in enumerate(zip(poles[near], strengths[near], strict=True), size):
        # The pole's mode feeds the modes of Γ, which yields (exp(−νt) − exp(−Γt))/(ν − Γ) without dividing.
        feed = 2 * strength * np.linalg.solve(pole * np.eye(size) + rates, rates @ noise)
        amplitudes[slot] = scale = np.linalg.norm(feed) or 1.0
        block[:size, slot], block_weights[slot] = rates @ feed / scale, weights @ feed / scale
    apart = [
        single_rate(pole * weights @ term @ np.linalg.solve(rates, noise), pole * spacing)
        for pole, term in zip(poles[~near], pole_terms, strict=True)
    ]
    return joined([Expansion(block_weights, block * spacing, amplitudes), *apart], white_noise)
