"""The figures of a run's tables: curves, sweeps and maps."""

import contextlib
import re
from dataclasses import replace

import numpy as np
from matplotlib.figure import Figure

from liouv.app.output.canvas import thin_ticks
from liouv.app.output.curves import MAP_TICKS, draw_columns, draw_map
from liouv.app.output.panels import labelled, new_panels, typeset
from liouv.app.output.results import Results, Table
from liouv.app.output.sweep_plots import MOST_CURVES, draw_colours, plot_sweep
from liouv.support.errors import InputError
from liouv.units import Unit, parse_unit

Columns = list[tuple[str, np.ndarray]]
# More panels than this would not fit on a page.
MOST_PANELS = 8
# What a column of liouv's own is called on an axis; and its unit.
_NAMES = {"forward": "forward rate", "escape": "rate of escape", "gap": "slowest rate", "current_1": "current"}
_NAMES |= {
    "absorption": "absorption Im χ",
    "power_spectrum": "power spectrum",
    "spectral_function": "spectral function",
}
_NAMES |= {"conductance": "conductance dI/dV", "multitime": "correlation", "fano": "Fano factor"}
_NAMES |= {"circular_dichroism": "circular dichroism"}
_UNITS = {
    "absorption": "dipole^2/{energy}",
    "power_spectrum": "operator^2 {time}",
    "spectral_function": "per {frequency}",
}


def _bare(heading: str) -> str:
    return re.sub(r" \(.*\)$", "", heading)


def axis_name(results: Results, heading: str) -> str:
    name = _bare(heading)
    if name not in _NAMES or heading in results.labels or heading.endswith("(observable)"):
        return labelled(results, heading)
    unit = f" ({_UNITS[name].format(**results.units)})" if results.units and name in _UNITS else heading[len(name) :]
    return typeset(_NAMES[name] + unit)


def _errors(results: Results) -> dict[str, float]:
    found = {name.removeprefix("error of "): column[0] for name, column in results.tables.get("errors", {}).items()}
    return found | (results.evolution.errors if results.evolution else {})


def _is_error(heading: str) -> bool:
    return heading.startswith("error of ") and not heading.endswith(" (observable)")


def curves_figure(results: Results, columns: Columns) -> Figure:
    """Curves of one size, such as populations, share a panel."""
    (label, axis), curves = columns[0], columns[1:17]
    sizes = [np.abs(values).max() for _, values in curves]
    is_alike = all(np.isrealobj(values) and -1e-3 <= values.min() <= values.max() <= 1.001 for _, values in curves)
    groups = (
        [curves]
        if (is_alike and min(sizes) > 0.02 * max(sizes)) or len(curves) > MOST_PANELS
        else [[curve] for curve in curves]
    )
    figure, panels = new_panels(len(groups), 2.0 if len(groups) == 1 else 1.3, shared=True)
    for ax, group in zip(panels, groups, strict=True):
        draw_columns(ax, axis, group, _errors(results))
        ax.set_ylabel(axis_name(results, group[0][0]) if len(group) == 1 else "expectation value")
    panels[-1].set_xlabel(labelled(results, label))
    return figure


def _drawn_columns(columns: Columns) -> tuple[Columns, Table]:
    """Each real curve of a sweep that is worth a panel, and the errors by the names of the curves."""
    errors = {name.removeprefix("error of "): values for name, values in columns if _is_error(name)}
    names = [_bare(name) for name, _ in columns]
    if names[:4] == ["forward", "backward", "population", "error"]:
        # Of a reaction, the forward rate is the figure. The rest is in the table.
        errors["forward"], columns = columns[3][1], columns[:1] + columns[4:]
    hidden = {"current_2"} if "conductance" in names else set()
    hidden |= {"mean"} if "current_1" in names else set()
    parts: Columns = []
    for name, values in columns:
        if not _is_error(name) and _bare(name) not in hidden:
            is_complex = np.iscomplexobj(values)
            errors |= {f"{part} {name}": errors[name] for part in ("Re", "Im") if is_complex and name in errors}
            parts += [(f"Re {name}", values.real), (f"Im {name}", values.imag)] if is_complex else [(name, values)]
    return parts[:MOST_PANELS], errors


def _temperature_unit(results: Results, name: str) -> Unit | None:
    with contextlib.suppress(InputError):
        if (unit := parse_unit(results.labels.get(name, ""))).kelvins:
            return unit
    return None


def sweep_figure(results: Results, table: Table) -> Figure | None:
    """A second parameter gives one curve for each of its values, or with many a colour map."""
    columns = list(table.items())
    (label, axis), (parts, errors) = columns[0], _drawn_columns(columns[results.swept :])
    if not parts:
        return None
    if results.swept > 1 and len(set(columns[1][1])) > MOST_CURVES and len(set(axis)) > 1:
        return _colours_figure(results, columns[:2], parts, errors)
    if results.sweep_axis == "arrhenius" and results.units and (unit := _temperature_unit(results, label)):
        axis, results = axis * unit.size + unit.offset, replace(results, labels=results.labels | {label: "K"})
    curves: dict[str | None, np.ndarray] = {None: np.ones(len(axis), dtype=bool)}
    if results.swept > 1:
        name, values = columns[1]
        curves = {typeset(f"{name} = {v:g} {results.labels.get(name, '')}"): values == v for v in dict.fromkeys(values)}
    figure, panels = new_panels(len(parts), 2.2 if len(parts) == 1 else 1.5, shared=True)
    for ax, (name, values) in zip(panels, parts, strict=True):
        bars = errors.get(name, errors.get(_bare(name)))
        for legend, rows in curves.items():
            if (known := rows & np.isfinite(values)).any():
                own = None if bars is None else bars[known]
                named = legend if ax is panels[0] else None
                plot_sweep(axis[known], values[known], own, ax, axis=results.sweep_axis, label=named)
        ax.set(ylabel=axis_name(results, name), xlabel="")
        if _bare(name).startswith(("current_", "conductance")) and results.sweep_axis == "auto":
            ax.set_yscale("linear")
        for scale in ax.child_axes:
            scale.set(visible=ax is panels[0], xlabel=labelled(results, label))
    inverse = "1000/T (1/K)" if results.units else f"1000/{label}"
    panels[-1].set_xlabel(inverse if results.sweep_axis == "arrhenius" else labelled(results, label))
    thin_ticks(panels[-1])
    return figure


def _colours_figure(results: Results, parameters: Columns, parts: Columns, errors: Table) -> Figure:
    (x, across), (y, up) = (np.unique(values, return_inverse=True) for _, values in parameters)
    figure, panels = new_panels(len(parts), 2.4, shared=True)
    for ax, (name, values) in zip(panels, parts, strict=True):
        grids = np.full((2, len(x), len(y)), np.nan)
        grids[0, across, up], grids[1, across, up] = values, errors.get(name, errors.get(_bare(name), np.nan))
        draw_colours(ax, x, y, grids[0], grids[1], axis_name(results, name))
        ax.set_ylabel(labelled(results, parameters[1][0]))
    panels[-1].set_xlabel(labelled(results, parameters[0][0]))
    return figure


def on_grid(columns: Columns, count: int) -> tuple[list[np.ndarray], np.ndarray]:
    """The first `count` columns as axes, and the next one as an array over them."""
    order = np.lexsort([values for _, values in columns[:count]][::-1])
    points = np.column_stack([values for _, values in columns[:count]])[order]
    # A user may have named one point twice.
    order = order[np.append(True, np.diff(points, axis=0).any(axis=1))]
    axes = [np.unique(values) for _, values in columns[:count]]
    return axes, columns[count][1][order].reshape([len(axis) for axis in axes])


def maps_figure(results: Results, columns: Columns) -> Figure | None:
    """The absorptive map at the first waits."""
    (waits, excitation, detection), values = on_grid(columns, 3)
    if min(values.shape[1:]) < 2:
        return None
    titles = [f"t₂ = {wait:g} {results.units.get('time', '')}" for wait in waits]
    return titled_maps(titles, (columns[1][0], excitation), (columns[2][0], detection), values)


def titled_maps(
    titles: list[str], excitation: tuple[str, np.ndarray], detection: tuple[str, np.ndarray], values: np.ndarray
) -> Figure:
    count, across = min(len(titles), MOST_PANELS), min(len(titles), 2)
    figure, panels = new_panels(count, 2.9 / across, across, shared=True)
    figure.set_figheight(figure.get_figheight() + 0.6)
    for ax, title, shown in zip(panels, titles, values, strict=False):
        bands = draw_map(ax, excitation[1], detection[1], shown, np.abs(values).max())
        ax.set_title(title, fontsize=7)
        ax.locator_params(nbins=6 // across)
    figure.supxlabel(typeset(excitation[0]), fontsize=8)
    figure.supylabel(typeset(detection[0]), fontsize=8)
    figure.colorbar(
        bands, ax=panels, location="top", label="absorptive signal / peak", ticks=MAP_TICKS, format="%g", aspect=40
    )
    return figure


def multitime_figure(results: Results, columns: Columns) -> Figure:
    """Along each wait, with the others at their shortest."""
    axes, values = on_grid(columns, len(columns) - 1)
    figure, panels = new_panels(len(axes), 1.6)
    for number, (ax, axis) in enumerate(zip(panels, axes, strict=True)):
        draw_columns(ax, axis, [("", np.moveaxis(values, number, 0).reshape(len(axis), -1)[:, 0])])
        ax.set(xlabel=typeset(columns[number][0]), ylabel="correlation")
    return figure


def map_figure(results: Results, columns: Columns) -> Figure:
    """The sizes of a dynamical map's entries at its last time."""
    (times, *_), values = on_grid(columns, 3)
    figure, (ax,) = new_panels(1, 2.8)
    figure.colorbar(ax.imshow(np.abs(values[-1]), cmap="Blues", vmin=0), ax=ax, label="size of the entry")
    ax.set(xlabel="from", ylabel="to", title=f"t = {times[-1]:g} {results.units.get('time', '')}")
    ax.locator_params(integer=True)
    return figure
