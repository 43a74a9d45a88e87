"""The poles of a rational function that passes through given values.

The method is AAA: Y. Nakatsukasa, O. Sète and L. N. Trefethen, "The AAA algorithm for rational approximation" (2018).
"""

import warnings

import numpy as np
import scipy


def aaa_poles(points: np.ndarray, values: np.ndarray, tolerance: float, most_points: int) -> np.ndarray:
    """It stops at the relative `tolerance`, or when it passes through `most_points`, with one pole fewer."""
    with warnings.catch_warnings():
        # It is often cut short on purpose. The fit is judged by its users.
        warnings.simplefilter("ignore", RuntimeWarning)
        return scipy.interpolate.AAA(points, values, rtol=tolerance, max_terms=most_points).poles()
