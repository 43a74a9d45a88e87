"""The two sides of a reaction, and what detailed balance says of their populations."""

import functools
import math
from typing import NamedTuple

import numpy as np
import scipy

from liouv.generator.generator import Generator
from liouv.operators.operator import Operator
from liouv.states.kept import eigensystem
from liouv.states.preparations import boltzmann_weights
from liouv.states.state import State, state_of
from liouv.support.errors import warn

# A side with less than this population is rare, so a small error of the steady state is a large share of it.
RARE = 0.01
# No hierarchy resolves a smaller population than this.
UNRESOLVED = 1e-5
# If no kept level has this share of itself on a side, the levels cannot describe that side.
_ON_A_SIDE = 0.3
# A level with less than this share of itself on the other side belongs to its own, and the rest is its tail.
_TAIL = 0.1
# The ratio of the two populations may be this far outside its range without a word.
_SLACK = 1.1
# Detailed balance gives the population if its two limits agree this well.
_NARROW = 1.02
# A population is a measure of a rate only if it is this many times the tails of the other side's levels.
_ABOVE_THE_TAILS = 300
# The golden rule is integrated over this many decay times of the coherence, by when that has died.
_DECAY_TIMES = 40
# The integral takes this many steps, which is a hundred for each decay time.
_STEPS = 4000
# The terms are to blame if they explain this share of a population's error.
_EXPLAINED = 0.3
# This error of the population leaves the sum of the rates within a few percent.
_HARMLESS = 1e-3


class _Equilibrium(NamedTuple):
    """The range of the population of the rarer side's own levels, and the most that the tails of others add."""

    is_product: bool
    low: float
    high: float
    tails: float


class Sides:
    """The product's region `P`, on the solvers' frame, and the rest. `accuracy` is that of a search, or 0."""

    def __init__(self, L: Generator, P: Operator, accuracy: float, name: str = "the product") -> None:
        self._L, self.P, self._accuracy, self.name = L, P, accuracy, name
        betas = [coupling.bath.beta for coupling in L.couplings]
        is_thermal = betas and betas[0] and all(b and math.isclose(b, betas[0]) for b in betas) and not L.model.jumps
        self._beta = betas[0] if is_thermal and not L.model.contacts else None

    @property
    def has_one_temperature(self) -> bool:
        return self._beta is not None

    def _shares(self, vectors: np.ndarray) -> np.ndarray:
        return np.einsum("im,im->m", vectors.conj(), self.P.elements @ vectors).real

    @functools.cached_property
    def _levels(self) -> tuple[np.ndarray, np.ndarray]:
        return eigensystem(self._L.model.resting)

    def prepared(self, on_product: bool) -> State | None:
        """The thermal state of the levels on one side, if it has any."""
        energies, vectors = self._levels
        own = (self._shares(vectors) > 1 / 2) == on_product
        if not own.any():
            return None
        weights = boltzmann_weights(energies[own], self._beta or math.inf)
        return state_of(self._L.frame, (vectors[:, own] * weights) @ vectors[:, own].conj().T)

    @functools.cached_property
    def _equilibrium(self) -> _Equilibrium | None:
        """The bath lowers H by λV². A weak one leaves the Gibbs state of that, and a strong one that of its part
        which commutes with V. Any other is taken to lie between them.
        """
        L = self._L
        if L.equation != "heom" or self._beta is None:
            return None
        H, mixture = L.hamiltonian.parts[0].matrix(), np.zeros((L.frame.size,) * 2, dtype=complex)
        for coupling, expansion in zip(L.couplings, L.expansions, strict=True):
            for V in (operator.matrix() for operator in coupling.operators if len(expansion)):
                H = H + V @ V * expansion.moment(1).imag / L.frame.hbar
                mixture = mixture * math.e + V / (np.abs(V).max() or 1.0)
        values, basis = np.linalg.eigh(mixture)
        is_tied = np.abs(values[:, None] - values) <= 1e-9 * np.abs(values).max()
        found = []
        for limit in (H, basis @ (is_tied * (basis.conj().T @ H @ basis)) @ basis.conj().T):
            energies, vectors = np.linalg.eigh(limit)
            shares, weights = self._shares(vectors), boltzmann_weights(energies, self._beta)
            own = np.where(np.minimum(shares, 1 - shares) < _TAIL, shares.round(), shares)
            found.append((weights @ own, weights @ (1 - own), weights @ np.abs(shares - own)))
        products, reactants, tails = np.transpose(found)
        is_product = bool(products[0] < reactants[0])
        rarer = products if is_product else reactants
        return _Equilibrium(is_product, rarer.min(), rarer.max(), tails.max())

    @property
    def is_known(self) -> bool:
        """Whether detailed balance gives the rarer population better than the steady state can."""
        known = self._equilibrium
        if known is None or known.high > RARE or known.high > _NARROW * known.low:
            return False
        return known.high < max(UNRESOLVED, _ABOVE_THE_TAILS * known.tails)

    @property
    def least_measured(self) -> float:
        """The smallest population that the steady state need resolve."""
        return RARE / 10 if self.is_known else 0.0

    def warn_if_one_sided(self) -> None:
        L = self._L
        if L.levels and L.levels < L.space.size:
            shares = self._shares(self._levels[1])
            if min(shares.max(), 1 - shares.min()) < _ON_A_SIDE:
                warn(
                    f"all {L.levels} levels kept lie on one side, so this is not the reaction's rate; raise levels",
                    "levels",
                )

    def checked_share(self, measured: float) -> tuple[float, float]:
        """The product's share of forward + backward, and its uncertainty. Warns if the steady state disagrees."""
        if (known := self._equilibrium) is None:
            return min(max(measured, 0.0), 1.0), 0.0
        rarer = measured if known.is_product else 1 - measured
        noise = 2 * known.tails
        if self.is_known:
            # The rates then rest on their sum alone, which is off by about as much as the population is.
            noise += self._accuracy / 2 or _HARMLESS
        low, high = (
            share * factor / (1 + share * (factor - 1))
            for share, factor in ((known.low, 1 / _SLACK), (known.high, _SLACK))
        )
        if not low - noise <= rarer <= high + noise:
            expected, culprits = known.low if rarer < low else known.high, self._culprits(rarer)
            warn(
                f"the rates break detailed balance: {'' if known.is_product else 'all but '}{self.name} has the "
                f"population {rarer:.3g}, where the temperature gives about {expected:.3g}; "
                f"raise {' or '.join(culprits)}",
                *culprits,
            )
        if not self.is_known:
            return min(max(measured, 0.0), 1.0), 0.0
        middle = (known.low + known.high) / 2
        return (middle if known.is_product else 1 - middle), known.high - middle

    def _culprits(self, rarer: float) -> tuple[str, ...]:
        """The terms, if the population is as far off in the golden rule between the sides, which has no cut."""
        L, (reactant, product) = self._L, (self.prepared(False), self.prepared(True))
        cut = "auxiliaries" if L.hierarchy.is_chosen else "depth"
        if reactant is None or product is None or L.model.coordinates or self._beta == math.inf:
            return "terms", cut
        hbar, H, baths = L.frame.hbar, L.hamiltonian.parts[0], []
        for coupling, expansion in zip(L.couplings, L.expansions, strict=True):
            for V in coupling.operators if len(expansion) else ():
                H = H + V @ V * (expansion.moment(1).imag / hbar)
                baths.append((abs(product.expect(V) - reactant.expect(V)) ** 2 / hbar**2, expansion))
        drop = (reactant.expect(H) - product.expect(H)).real / hbar
        variance = sum(square * abs(e.weights @ e.amplitudes.real) for square, e in baths)
        if not variance:
            return "terms", cut
        times = np.linspace(0, _DECAY_TIMES / math.sqrt(variance), _STEPS)
        coherence = np.exp(-sum(square * e.relaxed_line_shape(times) for square, e in baths))
        down, up = (scipy.integrate.simpson((coherence * np.exp(sign * 1j * drop * times)).real) for sign in (1, -1))
        thermal = scipy.special.expit(-abs((self._beta or 0) * hbar * drop))
        by_the_terms = min(up, down) / (up + down) - thermal
        return ("terms" if abs(by_the_terms) > _EXPLAINED * abs(rarer - thermal) else cut,)
