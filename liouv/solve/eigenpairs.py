"""The choice of a search for the slowest modes, for those near a target, and for those that an operator sees."""

import contextlib
import dataclasses
import functools
import math

import numpy as np
from scipy import sparse

from liouv.generator.fermion_terms import odd_auxiliaries
from liouv.generator.generator import Generator
from liouv.generator.terms import Term
from liouv.kernel.system import System
from liouv.methods.eigen.filters import DecayFilter, TargetFilter
from liouv.methods.eigen.modes import Mode, Signals, judged_modes
from liouv.methods.eigen.poles import seen_modes
from liouv.methods.eigen.predicted import predicted_modes, suits_prediction
from liouv.methods.eigen.subspace import Ranking, Subspace, by_turns, dominant_subspace, narrowest_search, whole_space
from liouv.methods.inverse.resolvent import Approach, with_fallback
from liouv.operators.operator import identity
from liouv.operators.orbitals import parity_operator
from liouv.superoperators.superoperator import Superoperator
from liouv.support.checks import EPS, NOISE
from liouv.support.errors import ConvergenceError

# Up to this many unknowns LAPACK beats the search.
_DENSE_IS_FASTER = 300
# Up to this many it takes about a minute, which is bearable where the search has failed.
_DENSE_IS_BEARABLE = 4000
# A search near a target needs about this many solves.
_SOLVES_PER_SEARCH = 200
# A Ritz pair of L has a larger residual than that of the filter, so the search gets this share of the tolerance.
_SHARE_OF_THE_SEARCH = 0.05
# A mode that the filter damps this much more than the first is lost in round-off.
_LOST = 1e-4
# The filter is then shortened by this factor, which brings such a mode back.
_SHORTER = 1 / 6
# The filter is changed at most this often, which covers every range of rates that doubles can hold.
_MOST_FILTERS = 8
# It is lengthened at most this often, since each time nearly triples the work.
_MOST_LENGTHENINGS = 3


def without_wrong_parity(L: Generator) -> Generator:
    """Half of each auxiliary of fermions is always zero. Its modes mean nothing, and are damped out of the way."""
    odd, even = L.model.odd_operators, [A for _, A in L.model.even_operators]
    if not L.baths.fermions or L.auxiliaries == 1 or not (P := parity_operator(odd, even)):
        return L
    rate, signs = np.abs(L.decay_rates).max(), 1.0 - 2 * odd_auxiliaries(L.hierarchy, L.baths.fermions)
    unit_part, mirrored = (
        Superoperator(L.frame, [(-rate, identity(L.frame), None)]),
        Superoperator(L.frame, [(rate, P, P)]),
    )
    terms = [Term(L.hierarchy.identity(), unit_part), Term(sparse.diags_array(signs).tocoo(), mirrored)]
    return dataclasses.replace(L, terms=L.terms + terms)


def _ranking(target: complex | None) -> Ranking:
    return lambda eigenvalues: -eigenvalues.real if target is None else np.abs(eigenvalues - target)


def found_modes(system: System, k: int, target: complex | None, method: str, tol: float) -> tuple[list[Mode], str]:
    # The gap needs a second mode.
    count, ranking, size, is_serial = max(k, 2), _ranking(target), system.unknowns, system.backend.name == "scipy"
    cramped, small = 2 * narrowest_search(count) + 2 * count + 10 > size, size <= _DENSE_IS_FASTER and is_serial

    def judged(subspace: Subspace, name: str) -> tuple[list[Mode], str]:
        return _modes_of(system, subspace, count, target, tol), name

    if method == "auto" and not small:
        if is_serial and (sectors := by_turns(system, count, ranking)):
            return judged(sectors, "dense diagonalisation of each sector")
        with contextlib.suppress(ConvergenceError, np.linalg.LinAlgError):
            if suits_prediction(system):
                return predicted_modes(
                    system, count, target, ranking, tol
                ), f"refined predictions, on {system.backend.name}"
    if method != "dense" and not cramped and not (small and method == "auto"):
        try:
            return judged(*_search(system, count, target, tol, ranking))
        except ConvergenceError as error:
            if method == "krylov" or size > _DENSE_IS_BEARABLE:
                advice = "change k, raise tol, or give a target near the modes that you want"
                raise ConvergenceError(f"{error}; {advice}") from None
    return judged(whole_space(system), "dense diagonalisation")


def _search(system: System, count: int, target: complex | None, tol: float, ranking: Ranking) -> tuple[Subspace, str]:
    precision = max(_SHARE_OF_THE_SEARCH * tol, 10 * EPS)
    if target is not None:

        def near_target(approach: Approach) -> tuple[Subspace, str]:
            sieve = TargetFilter(system, target, approach)
            return dominant_subspace(system, sieve, count, precision, ranking), sieve.name

        return with_fallback(system, "auto", near_target, _SOLVES_PER_SEARCH)
    sieve, retries = DecayFilter(system, count), _MOST_LENGTHENINGS
    for _ in range(_MOST_FILTERS):
        try:
            subspace = dominant_subspace(system, sieve, count, precision, ranking)
        except ConvergenceError:
            if not retries:
                raise
            stretch, retries = (1, retries) if sieve.sharpen() else (math.e, retries - 1)
        else:
            gains = np.sort(sieve.gain(subspace.eigenvalues))[::-1]
            if gains[count - 1] > _LOST * gains[0]:
                return subspace, sieve.name
            stretch = _SHORTER
        sieve.set_duration(sieve.duration * stretch)
    raise ConvergenceError("the rates of the slowest modes span too wide a range")


def selected(eigenvalues: np.ndarray, k: int, target: complex | None, stationary: int | None) -> list[int]:
    """Without a complex target, each with a positive imaginary part is followed by its conjugate."""
    scores, is_paired = _ranking(target)(eigenvalues), target is None or not target.imag
    chosen: list[int] = []
    for index in np.lexsort((np.arange(len(scores)) != stationary, scores)):
        if len(chosen) < k and not (is_paired and eigenvalues[index].imag < 0):
            chosen.append(index)
            if is_paired and eigenvalues[index].imag > 0:
                distances = np.abs(eigenvalues - eigenvalues[index].conjugate())
                distances[chosen] = np.inf
                chosen.append(int(distances.argmin()))
    return chosen


def _modes_of(system: System, subspace: Subspace, count: int, target: complex | None, tol: float) -> list[Mode]:
    values, noise = subspace.eigenvalues.copy(), NOISE * system.scale
    # Round-off can turn a double real eigenvalue into a pair. The two parts of its vector are the modes.
    split = (values.imag != 0) & (np.abs(values.imag) < noise)
    parts = np.where(values.imag > 0, subspace.coordinates.real, subspace.coordinates.imag)
    subspace.coordinates[:, split], values[split] = parts[:, split], values[split].real
    chosen = selected(values, count, target, subspace.stationary)
    system.require_vectors(8 * len(chosen), "the modes", "lower k")
    vectors = np.array([(v := subspace.eigenvector(index)) / system.backend.norm(v) for index in chosen])
    return judged_modes(system, values[chosen], vectors, tol, values)


def modes_in(system: System, signals: Signals, k: int, tol: float) -> tuple[list[Mode], str]:
    """The slowest that show in the signals."""
    with contextlib.suppress(ConvergenceError, np.linalg.LinAlgError):
        if suits_prediction(system):
            modes = predicted_modes(system, k, None, _ranking(None), tol, signals)
            return modes, f"refined predictions, on {system.backend.name}"
    modes = with_fallback(system, "auto", functools.partial(seen_modes, system, signals, k, tol))
    return modes, f"poles of the response, on {system.backend.name}"
