"""The figures of the tables that a sweep keeps for each of its points."""

import numpy as np
from matplotlib import cm, colors
from matplotlib.figure import Figure

from liouv.app.output.canvas import thin_ticks
from liouv.app.output.panels import labelled, new_panels, typeset
from liouv.app.output.results import Results
from liouv.app.output.table_figures import MOST_PANELS, Columns, axis_name, on_grid, titled_maps

# With more curves than this a legend hides them, so a colour scale takes its place.
_MOST_NAMED = 6


def _points(results: Results, columns: Columns) -> dict[str, Columns]:
    """Each point's own table, by its title."""
    parameters, own = columns[: results.swept], columns[results.swept :]
    keys = np.column_stack([values for _, values in parameters])
    found = {}
    for key in dict.fromkeys(map(tuple, keys)):
        pairs = zip(parameters, key, strict=True)
        title = ", ".join(f"{name} = {value:g} {results.labels.get(name, '')}".rstrip() for (name, _), value in pairs)
        found[typeset(title)] = [(name, values[(keys == key).all(axis=1)]) for name, values in own]
    return found


def _against_the_parameter(results: Results, columns: Columns, shown: Columns) -> Figure:
    figure, panels = new_panels(len(shown), 2.2 if len(shown) == 1 else 1.5, shared=True)
    for ax, (name, values) in zip(panels, shown, strict=True):
        ax.plot(columns[0][1], values, ".")
        ax.set_ylabel(typeset(name))
    panels[-1].set_xlabel(labelled(results, columns[0][0]))
    return figure


def _maps(results: Results, columns: Columns) -> Figure | None:
    """At the shortest wait, for points that are spread over the sweep."""
    points = list(_points(results, columns).items())
    points = [points[n] for n in np.unique(np.linspace(0, len(points) - 1, MOST_PANELS).round().astype(int))]
    grids = [on_grid(own, 3) for _, own in points]
    (_, excitation, detection), first = grids[0][0], points[0][1]
    # A parameter may move the frequencies too, and then only the maps on the first ones share the axes.
    alike = [n for n, (axes, _) in enumerate(grids) if all(map(np.array_equal, axes[1:], (excitation, detection)))]
    if min(len(excitation), len(detection)) < 2:
        return None
    titles, values = [points[n][0] for n in alike], np.array([grids[n][1][0] for n in alike])
    return titled_maps(titles, (first[1][0], excitation), (first[2][0], detection), values)


def _along_the_last_wait(own: Columns) -> Columns:
    axes, values = on_grid(own, len(own) - 1)
    return [(own[-2][0], axes[-1]), (own[-1][0], values.reshape(-1, len(axes[-1]))[0])]


def _real_parts(curves: Columns) -> Columns:
    pairs = [[(f"Re {n}", v.real), (f"Im {n}", v.imag)] if np.iscomplexobj(v) else [(n, v)] for n, v in curves]
    return [part for pair in pairs for part in pair][:MOST_PANELS]


def _curves(results: Results, columns: Columns, points: dict[str, Columns], table: str) -> Figure:
    """A panel for each quantity, with a curve for each point in the band of its error."""
    first, sweep = next(iter(points.values())), results.tables["sweep"]
    names, (parameter, values) = [name for name, _ in _real_parts(first[1:])], columns[0]
    figure, panels = new_panels(len(names), 2.2 if len(names) == 1 else 1.5, shared=True)
    scale = cm.ScalarMappable(colors.Normalize(values.min(), values.max()), "viridis")
    has_legend, is_aligned = len(points) <= _MOST_NAMED, len(points) == len(sweep[parameter])
    for number, (title, own) in enumerate(points.items()):
        colour = f"C{number}" if has_legend or not is_aligned else scale.to_rgba(sweep[parameter][number])
        for ax, (name, curve) in zip(panels, _real_parts(own[1:]), strict=True):
            errors = (
                sweep.get(f"error of {name} in time" if table == "observables" else f"error of {table}")
                if is_aligned
                else None
            )
            error = np.nan if errors is None else errors[number]
            ax.plot(own[0][1], curve, "--" if error == np.inf else "-", color=colour, label=title)
            if np.isfinite(error):
                ax.fill_between(own[0][1], curve - error, curve + error, color=colour, alpha=0.25, linewidth=0)
    for ax, name in zip(panels, names, strict=True):
        ax.set_ylabel(axis_name(results, name))
    if has_legend:
        panels[0].legend()
    elif is_aligned:
        figure.colorbar(scale, ax=panels, label=labelled(results, parameter))
    panels[-1].set_xlabel(typeset(first[0][0]))
    thin_ticks(panels[-1])
    return figure


def swept_figure(results: Results, table: str, columns: Columns) -> Figure | None:
    own = columns[results.swept :]
    if table == "dynamical_map":
        return None
    if table == "spectrum_2d":
        return _maps(results, columns)
    if table in ("eigenvalues", "levels"):
        return _against_the_parameter(results, columns, own[:2] if table == "eigenvalues" else own[1:2])
    points = _points(results, columns)
    if table == "multitime":
        points = {title: _along_the_last_wait(each) for title, each in points.items()}
    return _curves(results, columns, points, table)
