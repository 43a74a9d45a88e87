"""Following a small change of what was fitted, by Gauss and Newton's method with the Jacobian held fixed.

The steps are a smooth function of the change, so a fit moves smoothly with a parameter, where a new fit would jump.
"""

from collections.abc import Callable

import numpy as np

from liouv.bath.numerics.projection import Projection

# Moving a number of the fit by all of itself costs this share of the fit's own error, which keeps the step short.
_COST_OF_A_MOVE = 0.3
# It costs at least this share of the fitted values, or large moves that cancel would leave the linear range.
_LEAST_COST = 1e-5
# A change below this share of the fitted values is the error of their quadrature.
_NO_CHANGE = 1e-8
# The first step is linear, and the others take out what it has done beyond that.
_STEPS = 3


def tangent_step(
    columns: np.ndarray,
    effect: Callable[[np.ndarray], np.ndarray],
    change: np.ndarray,
    values: np.ndarray,
    errors: np.ndarray,
) -> tuple[np.ndarray, float]:
    """The moves whose `effect` is the `change`, and the share of that which they miss.

    The `columns` are the derivatives of the effect. The fit has these `errors` at its `values`. All is weighted alike.
    """
    size, moves, beyond = float(np.linalg.norm(values)), np.zeros(columns.shape[1]), 0 * change
    cost = max(_COST_OF_A_MOVE * float(np.linalg.norm(errors)), _LEAST_COST * size)
    for _ in range(_STEPS):
        moves = Projection(columns, change - beyond, cost).solution
        beyond = effect(moves) - columns @ moves
    missed, whole = (float(np.linalg.norm(each)) for each in (columns @ moves + beyond - change, change))
    return moves, missed / max(whole, _NO_CHANGE * size)
