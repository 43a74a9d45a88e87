"""A function that is given by its values.

It is SciPy's monotone cubic (PCHIP): F. N. Fritsch and J. Butland, "A method for constructing local monotone piecewise
cubic interpolants" (1984).
"""

import numpy as np
import scipy


class Table:
    """Interpolated without overshoot, and zero beyond its ends."""

    def __init__(self, frequencies: np.ndarray, values: np.ndarray) -> None:
        self._units = np.abs(frequencies).max(), np.abs(values).max() or 1.0
        with np.errstate(all="ignore"):
            scaled = frequencies / self._units[0], values / self._units[1]
            self._spline = scipy.interpolate.PchipInterpolator(*scaled, extrapolate=False)

    @property
    def frequencies(self) -> np.ndarray:
        return self._units[0] * self._spline.x

    def __call__(self, frequencies: np.ndarray) -> np.ndarray:
        return self._units[1] * np.nan_to_num(self._spline(frequencies / self._units[0]))
