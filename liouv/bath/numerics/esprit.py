"""The rates of a sum of exponentials, from its values at even steps.

The method is ESPRIT: R. Roy and T. Kailath, "ESPRIT - estimation of signal parameters via rotational invariance
techniques" (1989).
"""

import numpy as np

# A singular value this far below the largest is round-off, and its vector holds no rate.
_NEGLIGIBLE = 1e-13
# A term that falls to this share in one step is not resolved, so any faster rate is as good.
_GONE = 0.01


class Esprit:
    """`signals[signal, step]` share their rates. Those of real signals are real or come in conjugate pairs."""

    def __init__(self, signals: np.ndarray, step: float) -> None:
        windows = np.lib.stride_tricks.sliding_window_view(signals, signals.shape[1] // 2, axis=1)
        _, values, rows = np.linalg.svd(np.concatenate(list(windows)), full_matrices=False)
        self._basis, self._step = rows[values > _NEGLIGIBLE * values[0]].T, step
        self._is_real = np.isrealobj(signals)

    def rates(self, count: int) -> np.ndarray:
        """At most so many. Noise can make their real parts negative."""
        basis = self._basis[:, : min(count, len(self._basis) - 1)]
        if not basis.size:
            return np.zeros(0, dtype=complex)
        factors = np.linalg.eigvals(np.linalg.lstsq(basis[:-1], basis[1:], rcond=None)[0]) + 0j
        if self._is_real:
            # A term that changes its sign at each step would be an oscillation without a partner.
            factors = np.where(factors.imag == 0, np.abs(factors), factors)
        return -np.log(np.where(np.abs(factors) < _GONE, _GONE * np.exp(1j * np.angle(factors)), factors)) / self._step
