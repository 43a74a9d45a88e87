"""What every bath with memory can do."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from liouv import checks
from liouv.bath.expansion import Expansion
from liouv.bath.quadrature import correlation_by_quadrature


class Bath(ABC):
    @abstractmethod
    def expand(self, hbar: float) -> Expansion:
        """The real form that the hierarchy is built from."""

    @abstractmethod
    def exact_spectrum(self, frequencies: np.ndarray, hbar: float) -> np.ndarray:
        """The S(ω) that the expansion stands for."""

    def correlation(self, times: Any, hbar: float = 1.0) -> np.ndarray:
        """C(t) of the expansion at times > 0. The terminator, a δ function at t = 0, is not in it."""
        return self.expand(checks.positive("hbar", hbar)).correlation(_positive_times(times))

    def exact_correlation(self, times: Any, hbar: float = 1.0) -> np.ndarray:
        """C(t) by quadrature of the spectral density, at times > 0."""
        poles = self._poles(checks.positive("hbar", hbar))
        features = np.r_[np.abs(poles), np.abs(poles.imag) + 3 * poles.real, np.abs(poles.imag) - 3 * poles.real]
        return correlation_by_quadrature(
            lambda frequencies: self.exact_spectrum(frequencies, hbar),
            _positive_times(times),
            features[features > 0],
        )

    def expansion_error(self, times: Any = None, hbar: float = 1.0) -> float:
        """The largest error of C(t) at these times, relative to the largest |C(t)| among them."""
        times = self.memory_times(hbar) if times is None else times
        exact = self.exact_correlation(times, hbar)
        return float(np.abs(self.correlation(times, hbar) - exact).max() / (np.abs(exact).max() or 1))

    def memory_times(self, hbar: float = 1.0) -> np.ndarray:
        """Times from 0.1 to 5 decay times of the strongest modes."""
        expansion = self.expand(checks.positive("hbar", hbar))
        strengths = np.abs(expansion.weights * expansion.amplitudes) / np.diag(expansion.rates)
        rate = np.diag(expansion.rates)[strengths.argmax()] if len(expansion) else 1.0
        return np.linspace(0.1, 5, 50) / rate

    def _poles(self, hbar: float) -> np.ndarray:
        expansion = self.expand(hbar)
        return np.linalg.eigvals(expansion.rates) if len(expansion) else np.ones(1)


def _positive_times(times: Any) -> np.ndarray:
    values = checks.real_list("times", times)
    checks.positive("every time", values.min())
    return values
