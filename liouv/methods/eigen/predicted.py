"""The leading modes of a hierarchy, by refining those that Redfield's equation predicts.

It vouches for them only if every prediction that was tried held, if no other could come near, if the baths' own modes
are far faster, and if a random perturbation shows nothing slower. Otherwise it raises ConvergenceError.
"""

import functools
from typing import NoReturn

import numpy as np

from liouv.kernel.system import System
from liouv.methods.eigen import jacobi_davidson
from liouv.methods.eigen.jacobi_davidson import Cluster, cluster_of, products, shift_for
from liouv.methods.eigen.missed_modes import may_hide_a_slower_mode
from liouv.methods.eigen.modes import SHOWS, Mode, Signals, groups_of, with_errors
from liouv.methods.eigen.redfield import MOST_LEVELS, RedfieldModes
from liouv.methods.eigen.subspace import Ranking
from liouv.support import progress
from liouv.support.checks import NOISE
from liouv.support.errors import ConvergenceError

# The last mode may be this share of the way to the baths' own, which a coupling moves toward the system's.
_BELOW_THE_BATHS = 0.4
# Predictions are tried at least this share of the last rate beyond it, since their modes may be slower than predicted.
_LEAST_MARGIN = 0.02
# They are also tried this many times the worst miss beyond it, since an untried one may miss by more.
_MARGIN_PER_MISS = 1.5
# A miss by more than this share of the last rate shows that Redfield's equation is no guide, so the filter takes over.
_WORST_MISS = 0.25
# Refining more predictions than this costs more than the filter.
_MOST_TRIED = 150
# Predictions within this share of a rate are refined together, since they may have changed places.
_MIXED = 0.005
# Predictions within this share of a rate are taken to be equal by symmetry.
_TWINS = 1e-5
# A look is a cheap step that only places an eigenvalue. The nth may take n times this many products.
_LOOK_BUDGET = 4
# A look needs few digits, so it stops at this share of its residual.
_LOOK_GAIN = 0.05
# A candidate that is still in doubt after this many looks is refined in full.
_MOST_LOOKS = 8
# An eigenvalue that moves by less than this share of its rate is near enough for Jacobi-Davidson.
_ANCHORED = 3e-4
# A first estimate that misses its prediction by more than this share of the rate is too rough to rank by.
_ROUGH = 0.04
# A mode that this many steps of inverse iteration do not settle is too ill-conditioned to trust.
_MOST_ANCHORS = 6
# Each of those steps is solved to this share of its residual, since an ill-conditioned mode magnifies what is left.
_ANCHORED_GAIN = 1e-6
# Until then only its prediction is known, which is taken to hold within this share of the rate.
_DOUBT_IF_TOUCHY = 0.005
# Before any look, a value may still move this many times as far as it lies from its prediction.
_FIRST_DOUBT = 2
# It may also move by this share of its rate, since it can agree with its prediction by chance.
_LEAST_DOUBT = 0.01
# The overlaps of left and right vectors form the unit matrix. A singular value below this shows a mode found twice.
_DISTINCT = 0.1


def suits_prediction(system: System) -> bool:
    L = system.L
    return L.equation == "heom" and not L.model.contacts and L.auxiliaries > 1 and L.frame.size <= MOST_LEVELS


def _give_up(reason: str) -> NoReturn:
    raise ConvergenceError(f"the predicted modes cannot be trusted, as {reason}")


class _Candidate:
    """One group of predictions, on its way to eigenvalues. `doubt` is how far they may still move."""

    def __init__(self, system: System, transposed: System, guesses: RedfieldModes, members: np.ndarray) -> None:
        self._system, self._guesses, self.predicted = system, guesses, guesses.values[members]
        shift = shift_for(system, self.predicted)
        self.inverse, self._backward = guesses.inverse(system, shift), guesses.inverse(transposed, shift)
        self.has_mirror, rate = bool(self.predicted.imag.min() > 0), max(abs(shift.real), NOISE * system.scale)
        # Only a symmetry makes predictions equal, so one stands for its twins until it is among the leading.
        are_twins = self.has_mirror and np.abs(self.predicted - self.predicted[0]).max() < _TWINS * rate
        members, self._twins = np.split(members, [1 if are_twins else len(members)])
        self.cluster = cluster_of(system, *self._lifted(members))
        self.doubt, self.looks = max(_FIRST_DOUBT * self.miss, _LEAST_DOUBT * rate), 0
        # Populations cascade down many levels in modes so ill-conditioned that only the prediction itself is of use.
        self.is_touchy = self.miss > _ROUGH * rate and abs(shift.imag) < rate
        if self.is_touchy:
            self.cluster, self.doubt = self.cluster._replace(values=self.predicted), _DOUBT_IF_TOUCHY * rate
            self._anchoring = transposed, shift, _ANCHORED * rate
        elif self.miss > _ROUGH * rate:
            self.look()

    def _lifted(self, members: np.ndarray) -> list[np.ndarray]:
        """Right and left vectors. Next to its own eigenvalue, the sweep gives a mode its auxiliaries."""
        sides = np.array(list(map(self._guesses.pair, members))).swapaxes(0, 1)
        if not self.has_mirror:
            sides = np.where(self._guesses.values[members].imag[:, None] < 0, sides.imag, sides.real) + 0j
        return [
            np.array(list(map(sweep, side))) for sweep, side in zip((self.inverse, self._backward), sides, strict=True)
        ]

    def _anchor(self, transposed: System, shift: complex, settled: float) -> None:
        """Jacobi-Davidson would stray, so both vectors first take steps of inverse iteration at the prediction."""
        gains, fixed = (np.full(len(self.cluster.values), value) for value in (_ANCHORED_GAIN, shift))
        self.is_touchy = False
        for step in range(_MOST_ANCHORS):
            _, rights, lefts, residuals = self.cluster
            rights, lefts = (
                jacobi_davidson.stepped(system, Cluster(fixed, own, duals, residuals), sweep, gains).vectors
                for system, own, duals, sweep in (
                    (self._system, rights, lefts, self.inverse),
                    (transposed, lefts, rights, self._backward),
                )
            )
            self._move_to(cluster_of(self._system, rights, lefts))
            if step and self.doubt <= settled:
                return
            fixed = self.cluster.values if step else fixed
        _give_up("one of them is too ill-conditioned")

    def _move_to(self, cluster: Cluster) -> None:
        self.doubt, self.cluster = np.abs(cluster.values[:, None] - self.cluster.values).min(axis=1).max(), cluster

    @property
    def values(self) -> np.ndarray:
        values = np.resize(self.cluster.values, len(self.predicted))
        return np.append(values, values.conj() if self.has_mirror else [])

    @property
    def miss(self) -> float:
        """Of the rates."""
        return float(np.abs(np.sort(self.cluster.values.real) - np.sort(self.predicted.real)).max())

    def miss_in(self, ranking: Ranking) -> float:
        """Near a target, the frequencies count too."""
        scores = (np.sort(ranking(values)) for values in (self.cluster.values, self.predicted))
        return max(self.miss, float(np.abs(np.subtract(*scores)).max()))

    def look(self) -> None:
        gains, self.looks = np.full(len(self.cluster.values), _LOOK_GAIN), self.looks + 1
        self._move_to(
            jacobi_davidson.stepped(self._system, self.cluster, self.inverse, gains, _LOOK_BUDGET * self.looks)
        )

    def finish(self, residual: float) -> None:
        if len(self._twins):
            whole = zip(self.cluster[1:3], self._lifted(self._twins), strict=True)
            self.cluster = cluster_of(self._system, *map(np.vstack, whole))
        if self.is_touchy:
            self._anchor(*self._anchoring)
        self.cluster, self.doubt = jacobi_davidson.refined(self._system, self.cluster, self.inverse, residual), 0.0
        if not self.cluster.residuals.max() <= residual:
            _give_up("one of them does not converge")


def _leading(
    system: System,
    transposed: System,
    guesses: RedfieldModes,
    shown: np.ndarray,
    count: int,
    ranking: Ranking,
    residual: float,
    is_checked_later: bool,
) -> list[_Candidate]:
    """Those that hold the first `count` modes, converged."""
    predicted, scores = guesses.values, np.minimum(ranking(guesses.values), ranking(guesses.values.conj()))
    scores[~shown] = np.inf
    last = np.flatnonzero(shown)[np.argsort(ranking(predicted[shown]))[count - 1]]
    unit, bar = abs(predicted[last].real), ranking(predicted)[last]
    near = np.flatnonzero(scores <= bar + 2 * _WORST_MISS * _MARGIN_PER_MISS * unit)
    groups = [near[group] for group in groups_of(predicted[near], 0.0, _MIXED)]
    waiting = sorted((g for g in groups if predicted[g].imag.max() >= 0), key=lambda group: scores[group].min())
    tried: list[_Candidate] = []
    with progress.task("refining") as show:
        while True:
            show(f"({len(tried)} predictions tried)")
            found = np.sort(ranking(np.concatenate([[], *(candidate.values for candidate in tried)])))
            bar = found[count - 1] if len(found) >= count else np.inf
            miss = max((candidate.miss_in(ranking) for candidate in tried if not candidate.doubt), default=0.0)
            if miss > _WORST_MISS * unit or sum(len(candidate.predicted) for candidate in tried) > _MOST_TRIED:
                _give_up("they are too many, or too far off")
            if waiting and scores[waiting[0]].min() <= bar + max(_LEAST_MARGIN * unit, _MARGIN_PER_MISS * miss):
                tried.append(_Candidate(system, transposed, guesses, waiting.pop(0)))
                continue
            # A touchy one has not been looked at, so only a later check can catch one that misses as others did.
            unseen = 0.0 if is_checked_later else _MARGIN_PER_MISS * miss
            open_ones = [
                c for c in tried if c.doubt and ranking(c.values).min() - c.doubt - unseen * c.is_touchy <= bar
            ]
            if not open_ones:
                return [candidate for candidate in tried if ranking(candidate.values).min() <= bar]
            candidate = min(open_ones, key=lambda c: ranking(c.values).min())
            if (
                not candidate.is_touchy
                and candidate.looks < _MOST_LOOKS
                and candidate.doubt > (abs(ranking(candidate.values).min() - bar) or _LEAST_DOUBT * unit)
            ):
                candidate.look()
            else:
                candidate.finish(residual)


def predicted_modes(
    system: System, count: int, target: complex | None, ranking: Ranking, tol: float, signals: Signals | None = None
) -> list[Mode]:
    """At least `count`, with the conjugate of each. With `signals`, only those that show in them."""
    L = system.L
    baths = np.concatenate([np.linalg.eigvals(expansion.rates).real for expansion in L.expansions if len(expansion)])
    guesses = RedfieldModes(system)
    shown = np.ones(len(guesses.values), dtype=bool)
    if signals:
        shown = signals.shares(guesses.amplitudes(*signals), guesses.conjugates) >= SHOWS
    if count > shown.sum():
        _give_up("there are too few")
    if signals and not guesses.values[shown][np.argsort(ranking(guesses.values[shown]))[:count]].imag.any():
        _give_up("none of them rings, and one inverse finds such modes sooner")
    if np.sort(ranking(guesses.values[shown]))[count - 1] - (target or 0).real > _BELOW_THE_BATHS * baths.min():
        _give_up("the baths' own modes are as slow")
    transposed, modes = system.transposed(), list[Mode]()
    inverses = functools.partial(guesses.inverse, transposed)
    for candidate in _leading(
        system, transposed, guesses, shown, count, ranking, tol * system.scale / 2, target is None
    ):
        found = with_errors(system, transposed, candidate.cluster, inverses, tol, np.zeros(0))
        modes += found + [mode.conjugate() for mode in found] * candidate.has_mirror
    overlaps = products(system, np.array([mode.left for mode in modes]), np.array([mode.vector for mode in modes]))
    if np.linalg.svd(overlaps, compute_uv=False)[-1] < _DISTINCT:
        _give_up("two of them led to one eigenvalue")
    if len(modes) < count:
        _give_up("there are too few")
    last_rate = np.sort([-mode.value.real for mode in modes])[count - 1]
    if target is None and may_hide_a_slower_mode(system, modes, last_rate, signals):
        _give_up("something else may decay more slowly")
    return modes
