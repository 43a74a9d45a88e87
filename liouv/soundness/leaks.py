"""What a drive, a jump or a bath would carry out of the kept levels, to which the equation on them is blind.

Each way out is followed to first order, from the populations that the state has had.
"""

import math

import numpy as np
from scipy import fft, linalg

from liouv.bath.base import Bath
from liouv.generator.generator import Generator
from liouv.kernel.system import System
from liouv.operators.operator import Operator
from liouv.space.levels import KeptLevels
from liouv.states.state import State
from liouv.support.errors import warn

# Results move once this share of the population leaks.
_NOTICEABLE = 2e-3
# A space up to this size is cheap to diagonalise, so all levels outside are known exactly.
_SMALL_SPACE = 600
# In a larger space, this many times the kept levels are found, since the nearest ones take most of a leak.
_POOL = 3
# A cycle or a steady state is given this many periods to leak, which only a resonance needs.
_PERIODS = 30
# A drive is sampled at least this many times, so that its shape is resolved where all transitions are slow.
_FEWEST_SAMPLES = 256
# It is sampled at most this many times, since each sample calls the user's function.
_MOST_SAMPLES = 2**15
# A period of the fastest transition gets this many samples, which is twice Nyquist's limit.
_SAMPLES_A_PERIOD = 4
# The transform is padded so that no resonance falls between two of its frequencies.
_PADDING = 4
# A new direction that is shorter than this share of the operator is round-off.
_NOTHING = 1e-9


def level_populations(L: Generator, state: State) -> np.ndarray:
    """Of the eigenstates within the frame, which the state is on."""
    return np.maximum(state.held_by(L.model.own_levels[1]), 0)


class _Outside:
    """The eigenstates of H beyond the frame that these operators lead to from it."""

    def __init__(self, L: Generator, frame: KeptLevels, operators: list[Operator]) -> None:
        H, (energies, vectors) = L.model.given.resting, L.model.own_levels
        self._inside, size = frame.vectors @ vectors, H.space.size
        pool = L.model.given.lowest_levels(size if size <= _SMALL_SPACE else _POOL * frame.size)[1]
        images = np.hstack([pool, *(A.elements @ self._inside / A.bound for A in operators)])
        images -= self._inside @ (self._inside.conj().T @ images)
        directions, lengths, _ = linalg.svd(images, full_matrices=False)
        basis = directions[:, lengths > _NOTHING]
        outer, mixing = np.linalg.eigh(basis.conj().T @ (H.elements @ basis))
        self._vectors = basis @ mixing
        # [out, in]
        self.frequencies = np.subtract.outer(outer, energies) / frame.hbar

    def strengths(self, A: Operator) -> np.ndarray:
        return np.abs(self._vectors.conj().T @ (A.elements @ self._inside)) ** 2


def _sampled_factors(L: Generator, start: float, span: float, fastest: float) -> np.ndarray:
    """[time, channel], at the middle of even steps."""
    needed = max(_SAMPLES_A_PERIOD * span * fastest / (2 * math.pi), span / L.hamiltonian.finest_spacing)
    count = int(np.clip(needed, _FEWEST_SAMPLES, _MOST_SAMPLES))
    return np.array([L.factors(time) for time in start + span * (np.arange(count) + 0.5) / count])


def _transformed(values: np.ndarray, span: float, frequencies: np.ndarray) -> np.ndarray:
    """|∫ f(t) exp(iωt) dt|²."""
    squares = np.abs(fft.rfft(values, _PADDING * len(values)) * span / len(values)) ** 2
    known = 2 * math.pi * fft.rfftfreq(_PADDING * len(values), span / len(values))
    return np.interp(np.abs(frequencies), known, squares, right=0)


def _by_bath(bath: object, strengths: np.ndarray, frequencies: np.ndarray, hbar: float, span: float) -> np.ndarray:
    """No more than the golden rule lifts in that time, and than the temperature holds up there."""
    rises = np.maximum(frequencies, _NOTHING * np.abs(frequencies).max())
    if not isinstance(bath, Bath):
        return np.exp(-bath.beta * hbar * rises) * (strengths > _NOTHING * strengths.max()) * (bath.eta > 0)  # type: ignore[attr-defined]
    up, down = (np.maximum(bath.exact_spectrum(sign * rises.ravel(), hbar), 0).reshape(rises.shape) for sign in (-1, 1))
    lifted = np.minimum(span, 1e300) * np.minimum(up * strengths / hbar**2, 1)
    return np.minimum(lifted, up / (down + 1e-300)) * (strengths > _NOTHING * strengths.max())


def warn_of_leaks(system: System, what: str, populations: np.ndarray, start: float, span: float, period: float) -> None:
    """Over a `span` of time, which is infinite for a state that stays or that repeats with the `period`."""
    L = system.L
    frame, model = L.frame, L.model.given
    couplings = [(coupling.bath, V) for coupling in model.couplings for V in coupling.operators]
    operators = [A for A in (*model.hamiltonian.parts[1:], *model.all_jumps, *model.bath_operators) if A.bound]
    if not isinstance(frame, KeptLevels) or frame.size == L.space.size or not operators or not span:
        return
    outside, hbar = _Outside(L, frame, operators), frame.hbar
    if not outside.frequencies.size:
        return
    shares = dict.fromkeys(("a drive", "a jump", "a bath", "a lead"), 0.0)
    factors, repeats = np.ones((1, 1)), _PERIODS if period else 1
    if L.is_driven:
        factors = _sampled_factors(L, start, period or span, np.abs(outside.frequencies).max())
    for channel, part in enumerate(model.hamiltonian.parts[1:], 1):
        areas = _transformed(np.tile(factors[:, channel], repeats), repeats * (period or span), outside.frequencies)
        shares["a drive"] += np.minimum((outside.strengths(part) * areas / hbar**2).sum(axis=0), 1) @ populations
    jumps = [(1.0, c) for c in model.jumps]
    jumps += [(factors[:, term.channel].mean(), term.first) for term in model.jump_terms if term.first is term.second]
    if jumps:
        flux = sum(mean * outside.strengths(c).sum(axis=0) @ populations for mean, c in jumps)
        shares["a jump"] = flux * min(span, 1 / (_turnover(L) @ populations or 1e-300))
    for bath, V in couplings:
        # A level outside is filled from the one that holds it best, and not from each in turn.
        held = _by_bath(bath, outside.strengths(V), outside.frequencies, hbar, span) * populations
        shares["a bath"] = max(shares["a bath"], held.max(axis=1).sum())
    for contact in model.contacts:
        for sign, A in ((1, contact.operator.dag()), (-1, contact.operator)):
            there, back = contact.bath.exact_widths(sign * hbar * outside.frequencies, hbar)[::sign]
            lifted = outside.strengths(A) * np.minimum(
                there / (there + back + 1e-300), min(span, 1e300) * np.minimum(there / hbar, 1)
            )
            shares["a lead"] = max(shares["a lead"], lifted.sum(axis=0) @ populations)
    cause = max(shares, key=shares.__getitem__)
    if shares[cause] > max(_NOTICEABLE, system.effort.accuracy):
        share = min(shares[cause], 1)
        warn(
            f"{cause} would lift about {share:.2g} of {what} above the {frame.size} levels kept; raise levels", "levels"
        )


def _turnover(L: Generator) -> np.ndarray:
    """The rate at which the constant jumps lead from each level to the others that are kept."""
    vectors, rates = L.model.own_levels[1], np.zeros((L.frame.size,) * 2)
    for jump in L.model.jumps:
        rates += np.abs(vectors.conj().T @ (jump.elements @ vectors)) ** 2
    return rates.sum(axis=0) - np.diag(rates)
