"""Pictures of curves, eigenvalues and maps. Each function draws on `ax`, or on a new figure, and returns the axes."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from liouv.app.output.canvas import FAINTEST, MOST_TICKS, given_or_new, literal, thin_ticks
from liouv.methods.eigen.modes import SHOWS, Signals
from liouv.questions.modes import Spectrum
from liouv.questions.spectrum_2d import Spectrum2D
from liouv.solve.record import Evolution
from liouv.support import checks
from liouv.support.errors import InputError

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.contour import QuadContourSet

# An error below this share of the largest eigenvalue would be too short to see, and gets no bar.
_VISIBLE_ERROR = 3e-3
# The bands of a map crowd toward 0, so that a cross peak of a few per cent shows. Within 1% it is white.
_BANDS = np.array([0.01, 0.02, 0.05, 0.1, 0.2, 0.4, 0.6, 0.8, 1.001])
MAP_TICKS = [-1, -0.2, -0.05, 0, 0.05, 0.2, 1]
UNKNOWN = "error unknown"


def draw_columns(
    ax: Axes, axis: np.ndarray, columns: list[tuple[str, np.ndarray]], errors: Mapping[str, float] | None = None
) -> None:
    """A curve lies in a band as wide as its error, and is dashed if that is infinite."""
    is_any_unknown = False
    for name, values in columns:
        error, is_complex = (errors or {}).get(name, np.nan), np.iscomplexobj(values)
        style, note = ("--", f" ({UNKNOWN})") if error == np.inf else ("-", "")
        is_any_unknown |= bool(note)
        for prefix, part in (("Re ", values.real), ("Im ", values.imag)) if is_complex else (("", values),):
            (line,) = ax.plot(axis, part, "." * (len(axis) <= 40) + style, label=literal(prefix + name + note))
            if np.isfinite(error):
                ax.fill_between(axis, part - error, part + error, color=line.get_color(), alpha=0.25, linewidth=0)
    if len(ax.lines) > 1 or is_any_unknown:
        ax.legend()
    if len(ax.lines) == 1:
        ax.set_ylabel(literal(columns[0][0]))
    thin_ticks(ax)


def plot_observables(run: Evolution, ax: Axes | None = None) -> Axes:
    """Each observable ⟨A⟩ against time, in a band as wide as its error if that is known.

    Args:
        run: an Evolution with observables.
        ax: the Matplotlib axes to draw on; by default those of a new figure.

    Returns:
        The axes.

    Raises:
        InputError: if an argument is not valid.

    Example:
        >>> run = lv.evolve(lv.lindblad(np.eye(2)), [1, 0], [0, 1], {"one": np.eye(2)})
        >>> lv.plot_observables(run).get_ylabel()
        'one'
    """
    checks.instance("run", run, Evolution)
    draw_columns(ax := given_or_new(ax), run.times, list(run.expect.items()), run.errors)
    ax.set_xlabel("t")
    return ax


def plot_eigenvalues(modes: Spectrum, ax: Axes | None = None) -> Axes:
    """The eigenvalues λ in the complex plane, the darker the larger the mode's weight, or its amplitude.

    Args:
        modes: a Spectrum.
        ax: the Matplotlib axes to draw on; by default those of a new figure.

    Returns:
        The axes.

    Raises:
        InputError: if an argument is not valid.

    Example:
        >>> L = lv.lindblad(np.diag([0.0, 1.0]), jumps=[[[0, 1], [0, 0]]])
        >>> lv.plot_eigenvalues(lv.relaxation_spectrum(L, k=4)).get_xlabel()
        'Re λ'
    """
    values, ax = checks.instance("modes", modes, Spectrum).eigenvalues, given_or_new(ax)
    ax.axvline(0, color="0.8", linewidth=1)
    ax.plot(values.real, values.imag, "o", color="0.2", fillstyle="none")
    shades, label, faintest = modes.weights, "weight in the steady state", FAINTEST
    if modes.amplitudes is not None:
        shades, label, faintest = Signals.shares(modes.amplitudes), "relative amplitude", SHOWS
    if not np.isnan(shades).any():
        colours = np.clip(shades, faintest, 1)
        dots = ax.scatter(values.real, values.imag, c=colours, cmap="Blues", norm="log", vmin=faintest, vmax=1)
        ax.figure.colorbar(dots, ax=ax, label=label)
    if (is_unknown := np.isinf(modes.errors)).any():
        ax.plot(values.real[is_unknown], values.imag[is_unknown], "x", color="C3", markersize=9, label=UNKNOWN)
        ax.legend()
    if (is_seen := ~is_unknown & (modes.errors > _VISIBLE_ERROR * np.abs(values).max())).any():
        bars = modes.errors[is_seen]
        ax.errorbar(values.real[is_seen], values.imag[is_seen], bars, bars, "none", ecolor="0.4")
    ax.set(xlabel="Re λ", ylabel="Im λ")
    ax.locator_params("x", nbins=MOST_TICKS)
    return ax


def draw_map(
    ax: Axes, excitation: np.ndarray, detection: np.ndarray, values: np.ndarray, peak: float
) -> QuadContourSet:
    """values[excitation, detection], over the `peak`."""
    across, up = np.argsort(excitation), np.argsort(detection)
    grid = excitation[across], detection[up], values[np.ix_(across, up)].T / (peak or 1.0)
    from matplotlib import colors

    levels = np.append(-_BANDS[::-1], _BANDS)
    bands = ax.contourf(*grid, levels, cmap="RdBu_r", norm=colors.BoundaryNorm(levels, 256))
    ax.contour(*grid, levels, colors="0.25", linewidths=0.25, linestyles="solid")
    limits = {"xlim": ax.get_xlim(), "ylim": ax.get_ylim()}
    ax.axline((grid[0][0], grid[0][0]), slope=1, color="0.4", linewidth=0.5)
    ax.set(box_aspect=1, **limits)
    thin_ticks(ax, "xy")
    return bands


def plot_spectrum_2d(
    maps: Spectrum2D, wait: int = 0, ax: Axes | None = None, *, part: str = "absorptive", colorbar: bool = True
) -> Axes:
    """One map, relative to the largest value at any wait. A bleach is red, and an induced absorption blue.

    Args:
        maps: a Spectrum2D.
        wait: the index of the wait.
        ax: the Matplotlib axes to draw on; by default those of a new figure.
        part: "absorptive", or "rephasing" or "nonrephasing" for the real part of those.
        colorbar: whether to add one.

    Returns:
        The axes.

    Raises:
        InputError: if an argument is not valid.

    Example:
        >>> L, w = lv.lindblad(np.diag([0, 9]), jumps=[[[0, 1], [0, 0]]]), np.linspace(7, 11, 21)
        >>> lv.plot_spectrum_2d(lv.spectrum_2d(L, None, [[0, 0], [1, 0]], [0], w, w)).get_xlabel()
        'excitation ω₁'
    """
    checks.instance("maps", maps, Spectrum2D)
    values = getattr(maps, checks.choice("part", part, ("absorptive", "rephasing", "nonrephasing"))).real
    index = checks.integer("wait, an index into maps.waits,", wait, -len(values), len(values) - 1)
    if min(values.shape[1:]) < 2:
        raise InputError("a map needs at least two frequencies on each axis")
    bands = draw_map(ax := given_or_new(ax), maps.excitation, maps.detection, values[index], np.abs(values).max())
    ax.set(xlabel="excitation ω₁", ylabel="detection ω₃", title=f"t₂ = {maps.waits[index]:g}")
    if colorbar:
        ax.figure.colorbar(bands, ax=ax, label=f"{part} signal / peak", ticks=MAP_TICKS, format="%g")
    return ax
