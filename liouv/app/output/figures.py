"""The standard set of pictures of a run, each one column of a journal wide."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
from matplotlib import style as style_sheets
from matplotlib.figure import Figure

from liouv.app.output import plots
from liouv.app.output.curves import plot_eigenvalues
from liouv.app.output.number_figures import bars_figure, rates_figure
from liouv.app.output.panels import new_panels, typeset
from liouv.app.output.results import CURVES, IN_TIME, MEAN, OF_EACH_POINT, Results, all_tables, with_unit
from liouv.app.output.state_figures import film_strip, marginals, portrait
from liouv.app.output.swept_figures import swept_figure
from liouv.app.output.table_figures import (
    Columns,
    curves_figure,
    map_figure,
    maps_figure,
    multitime_figure,
    sweep_figure,
)
from liouv.space.grid import meshes
from liouv.support.errors import InputError
from liouv.support.files import replacing
from liouv.support.messages import speaking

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


def _figures(results: Results, style: str) -> Iterator[tuple[str, Figure]]:
    smooth, tables, places = style != "discrete", results.tables, list(meshes(results.grid))
    if (run := results.evolution) and run.states and places:
        yield "marginals", marginals(results, run)
        yield "wigner" + f"-{style}" * bool(style), film_strip(results, run, smooth)
    if run and run.states and len(places) < len(results.grid.factors) and not run.expect:
        populations = np.array([state.populations().ravel() for state in run.states]).T
        yield (
            "populations",
            curves_figure(
                results,
                [
                    (with_unit("time", results.units, "time"), run.times),
                    *((f"level {n}", p) for n, p in enumerate(populations)),
                ],
            ),
        )
    for name, state in (("steady", results.steady), ("cycle", results.cycle and results.cycle.average)):
        if state:
            yield name, portrait(results, state, smooth)
    if results.spectrum:
        figure, (ax,) = new_panels(1, 2.5)
        plot_eigenvalues(results.spectrum, ax)
        ax.set(
            xlabel=typeset(with_unit("Re λ", results.units, "rate")),
            ylabel=typeset(with_unit("Im λ", results.units, "rate")),
        )
        yield "eigenvalues", figure
    if "potential" in tables and "levels" in tables:
        figure, (ax,) = new_panels(1, 2.5)
        (across, x), (up, potential) = tables["potential"].items()
        plots.draw_levels(ax, x, potential, tables["levels"][up], tables["levels"].get("population"))
        ax.set(xlabel=typeset(across), ylabel=typeset(up))
        yield "levels", figure
    if (steps := tables.get("convergence")) and len(steps["value"]) > 1:
        figure, (ax,) = new_panels(1)
        distances = np.abs(steps["value"][:-1] - steps["value"][-1]) / (abs(steps["value"][-1]) or 1.0)
        ax.semilogy(1 + np.arange(len(distances)), np.maximum(distances, 1e-16), "o-", label="change to the last step")
        if np.isfinite(claims := steps.get("relative error", np.full(1, np.inf))).any():
            ax.semilogy(1 + np.arange(len(claims)), np.maximum(claims, 1e-16), "s--", label="estimated error")
        ax.set(xlabel="step of the search", ylabel="relative to the value")
        ax.legend()
        ax.xaxis.get_major_locator().set_params(integer=True)  # type: ignore[call-arg]
        yield "convergence", figure
    if tables.get("sweep"):
        yield from _of_a_sweep(results)
        return
    if "rate_matrix" in tables:
        yield "rate_matrix", rates_figure(tables["rate_matrix"])
    for name in ("time_integral", "counting", "gradient"):
        if name in tables and (drawn := bars_figure(results, tables[name])):
            yield name, drawn
    for name, columns in all_tables(results).items():
        yield from _curves(results, name, name, columns)


def _curves(results: Results, name: str, kind: str, columns: Columns) -> Iterator[tuple[str, Figure]]:
    """Of a table, if its kind has any."""
    draw = {"spectrum_2d": maps_figure, "multitime": multitime_figure, "dynamical_map": map_figure}.get(
        kind, curves_figure
    )
    if kind in ("observables", *CURVES, *IN_TIME.values()) and len(columns) > 1 and (drawn := draw(results, columns)):
        yield name, drawn


def _of_a_sweep(results: Results) -> Iterator[tuple[str, Figure]]:
    if drawn := sweep_figure(results, results.tables["sweep"]):
        yield "sweep", drawn
    for name, columns in all_tables(results).items():
        if name in OF_EACH_POINT and (drawn := swept_figure(results, name, columns)):
            yield name, drawn
        if name.startswith(MEAN):
            means = [(heading, values) for heading, values in columns if not heading.startswith("error of ")]
            yield from _curves(results, name, name.removeprefix(MEAN), means)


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
