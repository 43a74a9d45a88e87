"""A bath given by its correlation function."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from liouv.bath.base import Bath, at_any_times
from liouv.bath.expansion import Expansion, from_exponentials
from liouv.support import checks
from liouv.support.optional import ExponentialEnvironment


class ExponentialBath(Bath):
    """C(t) = Σ c·exp(−rate·t), both complex. `white_noise` is the δ of a terminator −(δ/ħ²) V^× V^×.

    >>> lv.ExponentialBath([0.3], [1.0]).correlation([0.0]).real.round(9).tolist()
    [0.3]
    """

    beta: float | None = None

    def __init__(self, coefficients: ArrayLike, rates: ArrayLike, white_noise: float = 0.0) -> None:
        self.rates = np.atleast_1d(checks.array("rates", rates))
        if self.rates.ndim != 1 or (self.rates.real <= 0).any():
            checks.reject("rates", "a list of numbers with positive real parts", rates)
        coefficients = np.atleast_1d(checks.array("coefficients", coefficients))
        self.coefficients = checks.array("coefficients, one for each rate,", coefficients, self.rates.shape)
        self.white_noise = checks.real("white_noise", white_noise)

    def expand(self, hbar: float) -> Expansion:
        return from_exponentials(self.coefficients, self.rates, self.white_noise)

    def exact_spectrum(self, frequencies: np.ndarray, hbar: float) -> np.ndarray:
        return 2 * (self.coefficients / (self.rates - 1j * frequencies[:, None])).sum(axis=1).real

    def exact_line_shape(self, times: checks.Times, hbar: float = 1.0) -> np.ndarray:
        return at_any_times(self.expand(hbar).line_shape, times)

    @property
    def _numbers(self) -> tuple[bytes, bytes, float]:
        return self.coefficients.tobytes(), self.rates.tobytes(), self.white_noise

    def __eq__(self, other: object) -> bool:
        return isinstance(other, ExponentialBath) and self._numbers == other._numbers

    def __hash__(self) -> int:
        return hash(self._numbers)

    def __repr__(self) -> str:
        return f"ExponentialBath({self.coefficients.tolist()}, {self.rates.tolist()}, {self.white_noise})"


def exponentials_of(environment: ExponentialEnvironment) -> tuple[np.ndarray, np.ndarray]:
    """The coefficients and rates of an exponential QuTiP environment."""
    if any(exponent.fermionic for exponent in environment.exponents):
        checks.reject("a QuTiP bath", "bosonic", environment)
    pairs = [(exponent.coefficient, exponent.vk) for exponent in environment.exponents]
    coefficients, rates = np.array(pairs, dtype=complex).reshape(-1, 2).T
    return coefficients, rates
