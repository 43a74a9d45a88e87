"""Pictures of results against one parameter, or two."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from liouv.app.output.canvas import given_or_new, literal
from liouv.app.output.curves import UNKNOWN
from liouv.support import checks
from liouv.support.errors import InputError
from liouv.sweeps.points import spelled
from liouv.sweeps.sweep import Sweep

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# With more curves than this, a colour map is easier to read.
MOST_CURVES = 8
# Positive numbers that span this factor go on a logarithmic scale.
_WIDE = 20


def plot_sweep(
    values: Sweep | ArrayLike,
    results: ArrayLike | None = None,
    errors: ArrayLike | None = None,
    ax: Axes | None = None,
    *,
    axis: str = "auto",
    label: str | None = None,
) -> Axes:
    """Results against a parameter, with their error bars.

    Args:
        values: those of the parameter; or alone a Sweep, for curves, or a colour map where both its axes are long.
        results: one for each value.
        errors: one for each result. A point whose error is infinite, or NaN among others that are known, is hollow and
            has a dotted bar without ends.
        ax: the Matplotlib axes to draw on; by default those of a new figure.
        axis: "linear", "log", "auto" or "arrhenius". With the last the values are temperatures in kelvin, and the
            results lie on a log axis against 1000/T, under a scale in kelvin.
        label: the curve's name in the legend.

    Returns:
        The axes.

    Raises:
        InputError: if an argument is not valid.

    Example:
        >>> lv.plot_sweep([200, 300], [1e3, 1e6], [1e2, 1e4], axis="arrhenius").get_yscale()
        'log'
    """
    checks.choice("axis", axis, ("auto", "linear", "log", "arrhenius"))
    if isinstance(values, Sweep):
        if results is not None or errors is not None:
            raise InputError("a Sweep has its own results and errors; pass the axes as ax=")
        return _plot_scan(values, given_or_new(ax), axis, label)
    x = checks.real_list("values", values)
    y, ax = checks.real_array("results", results, x.shape), given_or_new(ax)
    sizes = np.broadcast_to(np.abs(np.asarray(np.nan if errors is None else errors, dtype=float)), x.shape)
    is_unknown = ~np.isfinite(sizes) & ~np.isnan(sizes).all()
    bars = None if np.isnan(sizes).all() else np.where(is_unknown, np.nan, sizes)
    order = np.argsort(x, kind="stable")
    x, y, is_unknown, bars = x[order], y[order], is_unknown[order], None if bars is None else bars[order]
    if axis == "arrhenius":
        x = 1000 / np.where(x > 0, x, np.nan)
        ax.set_xlabel("1000/T (1/K)")
        if not ax.child_axes:
            _kelvin_scale(ax)
    colour = ax.errorbar(x, y, bars, fmt="o-", markersize=3, capsize=2, label=label).lines[0].get_color()
    if is_unknown.any():
        named = None if UNKNOWN in ax.get_legend_handles_labels()[1] else UNKNOWN
        ax.vlines(x[is_unknown], 0, 1, colour, "dotted", transform=ax.get_xaxis_transform(), linewidth=1)
        ax.plot(x[is_unknown], y[is_unknown], "o", color=colour, markerfacecolor="white", zorder=3, label=named)
    if label or is_unknown.any():
        ax.legend()
    for numbers, set_scale, is_forced in (
        (x, ax.set_xscale, axis == "log"),
        (y, ax.set_yscale, axis in ("log", "arrhenius")),
    ):
        if numbers.min() > 0 and (is_forced or (axis == "auto" and _is_wide(numbers))):
            set_scale("log")
    return ax


def _kelvin_scale(ax: Axes) -> None:
    from matplotlib import ticker

    def turned(values: ArrayLike) -> np.ndarray:
        return 1000 / np.maximum(values, checks.EPS)

    class Temperatures(ticker.Locator):
        """Round numbers, about evenly spaced in 1/T."""

        def __call__(self) -> list[float]:
            low, high = sorted(ax.get_xlim())
            even = turned(np.linspace(max(low, high / 50), high, 11)[1::2])
            digits = np.floor(np.log10(np.abs(np.gradient(even)) / 2))
            steps = 10**digits * np.where(np.abs(np.gradient(even)) > 10 * 10**digits, 5, 1)
            return np.unique(np.round(even / steps) * steps).tolist()

    top = ax.secondary_xaxis("top", functions=(turned, turned))
    top.xaxis.set_major_locator(Temperatures())
    top.set_xlabel("T (K)")


def _is_wide(numbers: np.ndarray) -> bool:
    known = numbers[np.isfinite(numbers)]
    return bool(len(known) and 0 < _WIDE * known.min() < known.max())


def draw_colours(ax: Axes, x: np.ndarray, y: np.ndarray, values: np.ndarray, errors: np.ndarray, label: str) -> None:
    """values[x, y]. A point without a value is grey, and one whose error is infinite has a cross."""
    from matplotlib import colors

    across, up = np.argsort(x), np.argsort(y)
    low, high = np.nanmin(values), np.nanmax(values)
    # A value that is below 0 by no more than its error does not make a sign worth its colours.
    has_signs = bool((values < -np.nan_to_num(errors)).any()) and high > 0
    norm, colours = (colors.CenteredNorm(), "RdBu_r") if has_signs else (colors.Normalize(low, high), "viridis")
    shown = values[np.ix_(across, up)].T
    cells = ax.pcolormesh(x[across], y[up], shown, norm=norm, cmap=colours, rasterized=True)
    known = errors[np.isfinite(errors)]
    ax.figure.colorbar(cells, ax=ax, label=label + (f" (± {known.max():.1g} at most)" if len(known) else ""))
    ax.set_facecolor("0.6")
    if len((unknown := np.nonzero(np.isinf(errors)))[0]):
        ax.plot(x[unknown[0]], y[unknown[1]], "x", color="C1", label=UNKNOWN)
        ax.legend()


def _plot_scan(scan: Sweep, ax: Axes, axis: str, label: str | None) -> Axes:
    """The entries of an array count as one more parameter."""
    own = {f"entry{n or ''}": np.arange(length) for n, length in enumerate(scan.values.shape[len(scan.axes) :])}
    errors = np.broadcast_to(scan.errors.reshape(scan.errors.shape + (1,) * len(own)), scan.values.shape).squeeze()
    axes, values = [(n, v) for n, v in (scan.axes | own).items() if len(v) > 1], scan.values.squeeze()
    if np.iscomplexobj(values):
        raise InputError("a picture takes real values; let the quantity return its .real, .imag or abs")
    if not 1 <= len(axes) <= 2:
        raise InputError(f"a picture takes values along one or two axes, but the sweep has {scan.values.shape}")
    if len(axes) == 2 and len(axes[0][1]) <= min(MOST_CURVES, len(axes[1][1]) - 1) and axes[1][0] not in own:
        axes, values, errors = axes[::-1], values.T, errors.T
    (name, x), (other, y) = axes[0], axes[1] if len(axes) == 2 else ("", np.zeros(1))
    if len(y) > MOST_CURVES:
        draw_colours(ax, checks.real_list(name, x), checks.real_list(other, y), values, errors, label or "value")
        ax.set_ylabel(literal(other))
    for number, entry in enumerate(y) if len(y) <= MOST_CURVES else ():
        curve, bars = (each.reshape(len(x), -1)[:, number] for each in (values, errors))
        if (known := ~np.isnan(curve)).any():
            named = literal(spelled({other: entry})) if other else label
            plot_sweep(x[known], curve[known], bars[known], ax, axis=axis, label=named)
    if axis != "arrhenius":
        ax.set_xlabel(literal(name))
    return ax
