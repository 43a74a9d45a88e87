"""The choice of a method for (L + iω)⁻¹·source at many frequencies."""

import contextlib
import functools
import itertools
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse

from liouv.kernel.system import System
from liouv.methods.inverse.lanczos import TwoSided, lanczos_response
from liouv.methods.inverse.rational_krylov import LARGEST_BASIS, Readout, frequency_response, mixing_phases
from liouv.methods.inverse.resolvent import with_fallback
from liouv.methods.inverse.shifted import shifted_solutions
from liouv.methods.inverse.window import filled_height, on_window, thermal_height
from liouv.support.checks import NOISE
from liouv.support.errors import ConvergenceError
from liouv.support.memory import require_memory

# Broad lines lose little by Krylov cycles this short.
_STEPS = 40
# More of those cycles would cost as much as the exact solves.
_CYCLES = 40
# More steps of the Lanczos process would do so too.
_MOST_STEPS = 10000
# With this much room for each unknown, their vectors take a third of the memory.
_BYTES_AN_UNKNOWN = 2000
# What leaks out of a window may take this share of the tolerance, so that it never shows.
_SHARE_OF_THE_WINDOW = 0.01
# Relative to ‖L‖, this frequency is far within any line, and far enough from 0 that a solve keeps its digits.
_BESIDE_ZERO = 1e-7
# For each frequency, a projection holds about five complex arrays as long as its basis.
_BYTES_A_COORDINATE = 80


class Precision(NamedTuple):
    """A residual is small enough at tol·‖L‖·‖solution‖, or at this `share` of the source.

    A rough solution may stop after a given number of Krylov `cycles`, whatever its residual. 0 asks for exact solves.
    """

    tol: float
    share: float
    cycles: int | None = None

    @property
    def loosest(self) -> float:
        return max(self.tol, self.share)


class Sweep(NamedTuple):
    """A Response, with the Krylov cycles that it took, if it was restarted, or 0 if it comes from exact solves."""

    readings: np.ndarray
    mixtures: np.ndarray
    cycles: int | None = 0


def off_zero(system: System, frequencies: np.ndarray) -> np.ndarray:
    """Whatever is conserved makes L singular at 0."""
    return np.where(np.abs(frequencies) < _BESIDE_ZERO * system.scale, _BESIDE_ZERO * system.scale, frequencies)


def _require_room(frequencies: np.ndarray, unknowns: int, readout: np.ndarray | complex) -> None:
    each = _BYTES_A_COORDINATE * (min(unknowns, LARGEST_BASIS) + np.size(readout))
    require_memory(each * len(frequencies), f"a spectrum at {len(frequencies):,} frequencies", "ask for fewer at once")


def _summed(
    cycles: Iterator[tuple[np.ndarray, np.ndarray]],
    source: np.ndarray,
    readout: Readout,
    count: int,
    precision: Precision,
    largest: Callable[[float], float] = float,
) -> Sweep:
    """The readings settle long before the residual, which narrow lines hold up that the readout hardly sees."""
    phases, changes = mixing_phases(count), [np.inf]
    readings = np.zeros((count, *np.shape(readout(source))), dtype=complex)
    mixtures = np.zeros((len(phases), len(source)), dtype=complex)
    for weights, basis in itertools.islice(cycles, precision.cycles):
        readings += (change := weights @ np.array([readout(vector) for vector in basis]))
        mixtures += phases @ weights @ basis
        changes.append(largest(np.abs(change).max()))
        if sum(changes[-2:]) < precision.share * largest(np.abs(readings).max()):
            break
    return Sweep(readings, mixtures, len(changes) - 1)


def sweep_of_a_block(
    matrix: sparse.csr_array, source: np.ndarray, readout: Readout, detunings: np.ndarray, precision: Precision
) -> Sweep:
    """In its rotating frame a block turns slowly, so one Krylov space serves every frequency."""
    _require_room(detunings, len(source), readout(source))
    cycles = shifted_solutions(matrix.dot, source, detunings, precision.loosest)
    return _summed(cycles, source, readout, len(detunings), precision)


def _by_lanczos(system: System, source: np.ndarray, readout: Readout, frequencies: np.ndarray, tol: float) -> Sweep:
    """The source of an absorption is imaginary, and the reading of a Hermitian operator is real."""
    backend = system.backend
    real, imaginary = (backend.norm(part.copy()) for part in (source.real, source.imag))
    factor = 1j if real < NOISE * imaginary else 1
    start = (source / factor).real.copy() if min(real, imaginary) <= NOISE * max(real, imaginary) else source
    maps = TwoSided(system.apply, system.transposed().apply, backend.sum)
    readings, mixtures = lanczos_response(maps, start, readout, frequencies, tol, _MOST_STEPS)
    return Sweep(factor * readings, factor * mixtures, None)


def sweep(system: System, source: np.ndarray, readout: Readout, frequencies: np.ndarray, precision: Precision) -> Sweep:
    """On the whole equation. If L keeps the trace, the source must have none."""
    L, backend, (tol, share, _) = system.L, system.backend, precision
    _require_room(frequencies, system.unknowns, readout(source.real))
    # Where lines are broad, as a lead makes them, or few digits are wanted, one Krylov space needs no preconditioner.
    may_do = L.has_odd_root or (system.effort.is_rough and L.auxiliaries > 1 and not system.layout.storage.mesh)
    if may_do and system.effort.is_rough and precision.cycles != 0 and not np.ndim(readout(source.real)):
        with contextlib.suppress(ConvergenceError):
            return _by_lanczos(system, source, readout, frequencies, precision.loosest)
    elif may_do and precision.cycles != 0 and system.memory >= _BYTES_AN_UNKNOWN * system.unknowns:
        with contextlib.suppress(ConvergenceError):
            cycles = shifted_solutions(
                system.apply, source, frequencies, precision.loosest, backend.sum, _STEPS, _CYCLES
            )
            return _summed(cycles, source, readout, len(frequencies), precision, backend.largest)

    def widened(window: System, vector: np.ndarray) -> np.ndarray:
        return vector if window.height == system.height else _adopted(system, window, vector)

    def attempt(window: System) -> tuple[Sweep, list[np.ndarray], float]:
        solve = functools.partial(
            frequency_response,
            window,
            source=_adopted(window, system, source),
            readout=lambda vector: readout(widened(window, vector)),
            frequencies=frequencies,
            tol=tol,
            share=share,
        )
        readings, mixtures = with_fallback(window, "auto", solve)
        response = Sweep(readings, np.array([widened(window, mixture) for mixture in mixtures]))
        return response, [mixtures[0].real, mixtures[0].imag], _SHARE_OF_THE_WINDOW * tol * window.scale

    leak = _SHARE_OF_THE_WINDOW * tol
    height = max(thermal_height(L, leak), filled_height(system, source, leak)) if tol else system.height
    return on_window(L, system.backend, system.by_tiers, system.effort, height, attempt)[1]


def _adopted(system: System, other: System, vector: np.ndarray) -> np.ndarray:
    return system.adopted(other, vector.real) + 1j * system.adopted(other, vector.imag)
