"""What a question sees of a bosonic bath: the times and the transitions at which its expansion must be right."""

from dataclasses import replace

import numpy as np

from liouv.bath.base import Bath
from liouv.bath.fits.focus import Focus
from liouv.bath.lines import Lines
from liouv.choices.needs import Needs
from liouv.drives.channels import frequencies_of
from liouv.generator.model import Model
from liouv.generator.transitions import Transitions
from liouv.operators.operator import Operator

# Without an end in time, the bath matters for this many times the period of the system's slowest line.
_PERIODS = 10
# A coherence that only dephases is followed for up to this many of those spans, if it lives that long.
_LONGEST = 100
# A coherence that has fallen to this share no longer shows in any result.
_FADED = 1e-4
# The first time lies this far below the shortest that the bath or the system has.
_EARLIEST = 0.03
# The times are this many that are even in the logarithm, and as many again that are evenly spaced.
_TIMES = 60
# An error of a coherence counts this many times one of a transition's rate, which the others dilute.
_IN_A_COHERENCE = 3
# A rate between levels is a small Fourier component of a coherence, whose error then counts this many times.
_IN_A_RATE = 10
# Where H keeps turning V, a relative error of g(t) counts by this share.
_WHILE_TURNING = 0.1
# A rate below this share of the fastest hardly shows in a steady state, even where its bath is the only one there.
_OUTRUN = 1e-4
# Below this share of the lowest line's frequency, that line says nothing of S(ω).
_FAR_BELOW = 0.5
# S(ω) is held at this many frequencies there, between which a fit stays smooth.
_POINTS_OF_A_WING = 5
# Dephasing feels only the sum of S(ω) and S(−ω), so an error of the smaller counts against this share of the larger.
_FLOOR_OF_A_SIDEBAND = 1.0
# The error of Im C(t) is up to this many times that of its running mean.
_AT_THE_WORST_TIME = 2


def focus_of(model: Model, number: int, views: list[Transitions], needs: Needs) -> Focus:
    """Of the coupling with this number. There is a view for each."""
    coupling, view, lines = model.couplings[number], views[number], _with_the_wing(views[number].lines(), needs)
    sidebands = frequencies_of(coupling.timed, model.hamiltonian, needs.moments)
    lines = _with_sidebands(lines, sidebands)
    memory, span, has_lines = coupling.bath.memory_scale(model.frame.hbar), needs.horizon, len(lines.frequencies) > 0
    if needs.is_endless or not span:
        span = max(span, _PERIODS * (1 / lines.frequencies.min() if has_lines else memory))
    shortest = _EARLIEST * min(span, memory, 1 / lines.frequencies.max(initial=1 / span))
    together = [other.bath for other in model.couplings if _are_equal(other.operators[0], coupling.operators[0])]
    if not has_lines:
        times = np.geomspace(shortest, _LONGEST * span if needs.is_endless else span, _TIMES)
        weights = _weights(together, model.frame.hbar, view, times)
        span = times[min(np.flatnonzero(weights >= _FADED * weights.max())[-1] + 1, _TIMES - 1)]
    times = np.union1d(np.geomspace(shortest, span, _TIMES), np.linspace(0, span, _TIMES + 1)[1:-1])
    factor = _IN_A_RATE if needs.sides and not view.has_coordinate else _IN_A_COHERENCE
    has_counter_term = bool(model.whole) if coupling.periodic else model.counter_terms[number]
    strongest = max(view.strongest_line, view.spread**2 * bool(len(sidebands)))
    lines = replace(lines, least=_least_rate(model, views, needs) / (strongest or np.inf))
    friction = _friction_weights(coupling.bath, model.frame.hbar, times) if needs.sees_friction else 0.0
    return Focus(times, factor * _weights(together, model.frame.hbar, view, times), lines, has_counter_term, friction)


def _with_sidebands(lines: Lines, sidebands: np.ndarray) -> Lines:
    """A coupling that is modulated meets the bath that far from each line, and from 0."""
    if not len(sidebands):
        return lines
    moved = np.abs(np.add.outer(np.append(lines.frequencies, 0), np.append(sidebands, -sidebands))).ravel()
    floors = np.repeat(np.append(lines.floors, _FLOOR_OF_A_SIDEBAND), 2 * len(sidebands))
    kept = moved >= sidebands.min() / 2
    return Lines(np.append(lines.frequencies, moved[kept]), np.append(lines.floors, floors[kept]), lines.least)


def _friction_weights(bath: Bath, hbar: float, times: np.ndarray) -> np.ndarray:
    """2·Im g/t² is a running mean of Im C(t), whose error is measured against its peak."""
    return _AT_THE_WORST_TIME * times**-2 / (np.abs(bath.exact_line_shape(times, hbar).imag / times**2).max() or np.inf)


def _are_equal(first: Operator, second: Operator) -> bool:
    """The diagonals tell most apart, which for a bath on each of many sites saves most of the time."""
    if first is second:
        return True
    return np.allclose(first.elements.diagonal(), second.elements.diagonal(), 1e-9, 1e-9 * first.bound) and not (
        (first - second).bound
    )


def _with_the_wing(lines: Lines, needs: Needs) -> Lines:
    """Far below every line, a spectrum shows the bath's own S(ω) at the frequencies that are asked for."""
    asked = np.abs([frequency for frequency in needs.frequencies if frequency])
    if not (len(asked) and len(lines.frequencies)) or asked.max() > _FAR_BELOW * lines.frequencies.min():
        return lines
    wing = np.unique(np.geomspace(asked.min(), asked.max(), _POINTS_OF_A_WING))
    return Lines(np.append(lines.frequencies, wing), np.append(lines.floors, np.full(len(wing), lines.floors.min())))


def _least_rate(model: Model, views: list[Transitions], needs: Needs) -> float:
    """A rate need not be known better than its effect within the run, or beside the faster ones, can show."""
    fastest = max([view.fastest_rate for view in views] + [jump.bound**2 for jump in model.jumps])
    if needs.is_endless or not needs.horizon:
        return 0.0 if needs.is_activated else _OUTRUN * fastest
    return 1 / (_IN_A_COHERENCE * needs.horizon)


def _weights(baths: list[Bath], hbar: float, view: Transitions, times: np.ndarray) -> np.ndarray:
    """Two levels whose V/ħ differ by d have the coherence exp(−d²g), which δg moves by d²·δg of itself."""
    g, squares = (
        np.sum([bath.exact_line_shape(times, hbar) for bath in baths], axis=0),
        view.static_differences(times) ** 2,
    )
    dephasing = (squares * np.exp(-squares * np.maximum(g.real, 0)[:, None])).max(axis=1)
    turning = view.spread**2 * view.turning_shares(times) / (1 + view.spread**2 * np.abs(g))
    return dephasing + _WHILE_TURNING * turning
