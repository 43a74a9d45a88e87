"""The stand-in for a many-body system, from the energies at which its leads add a particle."""

from collections.abc import Sequence

import numpy as np

from liouv.bath.leads.spectrum import LeadSpectrum
from liouv.bath.leads.stand_in import StandIn

# Addition energies that agree to this share of the largest differ only by the eigensolver's round-off.
_SAME = 1e-11
# A squared matrix element below this share of the largest is round-off.
_NO_LINK = 1e-18
# A Hamiltonian counts as quadratic if its strengths depend on the many-body state by less than this share.
_QUADRATIC = 1e-6
# Of an interacting system only so many of the strongest additions are kept, since each costs quadrature.
_MOST_LEVELS = 24
# Nor is one kept below this share of the strongest, where it could move no answer visibly.
_FAINTEST = 1e-6
# For a finite time the start is not known, so this share of the occupation is spread evenly over all states.
_UNKNOWN_START = 0.3
# The leads are evaluated at so many energies at most, which bounds the work for a system with many levels.
_RATES_SAMPLED = 500
# All states are linked by this share of the fastest rate, so that the rate equation has one steady state.
_LEAK = 1e-9


def stand_in_for(
    energies: np.ndarray, elements: np.ndarray, orbitals: np.ndarray, leads: Sequence[LeadSpectrum], blur: float
) -> StandIn:
    """From the many-body `energies`, and the `elements` ⟨a|d|b⟩ between their states as [orbital, a, b]."""
    strengths = (np.abs(elements) ** 2).sum(axis=0)
    before, after = np.nonzero(strengths > _NO_LINK * strengths.max())
    order = np.argsort(energies[after] - energies[before], kind="stable")
    before, after = before[order], after[order]
    additions, links = energies[after] - energies[before], elements[:, before, after]
    # The transitions that add the same energy make one line.
    lines = np.cumsum(np.r_[0, np.diff(additions) > _SAME * np.abs(energies).max()])
    is_quadratic = _is_quadratic(len(energies), before, after, lines, strengths[before, after])

    populations = np.full(len(energies), 1 / len(energies))
    if not is_quadratic:
        rates = _golden_rule(additions, np.abs(links[orbitals]) ** 2, leads)
        share = _UNKNOWN_START if blur else 0.0
        populations = share * populations + (1 - share) * _steady_populations(len(energies), before, after, rates)
    links = links * np.sqrt(populations[before] + populations[after])

    weights = np.bincount(lines, (np.abs(links) ** 2).sum(axis=0))
    kept = np.argsort(-weights, kind="stable")
    kept = kept if is_quadratic else kept[weights[kept] > _FAINTEST * weights.max()][:_MOST_LEVELS]
    levels, couplings = [], []
    for line in np.sort(kept):
        # A line is as many levels as the orbitals see independent ones in it, as with two spins.
        vectors, sizes, _ = np.linalg.svd(links[:, lines == line], full_matrices=False)
        for column in (vectors * sizes).T[sizes**2 > _QUADRATIC * sizes[0] ** 2]:
            levels.append(additions[lines == line].mean())
            couplings.append(column)
    return StandIn(np.array(levels) + 0j, np.transpose(couplings), orbitals, is_quadratic, blur)


def _is_quadratic(size: int, before: np.ndarray, after: np.ndarray, lines: np.ndarray, strengths: np.ndarray) -> bool:
    """If so, each line's part of d is a fermion by itself, and its {d, d†} is the same in every state."""
    if lines[-1] >= np.log2(size):
        return False
    sums = np.zeros((lines[-1] + 1, size))
    np.add.at(sums, (lines, before), strengths)
    np.add.at(sums, (lines, after), strengths)
    return bool((np.ptp(sums, axis=1) <= _QUADRATIC * sums.max(axis=1)).all())


def _golden_rule(additions: np.ndarray, strengths: np.ndarray, leads: Sequence[LeadSpectrum]) -> np.ndarray:
    """The rates of filling and of emptying. Each is broadened by the level width, which stands for cotunnelling."""
    # Many transitions are interpolated between a few, which is enough for a plausible occupation.
    points = np.unique(additions)
    points = points[np.unique(np.linspace(0, len(points) - 1, _RATES_SAMPLED).astype(int))]
    width = max(lead.peak for lead in leads)
    rates = np.zeros((2, len(additions)))
    for lead, strength in zip(leads, strengths, strict=True):
        rates += strength * [np.interp(additions, points, row) for row in lead.seen(points, width / 2).real]
    return np.maximum(rates, 0)


def _steady_populations(size: int, before: np.ndarray, after: np.ndarray, rates: np.ndarray) -> np.ndarray:
    """Of Pauli's master equation."""
    matrix = np.full((size, size), _LEAK)
    matrix[after, before] += rates[0] / (rates.max() or 1.0)
    matrix[before, after] += rates[1] / (rates.max() or 1.0)
    matrix -= np.diag(matrix.sum(axis=0))
    matrix[0] = 1
    return np.maximum(np.linalg.solve(matrix, np.eye(size)[0]), 0)
