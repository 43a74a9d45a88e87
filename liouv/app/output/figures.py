"""The standard set of pictures of a run, each one column of a journal wide."""

import dataclasses
import math
import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from matplotlib import style as style_sheets
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from liouv.app.output import plots
from liouv.app.output.results import Results, all_tables, with_unit
from liouv.solve.record import Evolution
from liouv.space.grid import meshes
from liouv.space.state import State
from liouv.support.errors import InputError
from liouv.support.files import replacing
from liouv.support.messages import speaking

_COLUMN = 3.4
_STYLE: dict[str, object] = {
    "font.size": 8,
    "axes.titlesize": 8,
    "legend.fontsize": 7,
    "lines.linewidth": 1.1,
    "lines.markersize": 4,
}
_STYLE |= {
    "pdf.fonttype": 42,
    "axes.formatter.limits": (-3, 4),
    "axes.formatter.use_mathtext": True,
    "legend.frameon": False,
}
_CURVES = ("observables", "correlation", "power_spectrum", "absorption")
_MOST_PANELS = 8
Columns = list[tuple[str, np.ndarray]]


def _panels(count: int, height: float = 2.3, across: int = 1, shared: bool = False) -> tuple[Figure, list[Axes]]:
    rows = math.ceil(count / across)
    figure = Figure((_COLUMN, height * rows + 0.4 * shared), layout="constrained")
    panels = list(figure.subplots(rows, across, sharex=shared, sharey=shared and across > 1, squeeze=False).flat)
    for spare in panels[count:]:
        spare.remove()
    return figure, panels[:count]


def _typeset(label: str) -> str:
    return plots.literal(label).replace("^-1", "⁻¹").replace("angstrom", "Å")


def _label(results: Results, name: str) -> str:
    return _typeset(f"{name} ({results.labels[name]})" if results.labels.get(name) else name)


def _name_axes(results: Results, ax: Axes, suffix: str = "") -> None:
    units = results.units
    momentum = f"{units['energy']} {units['time']}/{units['length']}" if units else ""
    names = {
        "x": units.get("length"),
        "p": momentum,
        "P(x)": units and f"1/{units['length']}",
        "P(p)": units and "per unit of p",
    }
    for text, setter in ((ax.get_xlabel(), ax.set_xlabel), (ax.get_ylabel(), ax.set_ylabel)):
        if text in names:
            named = text.replace(")", f"{suffix})") if text[0] == "P" else text + suffix
            setter(_typeset(f"{named} ({names[text]})" if names[text] else named))


def _views(state: State) -> Iterator[tuple[str, str, State]]:
    """The title, the subscript and the state of each coordinate on each surface."""
    found, dims = meshes(state.space), state.space.dims
    surfaces = dims[0] if 0 not in found and 1 < len(dims) == len(found) + 1 and dims[0] <= 4 else 0
    for number, place in enumerate(found):
        suffix = "₁₂₃₄₅₆₇₈₉"[number] * (len(found) > 1)
        for level in range(surfaces):
            yield f"on level {level}", suffix, state.on_level(level).ptrace(place - 1)
        if not surfaces:
            yield "", suffix, state if len(dims) == 1 else state.ptrace(place)


def _portrait(results: Results, state: State, smooth: bool) -> Figure:
    views = list(_views(state))
    if not views:
        figure, (ax,) = _panels(1)
        ax.bar(range(state.space.size), state.diagonal())
        ax.set(xlabel="level", ylabel="population")
        ax.xaxis.get_major_locator().set_params(integer=True)  # type: ignore[call-arg]
        return figure
    figure, panels = _panels(len(views) + 2 * (len(views) == 1), 1.9)
    for ax, (title, suffix, part) in zip(panels, views, strict=False):
        _name_axes(results, plots.plot_wigner(part, ax, smooth=smooth), suffix)
        ax.set_title(title)
    for ax, axis in zip(panels[len(views) :], "xp", strict=False):
        _name_axes(results, plots.plot_marginals(views[0][2], ax, axis=axis))
    return figure


def _film_strip(results: Results, run: Evolution, smooth: bool) -> Figure:
    """Of the first coordinate. With surfaces, there is a column for each."""
    first = [view[1] for view in _views(run.final)]
    across = first.count(first[0])
    frames = plots.snapshots(run, results.snapshots.get("wigner"), 12 if across == 1 else 4)
    views = [(f"{label} {title}", part) for label, state in frames for title, _, part in list(_views(state))[:across]]
    across = across if across > 1 else min(len(views), 2 if len(views) <= 4 else 3)
    figure, panels = _panels(len(views), 3.1 / max(across, 1.4), across, shared=True)
    for ax, (title, part) in zip(panels, views, strict=True):
        _name_axes(results, plots.plot_wigner(part, ax, smooth=smooth, colorbar=False), first[0])
        ax.set_title(_typeset(title), fontsize=7)
        labels = ax.get_xlabel(), ax.get_ylabel()
        ax.set(xlabel="", ylabel="")
    figure.supxlabel(labels[0], fontsize=8)
    figure.supylabel(labels[1], fontsize=8)
    return figure


def _curves(results: Results, columns: Columns) -> Figure:
    """Curves of one size, such as populations, share a panel."""
    (label, axis), curves = columns[0], columns[1:17]
    sizes = [np.abs(values).max() for _, values in curves]
    is_alike = all(np.isrealobj(values) and -1e-3 <= values.min() <= values.max() <= 1.001 for _, values in curves)
    groups = (
        [curves]
        if (is_alike and min(sizes) > 0.02 * max(sizes)) or len(curves) > _MOST_PANELS
        else [[curve] for curve in curves]
    )
    figure, panels = _panels(len(groups), 2.0 if len(groups) == 1 else 1.3, shared=True)
    for ax, group in zip(panels, groups, strict=True):
        plots.draw_columns(ax, axis, group)
        ax.set_ylabel(_label(results, group[0][0]) if len(group) == 1 else "expectation value")
    panels[-1].set_xlabel(_label(results, label))
    return figure


def _sweep(results: Results, table: dict[str, np.ndarray]) -> Figure:
    (label, axis), *columns = table.items()
    errors = {name.removeprefix("error of "): values for name, values in columns if name.startswith("error of ")}
    if [_bare(name) for name, _ in columns[:4]] == ["forward", "backward", "population", "error"]:
        errors["forward"] = columns[3][1]
        # Of a reaction, the forward rate is the figure. The rest is in the table.
        columns = columns[:1]
    curves = [(name, values) for name, values in columns if not name.startswith("error of ")]
    parts = [
        (f"{prefix}{name}", part)
        for name, v in curves
        for prefix, part in ((("Re ", v.real), ("Im ", v.imag)) if np.iscomplexobj(v) else (("", v),))
    ]
    figure, panels = _panels(len(parts := parts[:_MOST_PANELS]), 2.0 if len(parts) == 1 else 1.4, shared=True)
    for ax, (name, values) in zip(panels, parts, strict=True):
        known = np.isfinite(values)
        bars = errors.get(name, errors.get(_bare(name)))
        plots.plot_sweep(axis[known], values[known], None if bars is None else bars[known], ax, axis=results.sweep_axis)
        ax.set(ylabel=_label(results, name), xlabel="")
    inverse = "1000/T (1/K)" if results.units else f"1000/{label}"
    panels[-1].set_xlabel(inverse if results.sweep_axis == "arrhenius" else _label(results, label))
    return figure


def _bare(heading: str) -> str:
    return re.sub(r" \(.*\)$", "", heading)


def _figures(results: Results, style: str) -> Iterator[tuple[str, Figure]]:
    smooth, tables, places = style != "discrete", results.tables, list(meshes(results.grid))
    if (run := results.evolution) and run.states and places:
        figure, panels = _panels(2, 2.0)
        first = (
            run
            if len(places) == 1
            else dataclasses.replace(run, states=[state.ptrace(places[0]) for state in run.states])
        )
        for ax, axis in zip(panels, "xp", strict=True):
            _name_axes(results, plots.plot_marginals(first, ax, axis=axis, times=results.snapshots.get("marginals")))
        yield "marginals", figure
        yield "wigner" + f"-{style}" * bool(style), _film_strip(results, run, smooth)
    if run and run.states and len(places) < len(results.grid.factors) and not run.expect:
        populations = np.array([state.populations().ravel() for state in run.states]).T
        yield (
            "populations",
            _curves(
                results,
                [
                    (with_unit("time", results.units, "time"), run.times),
                    *((f"level {n}", p) for n, p in enumerate(populations)),
                ],
            ),
        )
    for name, state in (("steady", results.steady), ("cycle", results.cycle and results.cycle.average)):
        if state:
            yield name, _portrait(results, state, smooth)
    if results.spectrum:
        figure, (ax,) = _panels(1, 2.5)
        plots.plot_eigenvalues(results.spectrum, ax)
        ax.set(
            xlabel=_typeset(with_unit("Re λ", results.units, "rate")),
            ylabel=_typeset(with_unit("Im λ", results.units, "rate")),
        )
        yield "eigenvalues", figure
    if "potential" in tables and "levels" in tables:
        figure, (ax,) = _panels(1, 2.5)
        (across, x), (up, potential) = tables["potential"].items()
        plots.draw_levels(ax, x, potential, tables["levels"][up], tables["levels"].get("population"))
        ax.set(xlabel=_typeset(across), ylabel=_typeset(up))
        yield "levels", figure
    if (steps := tables.get("convergence")) and len(steps["value"]) > 1:
        figure, (ax,) = _panels(1)
        distances = np.abs(steps["value"][:-1] - steps["value"][-1]) / (abs(steps["value"][-1]) or 1.0)
        ax.semilogy(1 + np.arange(len(distances)), np.maximum(distances, 1e-16), "o-")
        ax.set(xlabel="step of the search", ylabel="relative change to the last step")
        ax.xaxis.get_major_locator().set_params(integer=True)  # type: ignore[call-arg]
        yield "convergence", figure
    if tables.get("sweep"):
        yield "sweep", _sweep(results, tables["sweep"])
    for name, columns in all_tables(results).items():
        if name in _CURVES:
            yield name, _curves(results, columns)


def write_figures(results: Results, folder: Path, ending: str = "png", style: str = "") -> list[Path]:
    """`style` is "discrete" for the mirror images; with any style, it is in the name of the Wigner functions."""
    paths = []
    with style_sheets.context(_STYLE), speaking({"time": (1.0, results.units.get("time", ""))}):
        for name, figure in _figures(results, style):
            paths.append(folder / f"{name}.{ending}")
            with replacing(paths[-1]) as stream:
                figure.savefig(stream, format=ending, dpi=300)
    return paths


def write_animation(results: Results, folder: Path, style: str) -> Path:
    if results.evolution is None:
        raise InputError("an animation needs an evolution; add [evolve] to the model")
    path, ax = folder / f"wigner{f'-{style}' * bool(style)}.gif", Figure((4.5, 4.5), layout="constrained").subplots()
    with speaking({"time": (1.0, results.units.get("time", ""))}):
        plots.animate(results.evolution, path, ax, smooth=style != "discrete")
    return path
