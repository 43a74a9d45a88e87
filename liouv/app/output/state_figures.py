"""The figures of a run's states."""

import dataclasses
import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from liouv.app.output import plots
from liouv.app.output.panels import new_panels, typeset
from liouv.app.output.results import Results
from liouv.solve.record import Evolution
from liouv.space.grid import meshes
from liouv.states.state import State

# A colour scale cannot show less than this share of the peak, so such regions are cropped.
_INVISIBLE = 0.01
# This share of what shows is left around it, so that it does not touch the frame.
_MARGIN = 0.12


class _View(NamedTuple):
    """One coordinate on one surface."""

    title: str
    coordinate: str
    state: State


def _coordinates(results: Results) -> list[str]:
    count = len(meshes(results.grid))
    return results.coordinates or ["x" + "₁₂₃₄₅₆₇₈₉"[number] * (count > 1) for number in range(count)]


def _name_axes(results: Results, ax: Axes, coordinate: str) -> None:
    units, momentum = results.units, "p" if coordinate == "x" else f"p_{coordinate}"
    names = {"x": coordinate, "p": momentum, "P(x)": f"P({coordinate})", "P(p)": f"P({momentum})"}
    sizes = {"x": "{length}", "p": "{energy} {time}/{length}", "P(x)": "1/{length}", "P(p)": "per unit of p"}
    for text, setter in ((ax.get_xlabel(), ax.set_xlabel), (ax.get_ylabel(), ax.set_ylabel)):
        if text in names:
            name = re.sub(r"p_([a-zA-Z0-9]+)(?=\)?$)", r"$\\mathrm{p_{\1}}$", names[text])
            setter(name + typeset(f" ({sizes[text].format(**units)})" if units else ""))


def _views(results: Results, state: State) -> Iterator[_View]:
    found, dims = meshes(state.space), state.space.dims
    surfaces = dims[0] if 0 not in found and 1 < len(dims) == len(found) + 1 and dims[0] <= 4 else 0
    for place, name in zip(found, _coordinates(results), strict=True):
        for level in range(surfaces):
            yield _View(f"on level {level}", name, state.on_level(level).ptrace(place - 1))
        if not surfaces:
            yield _View("", name, state if len(dims) == 1 else state.ptrace(place))


def _zoom(panels: list[Axes]) -> None:
    """On the part of phase space in which any of these Wigner functions shows."""
    sizes = [np.abs(np.asarray(ax.images[0].get_array())) for ax in panels]
    shows = np.any([size > _INVISIBLE * size.max() for size in sizes], axis=0)
    left, right, bottom, top = panels[0].images[0].get_extent()
    for name, low, high, filled in (("xlim", left, right, shows.any(axis=0)), ("ylim", bottom, top, shows.any(axis=1))):
        if filled.any():
            first, last = np.linspace(low, high, len(filled) + 1)[np.flatnonzero(filled)[[0, -1]] + [0, 1]]
            margin = _MARGIN * (last - first)
            for ax in panels:
                ax.set(**{name: (max(first - margin, low), min(last + margin, high))})


def portrait(results: Results, state: State, smooth: bool) -> Figure:
    views = list(_views(results, state))
    if not views:
        figure, (ax,) = new_panels(1)
        ax.bar(range(state.space.size), state.diagonal())
        ax.set(xlabel="level", ylabel="population")
        ax.xaxis.get_major_locator().set_params(integer=True)  # type: ignore[call-arg]
        return figure
    figure, panels = new_panels(len(views) + 2 * (len(views) == 1), 1.9)
    for ax, view in zip(panels, views, strict=False):
        _name_axes(results, plots.plot_wigner(view.state, ax, smooth=smooth, colorbar=False), view.coordinate)
        figure.colorbar(ax.images[0], ax=ax, label="Wigner function")
        ax.set_title(view.title)
        _zoom([ax])
    for ax, axis, limits in zip(panels[len(views) :], "xp", (panels[0].get_xlim(), panels[0].get_ylim()), strict=False):
        _name_axes(results, plots.plot_marginals(views[0].state, ax, axis=axis), views[0].coordinate)
        ax.set_xlim(limits)
    return figure


def marginals(results: Results, run: Evolution) -> Figure:
    """Of the first coordinate."""
    (figure, panels), places = new_panels(2, 2.0), list(meshes(results.grid))
    if len(places) > 1:
        run = dataclasses.replace(run, states=[state.ptrace(places[0]) for state in run.states])
    for ax, axis in zip(panels, "xp", strict=True):
        plots.plot_marginals(run, ax, axis=axis, times=results.snapshots.get("marginals"))
        _name_axes(results, ax, _coordinates(results)[0])
    return figure


def film_strip(results: Results, run: Evolution, smooth: bool) -> Figure:
    """Of the first coordinate. With surfaces, there is a column for each."""
    name = _coordinates(results)[0]
    across = sum(view.coordinate == name for view in _views(results, run.final))
    frames = plots.snapshots(run, results.snapshots.get("wigner"), 12 if across == 1 else 4)
    views = [(label, view) for label, state in frames for view in list(_views(results, state))[:across]]
    across = across if across > 1 else min(len(views), 2 if len(views) <= 4 else 3)
    figure, panels = new_panels(len(views), 3.1 / max(across, 1.4), across, shared=True)
    for ax, (label, view) in zip(panels, views, strict=True):
        _name_axes(results, plots.plot_wigner(view.state, ax, smooth=smooth, colorbar=False), name)
        ax.set_title(typeset(f"{label} {view.title}"), fontsize=7)
        labels = ax.get_xlabel(), ax.get_ylabel()
        ax.set(xlabel="", ylabel="")
    _zoom(panels)
    figure.supxlabel(labels[0], fontsize=8)
    figure.supylabel(labels[1], fontsize=8)
    return figure
