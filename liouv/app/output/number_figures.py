"""The figures of a few single numbers: a matrix of rates, and bars."""

import math

import numpy as np
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

from liouv.app.output.panels import new_panels, typeset
from liouv.app.output.results import Results, Table

# Up to this many regions, each rate is written into its square.
_MOST_WRITTEN = 5
# The colours span no more than this ratio, since a smaller rate may be only an error.
_RANGE = 1e-6
# Each bar takes this many inches.
_BAR = 0.3


def _split(heading: str) -> tuple[str, str]:
    """The name and the unit."""
    name, _, unit = heading.partition(" (")
    return name, unit.removesuffix(")")


def rates_figure(table: Table) -> Figure:
    """The table has the rates out of each region in turn, and then the populations."""
    count = math.isqrt(len(table))
    values, rates = np.concatenate(list(table.values())), np.full((count, count), np.nan)
    rates[~np.eye(count, dtype=bool)] = values[:-count]
    figure, (ax,) = new_panels(1, 2.8)
    largest = np.nanmax(rates)
    shown = np.maximum(rates, _RANGE * largest)
    image = ax.imshow(shown, cmap="Blues", norm=LogNorm(np.nanmin(shown) / 3, 3 * largest))
    for (source, to), rate in np.ndenumerate(rates) if count <= _MOST_WRITTEN else ():
        text = f"holds\n{values[source - count]:.3g}" if source == to else f"{rate:.3g}"
        ax.text(to, source, text, ha="center", va="center", fontsize=6, bbox={"color": "white", "alpha": 0.7, "pad": 1})
    names = list(map(str, range(1, count + 1)))
    ax.set(xticks=range(count), xticklabels=names, yticks=range(count), yticklabels=names)
    ax.set(xlabel="to region", ylabel="from region")
    unit = _split(next(iter(table)))[1]
    figure.colorbar(image, ax=ax, label=typeset(f"rate ({unit})" if unit else "rate"))
    return figure


def bars_figure(results: Results, table: Table) -> Figure | None:
    """Numbers with one unit share a panel."""
    errors, by_unit = results.tables.get("errors", {}), dict[str, list[tuple[str, float, float]]]()
    for heading, (value,) in table.items():
        name, unit = _split(heading)
        if np.isfinite(value):
            by_unit.setdefault(unit, []).append((name, value.real, errors.get(f"error of {name}", [np.nan])[0]))
    if not by_unit:
        return None
    figure, panels = new_panels(len(by_unit), 0.6 + _BAR * max(map(len, by_unit.values())))
    for ax, (unit, bars) in zip(panels, by_unit.items(), strict=True):
        names, values, margins = zip(*bars[::-1], strict=True)
        labels = [f"{typeset(name)} = {value:.4g}" for name, value in zip(names, values, strict=True)]
        ax.barh(labels, values, 0.6, xerr=np.nan_to_num(margins, posinf=0))
        ax.set_xlabel(typeset(unit))
        ax.locator_params(axis="x", nbins=4)
    return figure
