"""Which levels to keep: those that the baths, the start, a drive, a jump, a dipole or the reactant lead to."""

import functools
import math
from dataclasses import replace

import numpy as np
from scipy.sparse import csgraph

from liouv.bath.base import Bath
from liouv.choices.dressed import dressed_levels
from liouv.choices.needs import Needs
from liouv.generator.model import Model
from liouv.operators.ends import leaks
from liouv.operators.operator import Operator
from liouv.space.levels import KeptLevels
from liouv.space.waves import ROUND_OFF
from liouv.states.kept import SAME_GROUP, spanned
from liouv.support import deadline

# The baths fill levels up to this many quanta above the lowest, through their zero-point noise.
_QUANTA = 2.5
# They fill them up to this many kT further, where the Boltzmann factor is 0.2%.
_THERMAL = 6
# A rate needs the levels up to this many quanta above the barrier, over which the particle passes.
_QUANTA_OVER_A_BARRIER = 1
# It needs them up to this many kT further, where the flux has fallen below 1%.
_THERMAL_OVER_A_BARRIER = 5
# A level is kept at first if it is reached with this share of the accuracy, since several add up.
_SHARE_OF_THE_ACCURACY = 0.03
# Whatever the accuracy, it is kept if it is reached with this probability, from which the checks would warn.
_LIKELY = 1e-4
# A mode shows if it has this share of the largest amplitude, so no fainter line needs its level at first.
_FAINTEST_LINE = 1e-3
# A step by a drive, or upward by a jump, costs this distance, so that no ladder is climbed for ever.
_STEP = 0.25
# A lead lifts a vibration at every other step at most, so its step costs only this.
_STEP_OF_A_LEAD = 0.1
# A side of a reaction begins at the lowest level that has this share of itself there. Doublets have a half.
_ON_A_SIDE = 0.3
# A space of up to this size is diagonalised whole, which takes a fraction of a second.
_SMALL_SPACE = 600
# Of a larger space this many levels are looked at first, which is more than any hierarchy can keep.
_FIRST_POOL = 200
# With fewer levels than this, a coupling that links neighbours has no room to act twice.
_FEWEST = 4
# Up to this many levels are cheaper to keep than to doubt.
_CHEAP = 30
# Levels within this share of a quantum are a doublet, or neighbours above a barrier. Others only ring within a well.
_NEAR = 0.7
# From this ratio of the counter term's spread to the quantum on, dressed levels converge faster than bare ones.
_STRONG = 0.3


def _kT(model: Model) -> float:
    betas = [c.bath.beta for c in model.couplings] + [c.bath.beta for c in model.contacts]
    return max((1 / beta for beta in betas if beta), default=0.0)


def well_quantum(model: Model) -> float:
    """ħΩ of the stiffest coordinate, or 0 without one."""
    frequencies = [max(axis.well_frequency, axis.rotational_frequency) for axis in model.coordinates.values()]
    return model.frame.hbar * max(frequencies, default=0.0)


def thermal_range(model: Model, quantum: float, is_activated: bool) -> float:
    """How far above its lowest level the baths carry the system."""
    barrier = max((axis.barrier for axis in model.coordinates.values()), default=0.0)
    over = barrier + _QUANTA_OVER_A_BARRIER * quantum + _THERMAL_OVER_A_BARRIER * _kT(model)
    return max(_QUANTA * quantum + _THERMAL * _kT(model), over if is_activated else 0.0)


class LevelChoice:
    """Each eigenstate of H gets a distance from where the system is. Those within 1 are the first guess."""

    def __init__(self, model: Model, needs: Needs, accuracy: float) -> None:
        is_thermal = _kT(model) and not (model.all_jumps or model.contacts)
        # Without a temperature, nothing says which lines are strong.
        whole = replace(needs, dipoles=needs.dipoles + needs.fluctuating, fluctuating=[])
        self._model, self._needs = model, needs if is_thermal else whole
        self._accuracy, self._faint = accuracy, min(_SHARE_OF_THE_ACCURACY * accuracy, _LIKELY)
        self._couplings = [V for coupling in model.couplings for V in coupling.acting]
        size = model.frame.size
        self._look_at(size if size <= _SMALL_SPACE else _FIRST_POOL)
        while len(self.energies) < size and not self._holds_everything():
            self._look_at(size if 4 * len(self.energies) > size else 2 * len(self.energies))

    def _look_at(self, count: int) -> None:
        self.energies, self._vectors = self._model.lowest_levels(count)
        self.quantum = self._quantum()
        self._distances = self._measured()
        self._order = np.lexsort((self.energies, self._distances))

    def _holds_everything(self) -> bool:
        model, near = self._model, self._vectors[:, self._distances < 1 / 2]
        for A in [*model.hamiltonian.parts[1:], *model.all_jumps, *self._needs.dipoles]:
            images = A.elements @ near
            if np.linalg.norm(self._vectors.conj().T @ images) ** 2 < (1 - self._faint) * np.linalg.norm(images) ** 2:
                return False
        held = [start.held_by(self._vectors).sum() >= (1 - self._faint) * start.trace() for start in self._needs.starts]
        return all(held) and 2 * self.first_count < len(self.energies)

    def _strengths(self, A: Operator) -> np.ndarray:
        """[from, to], between different levels."""
        deadline.require_time_to_plan()
        squares = np.abs(self._vectors.conj().T @ (A.elements @ self._vectors)).T ** 2
        return np.where(squares > ROUND_OFF**2 * len(squares) * A.bound**2, squares - np.diag(np.diag(squares)), 0)

    def _quantum(self) -> float:
        """The energy of the system's typical step up from its lowest level."""
        if (quantum := well_quantum(self._model)) > 0:
            return quantum
        rises = self.energies - self.energies[0]
        weights = sum((self._strengths(V)[0] for V in self._couplings), 0 * rises) * rises
        return float(weights @ rises / weights.sum() if weights.any() else rises[-1] / len(rises)) or 1.0

    @property
    def allowance(self) -> float:
        return thermal_range(self._model, self.quantum, self._needs.is_activated)

    @property
    def needed_energies(self) -> np.ndarray:
        return self.energies[self._order[: self.first_count]]

    @property
    def leak(self) -> float:
        """About the most by which the joined ends of a box can change what these levels give."""
        highest, H = self.needed_energies.max() - self.energies[0], self._model.resting
        return max((leaks(H, *box, highest).largest for box in self._model.open_boxes.items()), default=0.0)

    def _unlikeliness(self, shares: np.ndarray) -> np.ndarray:
        with np.errstate(divide="ignore"):
            return np.log(np.clip(shares, 0, 1)) / math.log(self._faint)

    def _costs(self, strengths: np.ndarray) -> np.ndarray:
        strongest = strengths.max(axis=1, keepdims=True)
        # What a lowering operator makes of the lowest level is only the mesh's error, and no step.
        strongest = np.maximum(strongest, self._faint * strongest[:_FEWEST].max())
        return self._unlikeliness(strengths / np.where(strongest > 0, strongest, 1))

    def _steps(self) -> np.ndarray:
        """[from, to]: the distance of one step."""
        model, rises = self._model, self.energies - self.energies[:, None]
        steps = [np.full(rises.shape, np.inf)]
        steps += [self._costs(self._strengths(D)) + _STEP for D in model.hamiltonian.parts[1:]]
        steps += [self._costs(self._strengths(c)) + _STEP * (rises > 0) for c in model.all_jumps]
        for contact in model.contacts:
            for sign, A in (pair for _, d in contact.parts for pair in ((1, d.dag()), (-1, d))):
                climbs = np.maximum(rises - sign * (contact.bath.mu or 0.0), 0) / self.allowance
                steps.append(self._costs(self._strengths(A)) + climbs + _STEP_OF_A_LEAD * (rises > 0))
        # Tunnelling doublets are strong and slow, and would hide the climbs if strength alone were counted.
        climbs = np.maximum(rises, 0) / self.allowance
        return np.min(steps + [self._costs(self._strengths(V) * np.abs(rises)) + climbs for V in self._couplings], 0)

    def _measured(self) -> np.ndarray:
        needs, lowest, model_has_baths = self._needs, self.energies[0], bool(self._model.bath_operators)
        for side in needs.sides:
            shares = np.einsum("im,im->m", self._vectors.conj(), side.elements @ self._vectors).real
            lowest = max(lowest, self.energies[np.argmax(shares >= min(_ON_A_SIDE, shares.max() / 2))])
        distances = np.maximum(self.energies - lowest, 0) / self.allowance
        if not model_has_baths and needs.starts and not needs.is_endless:
            distances = np.full(len(distances), np.inf)
        for start in needs.starts:
            distances = np.minimum(distances, self._unlikeliness(start.held_by(self._vectors) / (start.trace() or 1)))
        steps = self._steps()
        distances = _spread(distances, steps)
        for dipole in needs.dipoles:
            kicked = distances[:, None] + self._costs(self._strengths(dipole))
            distances = _spread(np.minimum(distances, kicked.min(axis=0)), steps)
        for A in needs.fluctuating:
            distances = _spread(np.minimum(distances, self._faintness_of_lines(A)), steps)
        return distances

    def _faintness_of_lines(self, A: Operator) -> np.ndarray:
        """The distance of each level, by its strongest line in the thermal ⟨δA† δA⟩."""
        weights = np.exp(-(self.energies - self.energies[0]) / _kT(self._model))
        elements = self._vectors.conj().T @ (A.elements @ self._vectors)
        elements -= weights @ elements.diagonal() / weights.sum() * np.eye(len(weights))
        lines = (np.abs(elements) ** 2 * weights).max(axis=1)
        with np.errstate(divide="ignore"):
            return np.log(lines / (lines.max() or 1.0)) / math.log(_FAINTEST_LINE)

    @property
    def first_count(self) -> int:
        count = min(max(int(np.count_nonzero(self._distances <= 1)), _FEWEST), len(self.energies))
        return min(count, max(self._count_for_the_flux(count), _CHEAP)) if count > _CHEAP else count

    def _count_for_the_flux(self, most: int) -> int:
        """So many carry all but the accuracy of a reaction, if it is all that is asked for.

        Two levels of nearly one energy carry the flux p·|⟨m|P|n⟩|²·ω² between the sides, as under strong friction.
        """
        model, needs, order = self._model, self._needs, self._order[:most]
        if not (needs.sides and _kT(model)) or needs.starts or needs.dipoles or model.all_jumps or model.contacts:
            return most
        energies, vectors = self.energies[order], self._vectors[:, order]
        gaps = np.abs(energies[:, None] - energies)
        counts = []
        for side in needs.sides:
            squares = np.abs(vectors.conj().T @ (side.elements @ vectors)) ** 2 * (gaps < _NEAR * self.quantum)
            flux = np.tril(squares * gaps**2).sum(axis=1) * np.exp((energies.min() - energies) / _kT(model))
            counts.append(int(np.count_nonzero(np.cumsum(flux[::-1]) >= self._accuracy * flux.sum())))
        return max(counts)

    @functools.cached_property
    def _reorganisations(self) -> list[float]:
        """λ for each coupling operator, if dressed levels are to be used; otherwise empty."""
        model, needs = self._model, self._needs
        is_still = not (
            model.hamiltonian.drives or model.all_jumps or model.contacts or needs.starts or needs.is_activated
        )
        if not (is_still and len(model.frame.factors) == 1 and all(isinstance(c.bath, Bath) for c in model.couplings)):
            return []
        hbar = model.frame.hbar
        found = [c.bath.whole(hbar, self.quantum / hbar) for c in model.couplings for _ in c.operators]
        lambdas = [max(expansion.reorganisation, 0) / hbar if len(expansion) else 0.0 for expansion in found]
        rises = (self.energies - self.energies[0]) / self.quantum
        spread = sum(
            lam * self._strengths(V)[0] @ np.minimum(rises, 1) for lam, V in zip(lambdas, self._couplings, strict=True)
        )
        return lambdas if spread > _STRONG * self.quantum else []

    def frame(self, count: int) -> KeptLevels | None:
        """At least `count` levels, so that no near-degenerate group is cut. None stands for the whole space."""
        model, size = self._model, self._model.frame.size
        if count >= size:
            return None
        while 2 * count > len(self.energies) < size:
            self._look_at(min(2 * len(self.energies), size))
        energies = self.energies[self._order]
        spacing = np.ptp(energies[: count + 1]) / count
        ends = np.append(1 + np.flatnonzero(np.abs(np.diff(energies)) > SAME_GROUP * spacing), len(energies))
        count = ends[ends >= count][0]
        vectors, top = self._vectors[:, self._order[:count]], ends[ends < count].max(initial=0)
        if self._reorganisations and not self._needs.dipoles:
            pairs = list(zip(self._reorganisations, self._couplings, strict=True))
            vectors = dressed_levels(self.energies, self._vectors, pairs, self.quantum, _kT(model), count)
            top = vectors.shape[1] - 1
        return spanned(model.frame, vectors, top, model.first_coupling)


def _spread(distances: np.ndarray, steps: np.ndarray) -> np.ndarray:
    """The shortest way to each level, from one that is at the given distance."""
    graph = np.full((len(steps) + 1,) * 2, np.inf)
    graph[0, 1:], graph[1:, 1:] = distances, steps
    return csgraph.dijkstra(csgraph.csgraph_from_dense(graph, null_value=np.inf), indices=0)[1:]
