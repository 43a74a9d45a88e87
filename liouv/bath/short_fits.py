"""The expansion with a given number of modes that is closest to a bath in what one question sees of it.

Two guesses at the rates compete. Balanced truncation of the bath's whole expansion suits a smooth bath over many
decades. ESPRIT on C(t) up to the horizon suits a bath with many peaks, which it merges where the time is too short to
tell them apart. The better guess is refined by least squares against the spectral density itself.
"""

import numpy as np

from liouv.bath.balance import apart_from_oscillations, balanced_if_it_pays, shortened
from liouv.bath.base import Bath
from liouv.bath.esprit import Esprit
from liouv.bath.expansion import Expansion, joined
from liouv.bath.focus import Focus, Target
from liouv.bath.projection import Fit
from liouv.bath.sampling import Sampling

# A mode that decays by less than this within the horizon is as good as static, and would only deepen the hierarchy.
_LEAST_DECAY = 0.05
# A sharp line keeps its own width down to this decay within the horizon, since a wrong width takes modes to mend.
_LEAST_DECAY_OF_A_LINE = 1e-5
# Refining may make the fastest rate this many times faster, and no more, since that rate sets the time step.
_FASTER = 1.5
# A guess whose error is this many times that of the other does not overtake it by refining.
_HOPELESS = 3
# Balancing modes whose rates span many decades loses digits, and may raise the misfit by no more than this factor.
_LOST_IN_BALANCING = 1.05
# A misfit below this is round-off.
_ROUND_OFF = 1e-9


class ShortFits:
    """Call it with the most modes that the expansion may have. `target` measures the result."""

    def __init__(self, bath: Bath, hbar: float, focus: Focus) -> None:
        self.target, self._horizon = Target(bath, hbar, focus), focus.horizon
        self._slowest = min(1 / focus.horizon, focus.lines.frequencies.min(initial=np.inf))
        self._found: dict[int, Expansion] = {}
        self._is_silent = not bath.exact_line_shape(focus.times[-1:], hbar).any()
        if not self._is_silent:
            self._whole = bath.whole(hbar, self._slowest)
            sampling = Sampling(bath, hbar, focus, self._whole)
            self._samples = sampling.samples
            self._esprit = Esprit(np.array([sampling.averages.real, sampling.averages.imag]), sampling.step)

    def __call__(self, modes: int) -> Expansion:
        if modes not in self._found:
            self._found[modes] = joined([]) if self._is_silent else self._best(modes)
        return self._found[modes]

    def _best(self, modes: int) -> Expansion:
        guesses = [self._esprit.rates(modes)]
        if modes and len(self._whole):
            guesses.append(np.linalg.eigvals(shortened(self._whole, modes, self._slowest).rates) + 0j)
        starts = [Fit(self._samples, self._decaying(rates)).restrained() for rates in guesses]
        least = min(start.norm for start in starts)
        refined = [self._refined(start) for start in starts if start.norm <= _HOPELESS * least]
        best = min(refined, key=lambda fit: fit.norm)
        plain = min((fit.expansion() for fit in best.levelled()), key=self.target.misfit)
        compact = apart_from_oscillations(plain, balanced_if_it_pays)
        is_kept = self.target.misfit(compact) <= _LOST_IN_BALANCING * self.target.misfit(plain) + _ROUND_OFF
        return compact if is_kept else plain

    def _decaying(self, rates: np.ndarray) -> np.ndarray:
        """One rate of each conjugate pair, and the real ones, with none too slow."""
        rates = rates[rates.imag >= 0]
        return np.maximum(np.abs(rates.real), self._least_decays(rates)) + 1j * rates.imag

    def _least_decays(self, rates: np.ndarray) -> np.ndarray:
        return np.where(rates.imag > self._slowest, _LEAST_DECAY_OF_A_LINE, _LEAST_DECAY) * self._slowest

    def _refined(self, start: Fit) -> Fit:
        if not len(start.rates) or start.norm < _ROUND_OFF:
            return start
        return start.refined(self._least_decays(start.rates), _FASTER * np.abs(start.rates).max())
