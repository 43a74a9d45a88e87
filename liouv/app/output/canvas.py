"""What all pictures share."""

from __future__ import annotations

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# A smaller weight or population than this gets the palest shade, so that the scale is not spent on noise.
FAINTEST = 1e-6
# More labels of five digits than this run into each other in one column of a journal.
MOST_TICKS = 4


def given_or_new(ax: Axes | None) -> Axes:
    if ax is not None:
        return ax
    from matplotlib import pyplot

    return pyplot.subplots(layout="constrained")[1]


def literal(name: str) -> str:
    """A user's name, kept from being read as mathematics or hidden from a legend."""
    return (" " * name.startswith("_") + name).replace("$", r"\$")


def thin_ticks(ax: Axes, which: str = "x") -> None:
    """For large numbers that lie close together, such as optical frequencies, which are written out in full."""
    for axis in (getattr(ax, f"{name}axis") for name in which):
        if axis.get_scale() == "linear" and 1000 <= max(map(abs, axis.get_view_interval())) < 1e5:
            axis.get_major_locator().set_params(nbins=MOST_TICKS)
            axis.get_major_formatter().set_useOffset(False)
            axis.get_major_formatter().set_scientific(False)
