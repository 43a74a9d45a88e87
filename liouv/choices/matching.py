"""Which mode of a new expansion takes the place of which mode of an old one.

Two modes are alike if the system feeds them alike. That is the overlap of their responses exp(−Γt)·c, which a
Sylvester equation gives for all pairs at once. The best pairing is an assignment problem.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy
from scipy import linalg

from liouv.bath.expansion import Expansion
from liouv.bath.leads.expansion import FermionExpansion
from liouv.generator.hierarchy import ChosenHierarchy, Hierarchy
from liouv.generator.model import Model
from liouv.generator.truncation import AnyExpansion


class Match(NamedTuple):
    """`places` has the successor of each old mode, and `models` the successor that each new mode is most like.

    Either is −1 where there is none.
    """

    places: np.ndarray
    models: np.ndarray


def _cross_gramian(first: Expansion, second: Expansion) -> np.ndarray:
    sources = np.outer(first.amplitudes, second.amplitudes.conj()).real
    return linalg.solve_sylvester(first.rates, second.rates.T, sources)


def _likeness(old: AnyExpansion, new: AnyExpansion) -> np.ndarray:
    """[old mode, new mode], from 0 to 1."""
    if isinstance(old, FermionExpansion):
        assert isinstance(new, FermionExpansion)
        overlaps = 2 * np.sqrt(np.outer(old.rates.real, new.rates.real)) / np.abs(old.rates[:, None] + new.rates.conj())
        return np.kron(overlaps, np.eye(2))
    assert isinstance(new, Expansion)
    norms = [np.sqrt(np.abs(np.diag(_cross_gramian(each, each)))) for each in (old, new)]
    return np.abs(_cross_gramian(old, new)) / (np.outer(*norms) + np.finfo(float).tiny)


def _match(old: AnyExpansion, new: AnyExpansion) -> Match:
    if old is new:
        return Match(np.arange(len(old)), np.arange(len(old)))
    places = np.full(len(old), -1)
    if not len(old) or not len(new):
        return Match(places, np.full(len(new), -1))
    likeness = _likeness(old, new)
    # Squares keep a close pair together, where a plain sum would part it for two fair ones.
    kept, successors = scipy.optimize.linear_sum_assignment(likeness**2, maximize=True)
    places[kept] = successors
    return Match(places, successors[likeness[kept].argmax(axis=0)])


def matched_modes(model: Model, old: Sequence[AnyExpansion], new: Sequence[AnyExpansion]) -> Match:
    """Over the whole hierarchy, in which each operator of a coupling has its own copy of the modes."""
    copies = [len(coupling.operators) for coupling in model.couplings] + [1] * len(model.contacts)
    parts, first = [], 0
    for count, before, after in zip(copies, old, new, strict=True):
        match = _match(before, after)
        for _ in range(count):
            parts.append([np.where(numbers >= 0, first + numbers, -1) for numbers in match])
            first += len(after)
    return Match(*map(np.concatenate, zip(*parts, strict=True)))


def relabelled(hierarchy: Hierarchy, places: np.ndarray, modes: int) -> Hierarchy:
    """The same auxiliaries in the same order, where every mode has a successor."""
    labels = np.zeros((hierarchy.size, modes), dtype=np.int32)
    labels[:, places] = hierarchy.occupations
    return ChosenHierarchy(modes, hierarchy.depth, labels.tobytes())
