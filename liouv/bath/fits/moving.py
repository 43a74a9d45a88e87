"""The same modes for a nearby bath: by the formula that made them, or else by a step along their fit."""

import functools
import math
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from liouv.bath.analytic import RationalBath
from liouv.bath.balance import apart_from_oscillations, balanced
from liouv.bath.base import Bath
from liouv.bath.closure import closed
from liouv.bath.expansion import Expansion
from liouv.bath.exponential import ExponentialBath
from liouv.bath.fits.focus import Focus
from liouv.bath.fits.sampling import Sampling
from liouv.bath.numerics.tangent import tangent_step

# Two expansions whose numbers agree to this share come from one formula.
_SAME = 1e-9
# A formula whose numbers move by more than this share has passed to another form, as it does near a Matsubara pole.
_JUMPED = 0.2
# The columns of the fit's Jacobian are differences over this share of each number, which keeps about six digits.
_STEP = 1e-6
# A slope of g(t) that the fit holds at its limit counts this many times its most sensitive value.
_HELD = 10


class MovingExpansion:
    """Call it with a nearby bath. It gives the moved expansion, and the share of the bath's change that this misses."""

    def __init__(self, expansion: Expansion, bath: Bath, hbar: float, focus: Callable[[], Focus]) -> None:
        self._expansion, self._bath, self._hbar, self._focus = expansion, bath, hbar, focus

    def __call__(self, other: Bath) -> tuple[Expansion, float]:
        old, missed = self._expansion, 0.0
        if other == self._bath:
            return old, missed
        new = self._formula(other) if self._formula and type(other) is type(self._bath) else None
        if new is None or _distance(old, new) > _JUMPED:
            new, missed = self._along_the_fit(other)
        new = replace(new, widening=old.widening, is_chosen=old.is_chosen, closure=None)
        return (new if old.closure is None else closed(new)), missed

    @functools.cached_property
    def _formula(self) -> Callable[[Bath], Expansion] | None:
        """One that gives the expansion from the bath itself."""
        return next((each for each in self._formulas() if _distance(self._expansion, each(self._bath)) < _SAME), None)

    def _formulas(self) -> Iterator[Callable[[Bath], Expansion]]:
        bath, hbar, plain = self._bath, self._hbar, list[Callable[..., Expansion]]()
        if isinstance(bath, ExponentialBath):
            plain.append(lambda bath: bath.expand(hbar))
        if isinstance(bath, RationalBath) and bath.beta < math.inf:
            terms = max(len(self._expansion) - len(bath.with_poles(0, hbar)), 0)
            plain += [functools.partial(_with_poles, terms, hbar, is_consistent) for is_consistent in (False, True)]
        for formula in plain:
            yield formula
            yield from (functools.partial(_arranged, formula, change) for change in (balanced, replace))

    def _along_the_fit(self, other: Bath) -> tuple[Expansion, float]:
        old, (directions, columns) = self._expansion, self._jacobian
        values = self._rows_of_a_bath(self._bath)
        samples = self._sampling.samples
        rows, fitted = (
            self._rows_of_modes(old),
            samples.rows(samples.line_shape[:, None], samples.transform[:, None])[:, 0],
        )

        def effect(steps: np.ndarray) -> np.ndarray:
            return self._rows_of_modes(_moved(old, directions, steps)) - rows

        change = self._rows_of_a_bath(other) - values
        steps, missed = tangent_step(columns, effect, change, fitted, rows[: len(fitted)] - fitted)
        return _moved(old, directions, steps), missed

    @functools.cached_property
    def _sampling(self) -> Sampling:
        focus = self._focus()
        whole = self._bath.whole(self._hbar, min(1 / focus.horizon, focus.lines.frequencies.min(initial=np.inf)))
        return Sampling(self._bath, self._hbar, focus, whole)

    def _rows(self, line_shape: np.ndarray, transform: np.ndarray, slope: complex) -> np.ndarray:
        samples = self._sampling.samples
        held = [(slope / direction).real for direction in (1, 1j) if direction not in samples.free_slopes]
        weight = _HELD * (samples.time_weights * samples.times).max()
        return np.append(samples.rows(line_shape[:, None], transform[:, None]), weight * np.array(held))

    def _rows_of_modes(self, modes: Expansion) -> np.ndarray:
        samples = self._sampling.samples
        at_rest = complex(modes.transform(np.zeros(1))[0])
        return self._rows(modes.line_shape(samples.times), modes.transform(samples.frequencies), at_rest)

    def _rows_of_a_bath(self, bath: Bath) -> np.ndarray:
        samples, exact = self._sampling.samples, bath.quadrature(self._hbar)
        slope = complex(exact.dephasing, -exact.reorganisation if math.isfinite(exact.reorganisation) else 0)
        return self._rows(exact(samples.times), self._transform(bath, samples.frequencies), slope)

    def _transform(self, bath: Bath, frequencies: np.ndarray) -> np.ndarray:
        """F(ω) from S(ω), by Kramers and Kronig. A Lorentzian, whose principal value is 0, takes the pole out."""
        panels, spectrum = self._bath.panels, bath.exact_spectrum(frequencies, self._hbar)
        nodes, weights = np.append(-panels.nodes, panels.nodes), np.tile(panels.weights, 2)
        with np.errstate(all="ignore"):
            distances = frequencies[:, None] - nodes
            lorentzians = spectrum[:, None] / (1 + (distances / frequencies[:, None]) ** 2)
            integrands = np.nan_to_num(
                (bath.exact_spectrum(nodes, self._hbar) - lorentzians) / distances, posinf=0, neginf=0
            )
        return spectrum / 2 + 1j * (integrands @ weights) / (2 * np.pi)

    @functools.cached_property
    def _jacobian(self) -> tuple[list[Expansion], np.ndarray]:
        """The ways in which the expansion can move, and what each does to the rows."""
        old, directions = self._expansion, _directions(self._expansion)
        rows = [self._rows_of_modes(_moved(old, [each], np.array([_STEP]))) for each in directions]
        return directions, (np.transpose(rows) - self._rows_of_modes(old)[:, None]) / _STEP


def _with_poles(terms: int, hbar: float, is_consistent: bool, bath: RationalBath) -> Expansion:
    return bath.with_poles(terms, hbar, is_consistent)


def _arranged(formula: Callable[[Bath], Expansion], change: Callable[[Expansion], Expansion], bath: Bath) -> Expansion:
    return apart_from_oscillations(formula(bath), change)


def _distance(old: Expansion, new: Expansion) -> float:
    if len(old) != len(new) or not len(old):
        return 0.0 if len(old) == len(new) else math.inf
    pairs = (old.weights, new.weights), (old.amplitudes, new.amplitudes)
    of_rates = np.linalg.norm(new.rates - old.rates, axis=1) / np.linalg.norm(old.rates, axis=1)
    return float(max(of_rates.max(), *(np.linalg.norm(b - a) / np.linalg.norm(a) for a, b in pairs)))


def _directions(old: Expansion) -> list[Expansion]:
    """Each rate by its own decay, each amplitude by its own size, and the white noise and the shift."""
    rates, vectors = np.linalg.eig(old.rates)
    still = replace(old, rates=0 * old.rates, amplitudes=0 * old.amplitudes, white_noise=0.0, shift=0.0)
    size = abs(old.transform(np.zeros(1))[0])
    found = [replace(still, white_noise=size), replace(still, shift=size)]
    for rate, right, left in zip(rates, vectors.T, np.linalg.inv(vectors), strict=True):
        # Of a conjugate pair, one gives the real part of their projector and the other its imaginary part.
        projector = (np.outer(right, left) * (1j if rate.imag < 0 else 1)).real * (old.rates != 0)
        found.append(replace(still, rates=rate.real * projector))
        found += [replace(still, amplitudes=phase * projector @ old.amplitudes) for phase in (1, 1j)]
    return found


def _moved(old: Expansion, directions: list[Expansion], steps: np.ndarray) -> Expansion:
    names = "rates", "amplitudes", "white_noise", "shift"
    changes = {name: np.tensordot(steps, [getattr(each, name) for each in directions], 1)[()] for name in names}
    return replace(old, **{name: getattr(old, name) + change for name, change in changes.items()})
