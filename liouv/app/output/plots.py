"""Pictures of states. Each function draws on `ax`, or on a new figure, and returns the axes."""

from __future__ import annotations

import os
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import scipy

from liouv.app.output.canvas import FAINTEST, given_or_new
from liouv.operators.operator import Operator
from liouv.operators.profiles import potential_of
from liouv.solve.record import Evolution
from liouv.space.grid import Grid, meshes
from liouv.states.kept import eigensystem
from liouv.states.state import State, as_state
from liouv.support import checks
from liouv.support.errors import InputError
from liouv.support.launcher import launched_rank
from liouv.support.messages import shown

if TYPE_CHECKING:
    from matplotlib.animation import FuncAnimation
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes


def on_one_mesh(state: State) -> tuple[State, Grid]:
    """Levels are traced out, if that leaves no doubt."""
    found = meshes(checks.instance("state", state, State).space)
    if len(found) != 1:
        raise InputError(
            f"a picture needs one mesh, but the state is on {state.space}" + "; take state.ptrace(…)" * bool(found)
        )
    ((place, grid),) = found.items()
    return state.reduced() if state.space is grid else state.ptrace(place), grid


def _density(state: State, smooth: bool) -> np.ndarray:
    part, grid = on_one_mesh(state)
    return (part.smooth_wigner() if smooth else part.wigner) / (grid.dx * grid.dp)


def _kept_states(run: Evolution) -> list[State]:
    if not checks.instance("run", run, Evolution).states:
        raise InputError("the run has no states to draw; evolve with keep_states=True")
    return run.states


def plot_wigner(state: State, ax: Axes | None = None, *, smooth: bool = False, colorbar: bool = True) -> Axes:
    """W(x, p) as a density, red where positive and blue where negative.

    Args:
        state: a State on one mesh.
        ax: the Matplotlib axes to draw on; by default those of a new figure.
        smooth: whether to remove the mirror images of the discrete transform.
        colorbar: whether to add one.

    Returns:
        The axes.

    Raises:
        InputError: if an argument is not valid.

    Example:
        >>> lv.plot_wigner(lv.gaussian(lv.Grid.box(10)), smooth=True).get_xlabel()
        'x'
    """
    density, grid, ax = _density(state, smooth), on_one_mesh(state)[1], given_or_new(ax)
    limit, across, up = np.abs(density).max() or 1.0, grid.size * grid.dx / 2, grid.size * grid.dp / 2
    extent = grid.centre - across, grid.centre + across, -up, up
    image = ax.imshow(density, "RdBu_r", vmin=-limit, vmax=limit, origin="lower", extent=extent, aspect="auto")
    if smooth:
        image.set(interpolation="spline36", interpolation_stage="data")
    ax.set(xlabel="x", ylabel="p")
    if colorbar:
        ax.figure.colorbar(image, ax=ax, label="W(x, p)")
    return ax


def plot_marginals(
    result: State | Evolution, ax: Axes | None = None, *, axis: str = "x", times: checks.Times | None = None
) -> Axes:
    """The probability density P(x) or P(p).

    Args:
        result: a State or an Evolution.
        ax: the Matplotlib axes to draw on; by default those of a new figure.
        axis: "x" or "p".
        times: those of an Evolution's times to show.

    Returns:
        The axes.

    Raises:
        InputError: if an argument is not valid.

    Example:
        >>> lv.plot_marginals(lv.gaussian(lv.Grid.box(10)), axis="p").get_ylabel()
        'P(p)'
    """
    checks.choice("axis", axis, ("x", "p"))
    curves = [("", result)] if isinstance(result, State) else snapshots(result, times, 6)
    ax = given_or_new(ax)
    for label, whole in curves:
        state, grid = on_one_mesh(whole)
        if axis == "x":
            ax.plot(grid.x, state.position_distribution() / grid.dx, label=label)
        else:
            ax.plot(grid.p, state.momentum_distribution() / grid.dp, label=label)
    ax.set(xlabel=axis, ylabel=f"P({axis})")
    # Without 0 in view, a flat distribution is drawn as its round-off.
    ax.update_datalim([(0, 0)], updatex=False)
    ax.autoscale_view()
    if len(curves) > 1:
        ax.legend()
        # A sharp starting state would flatten all the other curves.
        second, highest = sorted(np.max(line.get_ydata()) for line in ax.lines)[-2:]
        if highest > 5 * second:
            ax.set_ylim(-0.07 * second, 1.4 * second)
    return ax


def snapshots(run: Evolution, times: checks.Times | None, most: int) -> list[tuple[str, State]]:
    """Labelled states at the outputs nearest these times, or else at up to `most` of them."""
    states = _kept_states(run)
    if times is None:
        indices = np.unique(np.linspace(0, len(states) - 1, most).round().astype(int))
    else:
        indices = np.abs(run.times - checks.real_list("times", times)[:, None]).argmin(axis=1)
    return [(f"t = {shown(run.times[index], 'time', 6)}", states[index]) for index in indices]


def draw_levels(
    ax: Axes, x: np.ndarray, potential: np.ndarray, energies: np.ndarray, populations: np.ndarray | None
) -> None:
    from matplotlib import cm, colormaps, colors

    shades = cm.ScalarMappable(colors.LogNorm(FAINTEST, 1), colormaps["viridis_r"])
    ceiling = energies.max() + 0.15 * (energies.max() - potential.min())
    fine = np.linspace(x[0], x[-1], 1000)
    curve = scipy.interpolate.CubicSpline(x, potential)(fine)
    for number, energy in enumerate(energies):
        colour = "C0" if populations is None else tuple(shades.to_rgba(np.maximum(populations[number], FAINTEST)))
        ax.plot(fine, np.where(curve <= max(energy, curve.min()), energy, np.nan), color=colour, linewidth=1)
    ax.plot(fine, curve, color="black")
    seen = fine[curve <= ceiling]
    margin = 0.05 * np.ptp(seen)
    ax.set(xlabel="x", ylabel="energy", xlim=(max(seen[0] - margin, x[0]), min(seen[-1] + margin, x[-1])))
    ax.set_ylim(potential.min() - 0.04 * (ceiling - potential.min()), ceiling)
    if populations is not None:
        ax.figure.colorbar(shades, ax=ax, label="population")


def plot_levels(H: Operator, count: int = 6, state: State | None = None, ax: Axes | None = None) -> Axes:
    """The potential U(x) with its lowest levels.

    Args:
        H: a Hamiltonian on one mesh.
        count: how many levels.
        state: a state whose populations colour them.
        ax: the Matplotlib axes to draw on; by default those of a new figure.

    Returns:
        The axes.

    Raises:
        InputError: if an argument is not valid.

    Example:
        >>> grid = lv.Grid.box(15)
        >>> lv.plot_levels(lv.kinetic(grid, order=4) + lv.harmonic(grid, order=4), 4).get_ylabel()
        'energy'
    """
    grid = checks.instance("the space of H", checks.instance("H", H, Operator).space, Grid)  # type: ignore[type-abstract]
    energies, vectors = eigensystem(H, checks.integer("count", count, 1, grid.size))
    populations = None if state is None else as_state("state", state, grid).held_by(vectors)
    draw_levels(ax := given_or_new(ax), grid.x, potential_of(H), energies, populations)
    return ax


def animate(
    run: Evolution, path: str | os.PathLike[str] | None = None, ax: Axes | None = None, *, smooth: bool = False
) -> FuncAnimation:
    """W(x, p) over time.

    Args:
        run: an Evolution.
        path: a file in which rank 0 saves it as a GIF.
        ax: the Matplotlib axes to draw on; by default those of a new figure.
        smooth: whether to remove the mirror images of the discrete transform.

    Returns:
        A Matplotlib animation.

    Raises:
        InputError: if the run kept no states, or they are not on one mesh.

    Example:
        >>> run = lv.evolve(lv.lindblad(lv.kinetic(lv.Grid.ring(6))), lv.gaussian(lv.Grid.ring(6)), [0, 1])
        >>> film = lv.animate(run, "packet.gif")
    """
    from matplotlib.animation import FuncAnimation

    frames = snapshots(run, None, 200)
    ax = plot_wigner(frames[0][1], ax, smooth=smooth, colorbar=False)

    def draw(frame: tuple[str, State]) -> list[Artist]:
        density = _density(frame[1], smooth)
        ax.images[-1].set(data=density, clim=np.abs(density).max() * np.array([-1, 1]))
        return [ax.images[-1], ax.set_title(frame[0])]

    draw(frames[0])
    animation = FuncAnimation(ax.figure.figure, draw, frames, interval=100)
    if path is not None and launched_rank() == 0:
        animation.save(Path(path), writer="pillow", dpi=80)
    return animation
