"""A scan of a function of x, carried on to the mesh."""

import numpy as np
from scipy.interpolate import CubicSpline

from liouv.space.grid import Grid
from liouv.support.errors import InputError, warn
from liouv.support.messages import shown

# A scan may run this much past its ring, as one that repeats its first points does.
_OVERHANG = 1.05
# No scan in radians spans more than about three turns.
_MOST_RADIANS = 20
# Steps that were rounded in the table may differ by this factor.
_ROUNDED_STEP = 1.01
# The two ends of a relaxed scan differ by less than this share of its range.
_LARGEST_MISFIT = 0.02
# A point within this share of a step from the end of the period is that end, rounded.
_SAME_POINT = 0.1


def on_mesh(grid: Grid, points: np.ndarray, values: np.ndarray, repeat: int, name: str) -> np.ndarray:
    """On a ring the scan is one of `repeat` periods, and may stop a step short of closing it."""
    x, slack, span = grid.x, 1e-9 * grid.dx, points[-1] - points[0]
    if grid.kind == "ring":
        period, step = grid.size * grid.dx / repeat, np.diff(points).max()
        is_in_degrees = span > _MOST_RADIANS and np.isclose(period * repeat, 2 * np.pi)
        if span > _OVERHANG * period * repeat + 2 * step or is_in_degrees:
            warn(
                f"{name} spans {span:g}, but the ring is only {period * repeat:.6g} round, so most of it is not used; "
                'if its angles are in degrees, say units = ["deg", ""] beside the file\'s name'
            )
        is_short = period - _ROUNDED_STEP * step <= span < period - slack
        wrapped = (x - points[0] + slack) % period + points[0] - slack
        x = np.where((x < points[0]) | (x > points[-1]) | (repeat > 1), wrapped, x)
        if (repeat > 1 and span >= period - slack) or (is_short and (repeat > 1 or x.max() > points[-1] + slack)):
            return _closed(points, values, period, name)(x)
    elif repeat > 1:
        raise InputError("repeat needs a ring")
    if x.min() < points[0] - slack or x.max() > points[-1] + slack:
        advice = (
            "extend the table, or give repeat if it is one of several periods"
            if grid.kind == "ring"
            else "extend the table, or let the range end where it does and set walls = true"
        )
        raise InputError(
            f"the table covers x from {points[0]:g} to {shown(points[-1], 'length', 6)}, but the mesh runs from "
            f"{grid.x[0]:g} to {shown(grid.x[-1], 'length', 6)}; {advice}"
        )
    return CubicSpline(points, values)(x)


def _closed(points: np.ndarray, values: np.ndarray, period: float, name: str) -> CubicSpline:
    end = points[0] + period
    inside = points < end - _SAME_POINT * np.diff(points).min()
    joint = values[0]
    if not inside.all():
        last = float(CubicSpline(points, values)(end))
        joint = (values[0] + last) / 2
        if (misfit := abs(last - values[0]) / (np.ptp(values) or 1.0)) > _LARGEST_MISFIT:
            warn(
                f"{name} does not repeat: after one period it is off by {misfit:.0%} of its range; "
                "check repeat and the unit of x"
            )
    return CubicSpline(np.append(points[inside], end), np.r_[joint, values[inside][1:], joint], bc_type="periodic")
