"""The basis of bath modes in which nothing large cancels, and the best few modes in it.

The method is balanced truncation: B. C. Moore, "Principal component analysis in linear systems: controllability,
observability, and model reduction" (1981).
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy import linalg

from liouv.bath.expansion import Expansion

# A mode whose Hankel singular value is this far below the largest is round-off.
_NEGLIGIBLE = 1e-12
# Balanced modes exchange their occupation, which slows the solves. They must save this much to be worth it.
_BALANCING_PAYS = 0.7


def balanced(expansion: Expansion, most: int | None = None) -> Expansion:
    """The same C(t), in the basis where the Gramians of feeding and of reading the modes are equal and diagonal.

    They solve ΓP + PΓᵀ = ssᵀ + aaᵀ and ΓᵀQ + QΓ = wwᵀ. The modes come in the order of their weight. Those that are
    round-off are dropped, and all after the `most`.
    """
    unit, size = np.abs(expansion.rates).max(), np.linalg.norm(expansion.weights)
    rates, w, c = expansion.rates / unit, expansion.weights / size, expansion.amplitudes / size
    feeding = _root(linalg.solve_continuous_lyapunov(rates, np.outer(c, c.conj()).real))
    reading = _root(linalg.solve_continuous_lyapunov(rates.T, np.outer(w, w)))
    left, values, right = np.linalg.svd(reading.T @ feeding)
    kept = np.flatnonzero(values > _NEGLIGIBLE * values[0])[:most]
    there, back = (feeding @ right[kept].T) / np.sqrt(values[kept]), (reading @ left[:, kept]) / np.sqrt(values[kept])
    # The sign of a singular vector is arbitrary, but a restart must find the same modes.
    signs = np.where(w @ there < 0, -1.0, 1.0)
    there, back = there * signs, back * signs
    return replace(
        expansion, weights=size * w @ there, rates=unit * back.T @ rates @ there, amplitudes=size * back.T @ c
    )


def apart_from_oscillations(expansion: Expansion, change: Callable[[Expansion], Expansion]) -> Expansion:
    """The oscillations as they are, and then the other modes as `change` leaves them."""
    paired = np.sort(np.append(expansion.oscillations, expansion.oscillations + 1))
    others = np.setdiff1d(np.arange(len(expansion)), paired)
    if len(others) < 2:
        return expansion
    pairs, rest = expansion.part(paired), change(expansion.part(others))
    return replace(
        rest,
        weights=np.append(pairs.weights, rest.weights),
        rates=linalg.block_diag(pairs.rates, rest.rates),
        amplitudes=np.append(pairs.amplitudes, rest.amplitudes),
    )


def balanced_if_it_pays(expansion: Expansion) -> Expansion:
    """It does if the modes as they are hold large terms that cancel."""
    if len(expansion) < 2:
        return expansion
    other = balanced(expansion)
    return other if np.sum(other.sizes**2) < _BALANCING_PAYS * np.sum(expansion.sizes**2) else expansion


def shortened(expansion: Expansion, modes: int, slowest: float) -> Expansion:
    """The best few `modes`, where the error of S(ω) is measured against |ω + i·slowest|, as an Ohmic S is.

    F(z) = wᵀ(Γ + z)⁻¹c equals F(z₀) + (z₀ − z)·wᵀ(Γ + z)⁻¹(Γ + z₀)⁻¹c. The last factor is balanced and cut. What is
    left over is a constant, which stands for the fast modes that were dropped.
    """
    if modes >= len(expansion):
        return balanced(expansion)
    divided = np.linalg.solve(expansion.rates + slowest * np.eye(len(expansion)), expansion.amplitudes)
    short = balanced(replace(expansion, amplitudes=divided), modes)
    constant = expansion.weights @ divided - short.weights @ short.amplitudes
    amplitudes = short.rates @ short.amplitudes + slowest * short.amplitudes
    noise, shift = expansion.white_noise + constant.real, expansion.shift + constant.imag
    return balanced(replace(short, amplitudes=amplitudes, white_noise=noise, shift=shift))


def _root(gramian: np.ndarray) -> np.ndarray:
    values, vectors = np.linalg.eigh(gramian)
    return vectors * np.sqrt(np.maximum(values, 0))
