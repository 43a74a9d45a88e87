"""Pictures. Each function draws on `ax`, or on a new figure, and returns the axes."""

import os
from pathlib import Path
from typing import Any

import numpy as np

from liouv import checks
from liouv.bath.base import Bath
from liouv.bath.fitted import as_bath
from liouv.errors import InputError
from liouv.launcher import launched_rank
from liouv.solve.record import Evolution
from liouv.solve.spectrum import Spectrum
from liouv.space.state import State


def _axes(ax: Any) -> Any:
    if ax is not None:
        return ax
    from matplotlib import pyplot

    return pyplot.subplots(layout="constrained")[1]


def _density(state: State, smooth: bool) -> np.ndarray:
    return (state.smooth_wigner() if smooth else state.reduced().wigner) / (state.grid.dx * state.grid.dp)


def _kept_states(run: Evolution) -> list[State]:
    if not checks.instance("run", run, Evolution).states:
        raise InputError("the run has no states to draw; evolve with keep_states=True")
    return run.states


def plot_wigner(state: State, ax: Any = None, *, smooth: bool = False, colorbar: bool = True) -> Any:
    """W(x, p) as a density, red where positive and blue where negative. `smooth` removes the mirror images."""
    grid, ax = checks.instance("state", state, State).grid, _axes(ax)
    density, half = _density(state, smooth), grid.size / 2
    limit, extent = np.abs(density).max(), (-half * grid.dx, half * grid.dx, -half * grid.dp, half * grid.dp)
    image = ax.imshow(density, cmap="RdBu_r", vmin=-limit, vmax=limit, origin="lower", extent=extent, aspect="auto")
    ax.set(xlabel="x", ylabel="p")
    if colorbar:
        ax.figure.colorbar(image, ax=ax)
    return ax


def plot_marginals(result: State | Evolution, ax: Any = None, *, axis: str = "x", times: Any = None) -> Any:
    """The probability density in "x" or "p", of a state or of a run at some of its times."""
    checks.choice("axis", axis, ("x", "p"))
    curves = [(None, result)] if isinstance(result, State) else snapshots(result, times, 6)
    ax = _axes(ax)
    for label, state in curves:
        grid = state.grid
        if axis == "x":
            ax.plot(grid.x, state.position_distribution() / grid.dx, label=label)
        else:
            ax.plot(grid.p, state.momentum_distribution() / grid.dp, label=label)
    ax.set(xlabel=axis, ylabel=f"P({axis})")
    # Without 0 in view, a flat distribution is drawn as its round-off.
    ax.update_datalim([(0, 0)])
    ax.autoscale_view()
    if len(curves) > 1:
        ax.legend()
        # A sharp starting state would flatten all the other curves.
        second, highest = sorted(line.get_ydata().max() for line in ax.lines)[-2:]
        if highest > 5 * second:
            ax.set_ylim(-0.07 * second, 1.4 * second)
    return ax


def snapshots(run: Evolution, times: Any, most: int) -> list[tuple[Any, State]]:
    """Labelled states at the outputs nearest these times, or else at up to `most` of them."""
    states = _kept_states(run)
    if times is None:
        indices = np.unique(np.linspace(0, len(states) - 1, most).round().astype(int))
    else:
        indices = np.abs(run.times - checks.real_list("times", times)[:, None]).argmin(axis=1)
    return [(f"t = {run.times[index]:g}", states[index]) for index in indices]


def literal(name: str) -> str:
    """A user's name, kept from being read as mathematics or hidden from a legend."""
    return (" " * name.startswith("_") + name).replace("$", r"\$")


def draw_columns(ax: Any, axis: np.ndarray, columns: list[tuple[str, np.ndarray]]) -> None:
    for name, values in columns:
        is_complex = np.iscomplexobj(values)
        for prefix, part in (("Re ", values.real), ("Im ", values.imag)) if is_complex else (("", values),):
            ax.plot(axis, part, ".-" if len(axis) <= 40 else "-", label=literal(prefix + name))
    if len(ax.lines) > 1:
        ax.legend()
    elif columns:
        ax.set_ylabel(literal(columns[0][0]))


def plot_observables(run: Evolution, ax: Any = None) -> Any:
    """Each observable against time."""
    checks.instance("run", run, Evolution)
    draw_columns(ax := _axes(ax), run.times, list(run.expect.items()))
    ax.set_xlabel("t")
    return ax


def plot_eigenvalues(modes: Spectrum, ax: Any = None) -> Any:
    """The eigenvalues in the complex plane."""
    values, ax = checks.instance("modes", modes, Spectrum).eigenvalues, _axes(ax)
    ax.axvline(0, color="0.8", linewidth=1)
    ax.plot(values.real, values.imag, "o")
    ax.set(xlabel="Re λ", ylabel="Im λ")
    return ax


def plot_bath(bath: Any, ax: Any = None, *, times: Any = None, hbar: float = 1.0) -> Any:
    """|C(t)| by quadrature, and the error of the bath's expansion."""
    bath = checks.instance("bath", as_bath(bath), Bath)  # type: ignore[type-abstract]
    times = bath.memory_times(hbar) if times is None else times
    exact, ax = bath.exact_correlation(times, hbar), _axes(ax)
    ax.semilogy(times, np.abs(exact), label="|C(t)|")
    ax.semilogy(times, np.abs(bath.correlation(times, hbar) - exact), label="error of the expansion")
    ax.set_xlabel("t")
    ax.legend()
    return ax


def animate(run: Evolution, path: str | os.PathLike[str] | None = None, ax: Any = None, *, smooth: bool = False) -> Any:
    """The Wigner function over time, as a Matplotlib animation; rank 0 saves it as a GIF if `path` is given."""
    from matplotlib.animation import FuncAnimation

    frames = snapshots(run, None, 200)
    ax = plot_wigner(frames[0][1], ax, smooth=smooth, colorbar=False)

    def draw(frame: tuple[str, State]) -> list[Any]:
        density = _density(frame[1], smooth)
        ax.images[-1].set(data=density, clim=np.abs(density).max() * np.array([-1, 1]))
        return [ax.images[-1], ax.set_title(frame[0])]

    draw(frames[0])
    animation = FuncAnimation(ax.figure, draw, frames, interval=100)
    if path is not None and launched_rank() == 0:
        animation.save(Path(path), writer="pillow", dpi=80)
    return animation
