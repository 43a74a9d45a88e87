"""The one real form that every bath is brought to."""

from dataclasses import dataclass

import numpy as np
from scipy import linalg
from scipy.sparse.linalg import expm

# Rates that agree to this share differ only by round-off.
_SAME = 1e-13


@dataclass(frozen=True)
class Expansion:
    """C(t) = wᵀ exp(−Γt) (s + ia) + 2·δ·δ(t): real `weights` w and `rates` Γ, complex `amplitudes`."""

    weights: np.ndarray
    rates: np.ndarray
    amplitudes: np.ndarray
    white_noise: float = 0.0

    def __len__(self) -> int:
        return len(self.weights)

    def correlation(self, times: np.ndarray) -> np.ndarray:
        if not len(self):
            return np.zeros(len(times), dtype=complex)
        # scipy.linalg.expm loses all digits on a triangular matrix with two nearly equal eigenvalues.
        return np.array([expm(-time * self.rates) for time in times]) @ self.amplitudes @ self.weights

    def spectrum(self, frequencies: np.ndarray) -> np.ndarray:
        """S(ω) = ∫ exp(iωt) C(t) dt."""
        shifted = self.rates - 1j * frequencies[:, None, None] * np.eye(len(self))
        responses = np.linalg.solve(shifted, self.amplitudes[None, :, None])[..., 0]
        return 2 * (responses @ self.weights).real + 2 * self.white_noise

    @property
    def sizes(self) -> np.ndarray:
        """√|w·(s + ia)|/Γ of each mode: times the size of V^×/ħ, how far one step up the hierarchy reaches."""
        # The modes of one oscillation, or of one triangular block, pass their strength on to each other.
        links = np.abs(self.rates) + np.abs(self.rates.T)
        shares = links / np.maximum(links, 2 * np.maximum.outer(*[np.abs(np.diag(self.rates))] * 2))
        own = np.abs(self.weights * self.amplitudes)
        passed = (shares * np.outer(np.abs(self.weights), np.abs(self.amplitudes))).max(axis=0, initial=0)
        fed = (shares**2 * own).max(axis=1, initial=0)
        return np.sqrt(np.where(self.weights != 0, own, np.maximum(passed, fed))) / np.abs(np.diag(self.rates))

    def moment(self, power: int) -> complex:
        """wᵀ Γ^(−power) (s + ia)."""
        return complex(self.weights @ np.linalg.matrix_power(self.rates, -power) @ self.amplitudes)


def joined(blocks: list[Expansion], white_noise: float = 0.0) -> Expansion:
    """The sum of blocks, each scaled so that raising and lowering an auxiliary are equally strong."""
    blocks = [block for block in blocks if block.weights.any() and block.amplitudes.any()]
    if not blocks:
        return Expansion(np.zeros(0), np.zeros((0, 0)), np.zeros(0, dtype=complex), white_noise)
    scales = [np.sqrt(np.linalg.norm(block.amplitudes) / np.linalg.norm(block.weights)) for block in blocks]
    return Expansion(
        np.concatenate([block.weights * scale for block, scale in zip(blocks, scales, strict=True)]),
        linalg.block_diag(*(block.rates for block in blocks)),
        np.concatenate([block.amplitudes / scale for block, scale in zip(blocks, scales, strict=True)]) + 0j,
        white_noise,
    )


def single_rate(coefficient: complex, rate: float) -> Expansion:
    return Expansion(np.ones(1), np.array([[rate]]), np.array([coefficient]))


def from_exponentials(coefficients: np.ndarray, rates: np.ndarray, white_noise: float = 0.0) -> Expansion:
    """Σ c·exp(−rate·t). A complex rate and its conjugate, given or not, share one 2×2 block."""
    folded = rates.real + 1j * np.abs(rates.imag)
    unused = np.ones(len(rates), dtype=bool)
    blocks = []
    for rate in folded:
        same = unused & (np.abs(folded - rate) <= _SAME * abs(rate))
        unused &= ~same
        total = coefficients[same].sum()
        if rate.imag <= _SAME * abs(rate):
            blocks.append(single_rate(total, rate.real))
        else:
            difference = np.sum(coefficients[same] * np.sign(rates[same].imag))
            rotation = np.array([[rate.real, -rate.imag], [rate.imag, rate.real]])
            blocks.append(Expansion(np.array([1.0, 0.0]), rotation, np.array([total, -1j * difference])))
    return joined(blocks, white_noise)
