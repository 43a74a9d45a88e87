"""Rates, currents and spectra, by liouv and from the matrix that was rebuilt for QuTiP."""

import time
from collections.abc import Callable, Iterator
from typing import NamedTuple, TypeVar

import numpy as np

from liouv.accuracy.trial import Trial
from liouv.app.check.peer import Peer
from liouv.generator.generator import Generator
from liouv.operators.operator import Operator, as_operator
from liouv.questions.currents import heat_currents, lead_currents
from liouv.questions.escape import escape_rate
from liouv.questions.rate import rate_question
from liouv.questions.spectra import power_spectrum
from liouv.questions.spectral_function import spectral_function
from liouv.space.grid import meshes
from liouv.states.state import State
from liouv.support.errors import LiouvError, holding_warnings

T = TypeVar("T")
# A net current is measured against no less than this share of the gross flow, since it vanishes in equilibrium.
_SHARE_OF_THE_GROSS = 1e-4
# Spectra are compared at these multiples of the lowest gap: in both wings, and beside the line.
_FREQUENCIES = np.array([-0.6, 1.05, 2.3])
# Rates are solved to this residual, which leaves them far less error than any difference that should pass.
_TOL = 1e-7


class Check(NamedTuple):
    name: str
    difference: float
    liouv_seconds: float
    qutip_seconds: float


def timed(work: Callable[[], T]) -> tuple[T, float]:
    began = time.perf_counter()
    return work(), time.perf_counter() - began


def derived_checks(
    L: Generator, peer: Peer, start: State, product: Operator | None, dipole: Operator | None
) -> Iterator[Check | str]:
    """A check, or why it was skipped. The equation has one steady state, or with loss none."""
    model, comparisons = L.model.given, dict[str, Callable[[], Check]]()
    if L.keeps_trace:
        comparisons["rate"] = lambda: _rate(L, peer, product or _upper_half(L))
    elif not model.leads:
        comparisons["rate of escape"] = lambda: _escape(L, peer, start)
    if model.contacts or model.leads:
        comparisons["currents of the leads"] = lambda: _currents(
            "currents of the leads", lambda: lead_currents(L), peer.lead_currents
        )
    elif L.keeps_trace and model.couplings and len(model.couplings) + len(model.jumps) > 1 and L.equation != "qhfpe":
        comparisons["heat currents"] = lambda: _currents("heat currents", lambda: heat_currents(L), peer.heat_currents)
    if L.keeps_trace:
        comparisons["power spectrum"] = lambda: _spectrum(L, peer, dipole or _noisy(L))
    if L.keeps_trace and model.contacts:
        comparisons["spectral function"] = lambda: _spectral_function(L, peer, model.contacts[0].operator)
    for name, compare in comparisons.items():
        try:
            # What they say of the model has no bearing on whether two codes agree.
            with holding_warnings():
                check = compare()
        except LiouvError as error:
            yield f"{name}, because {error}"
        else:
            yield check


def _noisy(L: Generator) -> Operator:
    """An operator that fluctuates."""
    model = L.model.given
    lowering = [contact.operator for contact in model.contacts] + model.jumps
    if model.couplings:
        return model.couplings[0].operators[-1]
    return lowering[0].dag() @ lowering[0] if model.contacts or meshes(L.space) else lowering[0] + lowering[0].dag()


def _upper_half(L: Generator) -> Operator:
    """Of that operator's values."""
    values, vectors = np.linalg.eigh(_noisy(L).matrix())
    upper = vectors[:, values > values.mean() + 1e-9 * np.ptp(values)]
    return as_operator("product", upper @ upper.conj().T, L.space)


def _rate(L: Generator, peer: Peer, product: Operator) -> Check:
    """The mode must be one of QuTiP's matrix, and the population that of its steady state."""
    found, ours = timed(lambda: rate_question(L, product, "auto", None, "auto", _TOL).solve(L, Trial()))
    nearest, theirs = timed(lambda: peer.nearest_eigenvalue(found.eigenvalue))
    population = np.trace(product.elements @ peer.steady_state()).real
    difference = max(abs(found.eigenvalue / nearest - 1), abs(found.rate.steady.expect(product) - population))
    return Check("rate", float(difference), ours, theirs)


def _escape(L: Generator, peer: Peer, start: State) -> Check:
    found, ours = timed(lambda: escape_rate(L, start, tol=_TOL))
    nearest, theirs = timed(lambda: peer.nearest_eigenvalue(-found))
    return Check("rate of escape", abs(found / nearest.real + 1), ours, theirs)


def _currents(name: str, own: Callable[[], np.ndarray], other: Callable[[], tuple[np.ndarray, float]]) -> Check:
    (found, ours), ((expected, gross), theirs) = timed(own), timed(other)
    scale = max(np.abs(expected).max(), _SHARE_OF_THE_GROSS * gross) or 1.0
    return Check(name, float(np.abs(found - expected).max() / scale), ours, theirs)


def _frequencies(L: Generator) -> np.ndarray:
    energies = L.model.low_levels[0]
    gaps = energies - energies[0]
    lowest = gaps[gaps > 1e-3 * gaps.mean()].min(initial=np.inf) / L.space.hbar
    return _FREQUENCIES * (lowest if lowest < np.inf else np.abs(L.decay_rates).max() or 1.0)


def _curves(name: str, own: Callable[[], np.ndarray], other: Callable[[], np.ndarray]) -> Check:
    (found, ours), (expected, theirs) = timed(own), timed(other)
    return Check(name, float(np.abs(found - expected.real).max() / (np.abs(expected).max() or 1.0)), ours, theirs)


def _spectrum(L: Generator, peer: Peer, A: Operator) -> Check:
    omegas = _frequencies(L)
    return _curves("power spectrum", lambda: power_spectrum(L, None, A, omegas), lambda: peer.power_spectrum(A, omegas))


def _spectral_function(L: Generator, peer: Peer, d: Operator) -> Check:
    omegas = _frequencies(L)
    return _curves(
        "spectral function", lambda: spectral_function(L, None, d, omegas), lambda: peer.spectral_function(d, omegas)
    )
