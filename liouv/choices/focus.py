"""What a question sees of a bosonic bath: the times and the transitions at which its expansion must be right."""

import numpy as np

from liouv.bath.fits.focus import Focus
from liouv.choices.needs import Needs
from liouv.generator.model import Model
from liouv.generator.transitions import Transitions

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


def focus_of(model: Model, number: int, view: Transitions, needs: Needs) -> Focus:
    """Of the coupling with this number, which `view` looks at."""
    bath, hbar, lines = model.couplings[number].bath, model.frame.hbar, view.lines()
    memory = bath.memory_scale(hbar)
    span = needs.horizon
    if needs.is_endless or not span:
        span = max(span, _PERIODS * (1 / lines.frequencies.min() if len(lines.frequencies) else memory))
    longest = _LONGEST * span if needs.is_endless and not len(lines.frequencies) else span
    shortest = _EARLIEST * min(span, memory, 1 / lines.frequencies.max(initial=1 / span))
    times = np.geomspace(shortest, longest, _TIMES)
    weights = _weights(model, number, view, times)
    last = np.flatnonzero(weights >= _FADED * weights.max())[-1]
    alive = span if len(lines.frequencies) else times[min(last + 1, _TIMES - 1)]
    times = np.union1d(np.geomspace(shortest, alive, _TIMES), np.linspace(0, alive, _TIMES + 1)[1:-1])
    factor = _IN_A_RATE if needs.sides and not view.has_coordinate else _IN_A_COHERENCE
    coupling = model.couplings[number]
    has_counter_term = bool(model.whole) if coupling.periodic else model.counter_terms[number]
    return Focus(times, factor * _weights(model, number, view, times), lines, has_counter_term)


def _weights(model: Model, number: int, view: Transitions, times: np.ndarray) -> np.ndarray:
    """Two levels whose V/ħ differ by d have the coherence exp(−d²g), which δg moves by d²·δg of itself."""
    operator, hbar = model.couplings[number].operators[0], model.frame.hbar
    together = [c.bath for c in model.couplings if not (c.operators[0] - operator).bound]
    line_shape = np.sum([bath.exact_line_shape(times, hbar) for bath in together], axis=0)
    weights = []
    for time, g in zip(times, line_shape, strict=True):
        squares = view.static_differences(time) ** 2
        dephasing = (squares * np.exp(-squares * max(g.real, 0))).max(initial=0)
        turning = view.spread**2 * view.turning_share(time)
        weights.append(dephasing + _WHILE_TURNING * turning / (1 + view.spread**2 * abs(g)))
    return np.array(weights)
