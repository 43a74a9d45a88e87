"""The inverse of a driven equation's average over one period, which knows its slow modes."""

import dataclasses
from typing import NamedTuple

import numpy as np

from liouv.backend.base import LinearMap
from liouv.drives.driven import DrivenOperator
from liouv.generator.generator import Generator
from liouv.generator.terms import Term
from liouv.kernel.system import System
from liouv.methods.inverse.resolvent import SINGULAR_SHIFT, Approach, Resolvent, counted_solves, prefers_direct, sweeps
from liouv.methods.symmetry.conserved import conservation_law

# This many samples are enough to average the few harmonics of a smooth drive.
_SAMPLES = 64
# The inverse is applied about this many times, which decides whether an LU pays.
_SOLVES = 20
# A mean below this share of a drive's peak is round-off.
_AVERAGES_OUT = 1e-9


class SlowInverse(NamedTuple):
    """`apply` is about (period·L̄)⁻¹, and `magnification` the most that it does to a vector."""

    apply: LinearMap
    magnification: float


def _frozen(L: Generator, factors: np.ndarray) -> Generator:
    terms = [
        Term(t.ladder, t.action * factors[t.channel] if t.channel else t.action, 0, t.bath)
        for t in L.terms
        if factors[t.channel]
    ]
    H = sum(
        (factor * part for factor, part in zip(factors[1:], L.hamiltonian.parts[1:], strict=True)),
        L.hamiltonian.parts[0],
    )
    return dataclasses.replace(L, terms=terms, hamiltonian=DrivenOperator([H], []))


def averaged_system(system: System, period: float) -> System:
    """If the drive averages to nothing but is all that links two states, half of its strongest moment stands in."""
    L, effort = system.L, system.effort.for_another_equation()
    samples = L.hamiltonian.factors_at((period * (np.arange(_SAMPLES) + 0.5) / _SAMPLES).tolist())
    means = samples.mean(axis=0)
    for parts in (parts for parts in L.model.timed_couplings if parts[0].channel):
        # A bath acts by the square of its coupling, whose own mean may be 0.
        own = [part.channel for part in parts]
        means[own] = np.copysign(np.sqrt(np.mean(samples[:, own] ** 2, axis=0)), means[own])
    frozen = _frozen(L, np.where(np.abs(means) > _AVERAGES_OUT * np.abs(samples).max(axis=0), means, 0))
    if conservation_law(frozen):
        strongest = samples[np.abs(samples[:, 1:][:, samples[:, 1:].any(axis=0)]).prod(axis=1).argmax()]
        frozen = _frozen(L, np.append(1, strongest[1:] / 2))
    by_tiers = not prefers_direct(frozen, "auto", counted_solves(effort, _SOLVES))
    return System(frozen, system.backend, by_tiers, effort=effort)


def slow_inverse(system: System, averaged: System, period: float) -> SlowInverse:
    backend, approach = system.backend, sweeps(averaged)[0] if averaged.by_tiers else Approach.LU
    resolvent = Resolvent(averaged, SINGULAR_SHIFT * averaged.scale, approach)

    def apply(vector: np.ndarray) -> np.ndarray:
        return system.adopted(averaged, resolvent.traceless_inverse(averaged.adopted(system, vector))) / period

    probe = system.random()
    probe = apply(probe - system.trace(probe) * system.maximally_mixed())
    magnification = backend.norm(apply(probe)) / backend.norm(probe)
    return SlowInverse(apply, max(magnification, 1.0))
