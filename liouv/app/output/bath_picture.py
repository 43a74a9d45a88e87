"""The picture of a bath beside its expansion."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from liouv.bath.base import Bath
from liouv.bath.fitted import as_bath
from liouv.generator.couplings import BathLike
from liouv.support import checks

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# The times run from a tenth of the usual first one to this many times the last, where a cold bath's tail shows.
_TAIL = 30
# Below this share of its peak, C(t) by quadrature is round-off, and nothing that a fit could be held to.
_FAINTEST = 1e-7
# J(ω) is drawn until it has fallen to this share of its peak.
_END_OF_J = 0.05


def plot_bath(bath: BathLike, ax: Axes | None = None, *, times: checks.Times | None = None, hbar: float = 1.0) -> Axes:
    """|C(t)| by quadrature with the error of the bath's expansion, and J(ω) with that of the expansion.

    The expansion is the one with the bath's own `terms`. A search for an accuracy makes others.

    Args:
        bath: a bath with memory, or a QuTiP environment.
        ax: the Matplotlib axes to draw on, which get J(ω) as an inset; by default two panels of a new figure.
        times: by default a logarithmic range that reaches far into the tail.
        hbar: that of the system.

    Returns:
        The axes of C(t).

    Raises:
        InputError: if an argument is not valid.

    Example:
        >>> len(lv.plot_bath(lv.DrudeBath(0.1, 1.0, 1.0), times=[1, 2]).lines)
        2
    """
    bath = checks.instance("bath", as_bath(bath), Bath)  # type: ignore[type-abstract]
    first, last = bath.memory_times(hbar)[[0, -1]]
    moments = np.geomspace(first / 10, _TAIL * last, 80) if times is None else times
    exact = bath.exact_correlation(moments, hbar)
    if ax is None:
        from matplotlib import pyplot

        ax, beside = pyplot.subplots(1, 2, figsize=(8, 3.4), layout="constrained")[1]
    else:
        beside = ax.inset_axes((0.16, 0.14, 0.36, 0.3))
        beside.tick_params(labelsize="x-small")
    ax.semilogy(moments, np.abs(exact), label="|C(t)|")
    ax.semilogy(moments, np.abs(bath.correlation(moments, hbar) - exact), label="error of the expansion")
    if times is None:
        peak = np.abs(exact).max() or 1.0
        ax.set(xscale="log", ylim=(_FAINTEST * peak, 3 * peak))
    ax.set_xlabel("t")
    ax.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=2, frameon=False, fontsize="small")
    _draw_density(beside, bath, hbar)
    return ax


def _draw_density(ax: Axes, bath: Bath, hbar: float) -> None:
    """S(ω) − S(−ω) = 2ħJ(ω)."""
    expansion, points = bath.expand(hbar), bath.panels.subdivided(16)
    points = points[points > 0]
    exact = (bath.exact_spectrum(points, hbar) - bath.exact_spectrum(-points, hbar)) / (2 * hbar)
    is_shown = points <= 1.3 * points[np.abs(exact) >= _END_OF_J * np.abs(exact).max()][-1]
    points, exact = points[is_shown], exact[is_shown]
    ax.plot(points, exact)
    fitted = (expansion.spectrum(points) - expansion.spectrum(-points)) / (2 * hbar)
    ax.plot(points, fitted, "--")
    ax.set_xlabel("ω")
    ax.set_title(f"J(ω), and dashed that of {len(expansion)} modes", fontsize="small")
