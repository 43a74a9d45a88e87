"""The one real form that every bath is brought to."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg
from scipy.sparse.linalg import expm

# Rates that agree to this share differ only by round-off.
_SAME = 1e-13
# From this ratio of frequency to decay on, a pair's decay understates its pace by more than twofold.
_UNDERDAMPED = 2
# Eigenvectors with a larger condition number than this would leave g(t) fewer than ten digits.
_NEARLY_DEFECTIVE = 1e6
# Below this decay, three terms of the series of exp(−x) − 1 + x have more digits than the formula.
_HARDLY_DECAYED = 3e-4


@dataclass(frozen=True)
class Expansion:
    """C(t) = wᵀ exp(−Γt) (s + ia) + 2·δ·δ(t): real `weights` w and `rates` Γ, complex `amplitudes`.

    An imaginary part of δ is the `shift`, which adds shift·V²/ħ to H. The `widening` m and the `closure`
    change only how the hierarchy is truncated: see widening.py and closure.py.
    It `is_chosen` if a search chose its terms.
    """

    weights: np.ndarray
    rates: np.ndarray
    amplitudes: np.ndarray
    white_noise: float = 0.0
    shift: float = 0.0
    widening: np.ndarray | None = None
    closure: np.ndarray | None = None
    is_chosen: bool = False

    def __len__(self) -> int:
        return len(self.weights)

    def correlation(self, times: np.ndarray) -> np.ndarray:
        if not len(self):
            return np.zeros(len(times), dtype=complex)
        # scipy.linalg.expm loses all digits on a triangular matrix with two nearly equal eigenvalues.
        return np.array([expm(-time * self.rates) for time in times]) @ self.amplitudes @ self.weights

    def line_shape(self, times: np.ndarray) -> np.ndarray:
        """g(t) = ∫∫C at any times from 0 on, with the white noise and the shift. Its phase tends to −iħλt."""
        memoryless = (self.white_noise + 1j * self.shift) * times
        if not len(self) or not len(times):
            return memoryless
        rates, vectors = np.linalg.eig(self.rates)
        if np.linalg.cond(vectors) > _NEARLY_DEFECTIVE:
            return memoryless + self._integrated_twice(times)
        coefficients = (self.weights @ vectors) * np.linalg.solve(vectors, self.amplitudes)
        return memoryless + line_shape_of(coefficients, rates, times)

    def relaxed_line_shape(self, times: np.ndarray) -> np.ndarray:
        """g(t) without the linear phase that only lowers the energy by λ."""
        return self.line_shape(times) + 1j * self.reorganisation * times

    def _integrated_twice(self, times: np.ndarray) -> np.ndarray:
        """By the exponential of a matrix that moves (∫C, the modes, g). In that order it is never triangular."""
        unit, size = np.abs(self.rates).max(), np.linalg.norm(self.weights)
        motion = linalg.block_diag(0.0, -self.rates / unit, 0.0)
        motion[0, 1:-1], motion[-1, 0] = self.weights / size, 1
        return linalg.expm(unit * times[:, None, None] * motion)[:, -1, 1:-1] @ self.amplitudes * size / unit**2

    def transform(self, frequencies: np.ndarray) -> np.ndarray:
        """∫₀^∞ exp(iωt) C(t) dt, by back substitution in the Schur form of Γ for all frequencies at once."""
        memoryless = np.full(len(frequencies), self.white_noise + 1j * self.shift)
        if not len(self) or not len(frequencies):
            return memoryless
        form, vectors = linalg.schur(self.rates, "complex")
        sources, responses = vectors.conj().T @ self.amplitudes, np.zeros((len(self), len(frequencies)), dtype=complex)
        for k in reversed(range(len(self))):
            responses[k] = (sources[k] - form[k] @ responses) / (form[k, k] - 1j * frequencies)
        return self.weights @ vectors @ responses + memoryless

    def spectrum(self, frequencies: np.ndarray) -> np.ndarray:
        """S(ω) = ∫ exp(iωt) C(t) dt."""
        return 2 * self.transform(frequencies).real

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

    @property
    def reorganisation(self) -> float:
        """ħλ, where the bath lowers H by λV²."""
        return -self.moment(1).imag - self.shift

    @property
    def oscillations(self) -> np.ndarray:
        """The first mode of each pair that turns faster than it decays, and exchanges with no other."""
        rates, first = self.rates, np.arange(len(self) - 1)
        square = -rates[first, first + 1] * rates[first + 1, first]
        is_pair = np.count_nonzero(rates, axis=1) == 2
        return first[is_pair[:-1] & is_pair[1:] & (square > (_UNDERDAMPED * rates[first, first]) ** 2)]

    @property
    def paces(self) -> np.ndarray:
        """How fast each mode moves: its decay, or |γ + iω| for an oscillation."""
        paces = np.abs(np.diag(self.rates))
        for first in self.oscillations:
            paces[first : first + 2] = np.sqrt(np.linalg.det(self.rates[first : first + 2, first : first + 2]))
        return paces

    def part(self, chosen: np.ndarray) -> "Expansion":
        """The `chosen` modes, which exchange with no others."""
        rates = self.rates[np.ix_(chosen, chosen)]
        return replace(self, weights=self.weights[chosen], rates=rates, amplitudes=self.amplitudes[chosen])

    def moment(self, power: int) -> complex:
        """wᵀ Γ^(−power) (s + ia)."""
        return complex(self.weights @ np.linalg.matrix_power(self.rates, -power) @ self.amplitudes)


def line_shape_of(coefficients: np.ndarray, rates: np.ndarray, times: np.ndarray) -> np.ndarray:
    """g(t) = ∫∫C of C(t) = Σ c·exp(−rate·t)."""
    decays = np.outer(times, rates)
    shapes, is_early = np.expm1(-decays) + decays, np.abs(decays) < _HARDLY_DECAYED
    early = decays[is_early]
    shapes[is_early] = early**2 * (1 / 2 - early / 6 + early**2 / 24)
    return shapes @ (coefficients / rates**2)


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
