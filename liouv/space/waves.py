"""Sums of plane waves with integer wave numbers modulo M."""

import numpy as np
from scipy import fft

from liouv.support.checks import EPS

# A sum below this share of the largest value has cancelled, and is only round-off.
ROUND_OFF = 16 * EPS


def omega_power(exponent: np.ndarray, size: int) -> np.ndarray:
    """ω^exponent. Reduced to −N…N first, so that ω^n and ω^−n are exact conjugates."""
    return np.exp((2j * np.pi / size) * centred(exponent, size))


def centred(index: np.ndarray, size: int) -> np.ndarray:
    return (index + size // 2) % size - size // 2


def halve(index: np.ndarray, size: int) -> np.ndarray:
    """Division by 2 modulo M."""
    return index % size * (size // 2 + 1) % size


def run_starts(sorted_keys: np.ndarray) -> np.ndarray:
    """Where each run of equal keys begins."""
    starts = np.ones(len(sorted_keys), dtype=bool)
    starts[1:] = sorted_keys[1:] != sorted_keys[:-1]
    return starts.nonzero()[0]


def merge(labels: np.ndarray, values: np.ndarray, size: int) -> tuple[np.ndarray, np.ndarray]:
    """Add the values whose columns of `labels` agree modulo M; drop what cancels to round-off."""
    labels = labels % size
    if len(values) == 0:
        return labels, values
    order = np.lexsort(labels[::-1])
    labels = labels[:, order]
    first = np.ones(len(values), dtype=bool)
    first[1:] = (labels[:, 1:] != labels[:, :-1]).any(axis=0)
    sums = np.add.reduceat(values[order], first.nonzero()[0])
    kept = np.abs(sums) > ROUND_OFF * np.abs(values).max()
    return labels[:, first][:, kept], sums[kept]


def synthesize(wave_numbers: np.ndarray, amplitudes: np.ndarray, size: int) -> np.ndarray:
    """Σ amplitude·ω^(n·i) for i = 0…M−1, along the last axis."""
    order = np.argsort(wave_numbers % size, kind="stable")
    numbers = wave_numbers[order] % size
    starts = run_starts(numbers)
    spectrum = np.zeros((*amplitudes.shape[:-1], size), dtype=complex)
    if len(starts):
        spectrum[..., numbers[starts]] = np.add.reduceat(amplitudes[..., order], starts, axis=-1)
    return fft.ifft(spectrum, norm="forward", overwrite_x=True)
