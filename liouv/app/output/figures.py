"""The standard set of pictures of a run."""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from liouv.app.output import plots
from liouv.app.output.results import Results, all_tables, with_unit
from liouv.errors import InputError
from liouv.space.state import State
from liouv.storage import replacing

_CURVES = ("observables", "correlation", "power_spectrum", "absorption", "sweep")


def _panels(count: int, size: tuple[float, float] = (4.2, 3.2)) -> tuple[Figure, list[Any]]:
    columns = count if count <= 3 else 2 if count == 4 else 4 if count > 9 else 3
    rows = math.ceil(count / columns)
    figure = Figure((size[0] * columns, size[1] * rows), layout="constrained")
    return figure, [figure.add_subplot(rows, columns, number + 1) for number in range(count)]


def _portrait(state: State) -> Figure:
    figure, (discrete, smooth, in_x, in_p) = _panels(4)
    plots.plot_wigner(state, discrete).set_title("discrete Wigner function")
    plots.plot_wigner(state, smooth, smooth=True).set_title("smooth Wigner function")
    plots.plot_marginals(state, in_x)
    plots.plot_marginals(state, in_p, axis="p")
    return figure


def _curves(columns: list[tuple[str, np.ndarray]], logarithmic: bool) -> Figure:
    (label, axis), curves = columns[0], columns[1:17]
    figure, panels = _panels(len(curves))
    for ax, (name, values) in zip(panels, curves, strict=True):
        plots.draw_columns(ax, axis, [(name, values)])
        ax.set_xlabel(plots.literal(label))
        for numbers, set_scale in ((axis, ax.set_xscale), (values, ax.set_yscale)) if logarithmic else ():
            if np.isrealobj(numbers) and 0 < 20 * numbers.min() < numbers.max():
                set_scale("log")
    return figure


def _figures(results: Results, smooth: bool) -> Iterator[tuple[str, Figure]]:
    if (run := results.evolution) and run.states:
        figure, panels = _panels(2)
        for ax, axis in zip(panels, "xp", strict=True):
            plots.plot_marginals(run, ax, axis=axis, times=results.snapshots.get("marginals"))
        yield "marginals", figure
        frames = plots.snapshots(run, results.snapshots.get("wigner"), 12)
        figure, panels = _panels(len(frames), (3.6, 2.9))
        for ax, (label, state) in zip(panels, frames, strict=True):
            plots.plot_wigner(state, ax, smooth=smooth).set_title(label)
        yield "wigner", figure
    if results.steady:
        yield "steady", _portrait(results.steady)
    if results.cycle:
        yield "cycle", _portrait(results.cycle.average)
    if results.spectrum:
        figure, (ax,) = _panels(1)
        plots.plot_eigenvalues(results.spectrum, ax)
        ax.set(xlabel=with_unit("Re λ", results.units, "rate"), ylabel=with_unit("Im λ", results.units, "rate"))
        yield "eigenvalues", figure
    if steps := results.tables.get("convergence"):
        yield "convergence", _curves([("unknowns", steps["unknowns"]), ("value", steps["value"])], True)
    for name, columns in all_tables(results).items():
        if name in _CURVES:
            yield name, _curves(columns, name == "sweep")


def write_figures(results: Results, folder: Path, smooth: bool = False) -> list[Path]:
    paths = []
    for name, figure in _figures(results, smooth):
        paths.append(folder / f"{name}{'-smooth' * (smooth and name == 'wigner')}.png")
        with replacing(paths[-1]) as stream:
            figure.savefig(stream, format="png", dpi=110)
    return paths


def write_animation(results: Results, folder: Path, smooth: bool) -> Path:
    if results.evolution is None:
        raise InputError("an animation needs an evolution; add [evolve] to the model")
    path = folder / f"wigner{'-smooth' * smooth}.gif"
    plots.animate(results.evolution, path, _panels(1, (4.5, 4.5))[1][0], smooth=smooth)
    return path
