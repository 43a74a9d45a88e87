"""liouv's baths as QuTiP expands them. QuTiP has ħ = 1 and absolute thresholds, so it gets numbers of order 1."""

from __future__ import annotations

import copy
from typing import TYPE_CHECKING

import numpy as np

from liouv.bath.analytic import BrownianBath, DrudeBath
from liouv.bath.base import Bath
from liouv.bath.expansion import Expansion
from liouv.bath.exponential import ExponentialBath
from liouv.bath.fitted import FittedBath
from liouv.bath.leads.baths import LorentzianBath, Reservoir
from liouv.bath.leads.expansion import FermionExpansion
from liouv.generator.generator import AnyExpansion
from liouv.support.errors import InputError
from liouv.support.optional import require_qutip

if TYPE_CHECKING:
    from qutip import ExponentialBosonicEnvironment, ExponentialFermionicEnvironment

# This near critical damping, QuTiP's residues lose their digits.
_CRITICAL = 1e-6


def _overdamped(bath: BrownianBath, hbar: float) -> ExponentialBath:
    """By the residues of J·coth, since QuTiP's formula holds only below critical damping."""
    denominator = np.poly1d([1, 0, (bath.zeta / bath.omega0) ** 2 - 2, 0, 1])
    roots = denominator.roots[denominator.roots.imag < 0]
    poles, residues = bath.omega0 * roots, bath.eta * bath.omega0**2 * roots / denominator.deriv()(roots)
    thermal = -2j * np.pi * np.arange(1, bath.terms + 1) / (bath.beta * hbar)
    weights = hbar * residues * (1 + 1 / np.tanh(bath.beta * hbar * poles / 2))
    c, rates = -1j * np.append(weights, 2 / bath.beta * bath.spectral_density(thermal)), 1j * np.append(poles, thermal)
    return ExponentialBath(c, rates.real, (bath.eta / bath.beta - (c / rates).sum().real) * bath.terminator)


def environment_of(bath: Bath, hbar: float, rate: float, size: float) -> tuple[ExponentialBosonicEnvironment, float]:
    """The exponents and the terminator, in a unit of time 1/rate and for a coupling that is divided by its `size`."""
    qutip = require_qutip("the cross-check")
    if isinstance(bath, DrudeBath | BrownianBath) and bath.beta < np.inf:
        critical = isinstance(bath, BrownianBath) and abs(bath.zeta / bath.omega0 - 2) < _CRITICAL
        if bath.is_repaired(hbar) or critical or (isinstance(bath, BrownianBath) and bath.expansion == "pade"):
            raise InputError(
                f"QuTiP has no sound expansion of {bath}: it diverges near a Matsubara frequency and at "
                "critical damping, and has no Padé form of a Brownian bath; check a nearby bath instead"
            )
        if isinstance(bath, BrownianBath) and bath.zeta > 2 * bath.omega0:
            return environment_of(_overdamped(bath, hbar), hbar, rate, size)
        temperature, eta = 1 / (bath.beta * hbar * rate), bath.eta * size**2 / hbar
        if isinstance(bath, DrudeBath):
            exact = qutip.DrudeLorentzEnvironment(temperature, eta * bath.gamma / rate / 2, bath.gamma / rate)
        else:
            omega0, zeta = bath.omega0 / rate, bath.zeta / rate
            exact = qutip.UnderDampedEnvironment(temperature, np.sqrt(eta * omega0**4 / zeta), zeta, omega0)
        environment, delta = exact.approximate(bath.expansion, Nk=bath.terms, compute_delta=True)
        return environment, np.real(delta) * bath.terminator
    given = (
        bath.exponentials(hbar)
        if isinstance(bath, FittedBath)
        else bath
        if isinstance(bath, ExponentialBath)
        else ExponentialBath([0], [rate])
    )
    strength = (size / (hbar * rate)) ** 2
    return _exponentials(strength * given.coefficients, given.rates / rate), given.white_noise * strength * rate


def chosen_environment(modes: Expansion, strength: float, rate: float) -> ExponentialBosonicEnvironment:
    """Of modes that a search has chosen, times strength/rate."""
    rates, vectors = np.linalg.eig(modes.rates + 0j)
    coefficients = (modes.weights @ vectors) * np.linalg.solve(vectors, modes.amplitudes)
    return _exponentials(strength / rate * coefficients, rates / rate)


def hastened(environment: ExponentialBosonicEnvironment, pace: float) -> ExponentialBosonicEnvironment:
    """With its rates and its C(t) so many times as large."""
    faster = copy.copy(environment)
    faster.exponents = list(map(copy.copy, environment.exponents))
    for each in faster.exponents:
        each.ck, each.ck2, each.vk = pace * each.ck, each.ck2 and pace * each.ck2, pace * each.vk
    return faster


def _exponentials(c: np.ndarray, rates: np.ndarray) -> ExponentialBosonicEnvironment:
    rates = np.append(rates, rates.conj())
    environment = require_qutip("the cross-check").ExponentialBosonicEnvironment(
        np.append(c, c.conj()) / 2, rates, np.append(c, -c.conj()) / 2j, rates, combine=False
    )
    environment.exponents = environment.combine(environment.exponents, rtol=1e-13, atol=0)
    return environment


def lead_of(bath: Reservoir, expansion: AnyExpansion, hbar: float, rate: float) -> ExponentialFermionicEnvironment:
    """QuTiP's own Padé expansion where it has the one that is used, and otherwise liouv's exponentials."""
    qutip, unit = require_qutip("the cross-check"), hbar * rate
    assert isinstance(expansion, FermionExpansion)
    if (
        isinstance(bath, LorentzianBath)
        and np.isclose(expansion.rates[0].real * hbar, bath.band, 1e-12, 0)
        and bath.centre == bath.mu
    ):
        exact = qutip.LorentzianEnvironment(1 / (bath.beta * unit), bath.mu / unit, bath.width / unit, bath.band / unit)
        return exact.approx_by_pade(Nk=len(expansion.rates) - 1)
    rates = expansion.rates / rate
    return qutip.ExponentialFermionicEnvironment(
        expansion.filled / unit**2, rates.conj(), expansion.empty / unit**2, rates
    )
