"""Following a small change of what was fitted, by one step of Gauss and Newton's method.

The step is linear in the change, so a fit moves smoothly with a parameter, where a new fit would jump about.
"""

import numpy as np

from liouv.bath.numerics.projection import Projection

# Moving a number of the fit by all of itself costs this share of the fit's own error, which keeps the step short.
_COST_OF_A_MOVE = 0.03
# It costs at least this share of the fitted values, so that two equal directions leave the least squares regular.
_LEAST_COST = 1e-8


def tangent_step(
    columns: np.ndarray, change: np.ndarray, values: np.ndarray, errors: np.ndarray
) -> tuple[np.ndarray, float]:
    """The factor of each column, and the share of the change that they miss.

    The fit has these `errors` at its `values`. All is weighted alike.
    """
    size = float(np.linalg.norm(values))
    step = Projection(columns, change, max(_COST_OF_A_MOVE * float(np.linalg.norm(errors)), _LEAST_COST * size))
    missed, whole = (float(np.linalg.norm(each[: len(change)])) for each in (step.residuals, change))
    return step.solution, missed / max(whole, _LEAST_COST * size)
