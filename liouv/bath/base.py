"""What every bath with memory can do."""

from __future__ import annotations

import dataclasses
import functools
from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable
from typing import TypeVar

import numpy as np
from numpy.typing import ArrayLike

from liouv.bath.density.correlation import correlation_by_quadrature
from liouv.bath.density.grid import FrequencyGrid, resolving_panels
from liouv.bath.density.line_shape import LineShape
from liouv.bath.expansion import Expansion, joined
from liouv.bath.lines import Lines
from liouv.support import checks

T = TypeVar("T")
# A bath keeps this many of its latest expansions and fits, which are those of a few searches.
_MOST_REMEMBERED = 100


class LeftOut(int):
    """The default of `terms`, which `accuracy` may replace."""


class Bath(ABC):
    """`beta` is None if the temperature is not known."""

    beta: float | None

    @abstractmethod
    def expand(self, hbar: float) -> Expansion:
        """The real form that the hierarchy is built from."""

    @abstractmethod
    def exact_spectrum(self, frequencies: np.ndarray, hbar: float) -> np.ndarray:
        """The S(ω) that the expansion stands for."""

    def __add__(self, other: Bath | int) -> Bath:
        """Both on the same coupling, so that their J(ω) add up."""
        if isinstance(other, int) and other == 0:
            return self
        if not isinstance(other, Bath):
            checks.reject("what is added to a bath", "another of liouv's bosonic baths with memory", other)
        return BathSum((*getattr(self, "parts", [self]), *getattr(other, "parts", [other])))

    __radd__ = __add__

    def with_terms(self, terms: int) -> Bath:
        return dataclasses.replace(self, terms=terms)  # type: ignore[type-var]

    def quadrature(self, hbar: float) -> LineShape:
        """The integrals of S(ω), on a grid that resolves it."""
        spectrum = functools.partial(self.exact_spectrum, hbar=hbar)
        return self.remembered(("quadrature", hbar), lambda: LineShape(self.panels, spectrum))

    def remembered(self, key: Hashable, work: Callable[[], T]) -> T:
        """What depends on the bath and the key alone. Many sites, or the points of a sweep, often share a bath."""
        known = vars(self).setdefault("_known", {})
        known[key] = known.pop(key) if key in known else work()
        if len(known) > _MOST_REMEMBERED:
            del known[next(iter(known))]
        return known[key]

    @functools.cached_property
    def panels(self) -> FrequencyGrid:
        """The grid of frequencies that resolves the bath."""
        poles = self._poles(1.0)
        return resolving_panels(
            lambda frequencies: self.exact_spectrum(frequencies, 1.0) + self.exact_spectrum(-frequencies, 1.0),
            np.abs(poles).min(),
            np.abs(poles).max(),
            np.abs(poles.imag),
        )

    def exact_line_shape(self, times: checks.Times, hbar: float = 1.0) -> np.ndarray:
        """g(t) = ∫∫C of the bath itself, and not of its expansion. Its phase tends to −iħλt."""
        return at_any_times(self.quadrature(checks.positive("hbar", hbar)), times)

    def fitted_at(self, lines: Lines, hbar: float) -> Bath:
        """The same bath, with an expansion that is better at these transitions if it has that freedom."""
        return self

    def formerly(self) -> Bath | None:
        """The same bath with the fit by QuTiP that an older checkpoint holds, if it is fitted and QuTiP is there."""
        return None

    def whole(self, hbar: float, slowest: float) -> Expansion:
        """An expansion whose error is negligible from the frequency `slowest` up, however long that makes it."""
        return self.expand(hbar)

    def correlation(self, times: checks.Times, hbar: float = 1.0) -> np.ndarray:
        """C(t) of the expansion, with C(−t) = C(t)*. The terminator, a δ function at t = 0, is not in it."""
        return at_any_times(self.expand(checks.positive("hbar", hbar)).correlation, times)

    def exact_correlation(self, times: checks.Times, hbar: float = 1.0) -> np.ndarray:
        """C(t) by quadrature of the spectral density. C(0) is infinite if J falls only as 1/ω, as Drude's does."""
        poles = self._poles(checks.positive("hbar", hbar))
        features = np.r_[np.abs(poles), np.abs(poles.imag) + 3 * poles.real, np.abs(poles.imag) - 3 * poles.real]
        spectrum = functools.partial(self.exact_spectrum, hbar=hbar)
        return at_any_times(lambda later: correlation_by_quadrature(spectrum, later, features[features > 0]), times)

    def expansion_error(self, times: checks.Times | None = None, hbar: float = 1.0) -> float:
        """The largest error of C(t) at these times, relative to the largest |C(t)| among them."""
        times = self.memory_times(hbar) if times is None else times
        exact = self.exact_correlation(times, hbar)
        finite = np.isfinite(exact)
        errors = np.abs(self.correlation(times, hbar) - exact)[finite]
        return float(errors.max(initial=0) / (np.abs(exact[finite]).max(initial=0) or 1))

    def memory_times(self, hbar: float = 1.0) -> np.ndarray:
        """Times from 0.1 to 5 decay times of the strongest modes."""
        expansion = self.expand(checks.positive("hbar", hbar))
        strengths = np.abs(expansion.weights * expansion.amplitudes) / np.diag(expansion.rates)
        rate = np.diag(expansion.rates)[strengths.argmax()] if len(expansion) else 1.0
        return np.linspace(0.1, 5, 50) / rate

    def memory_scale(self, hbar: float) -> float:
        """About how long the bath remembers, without any fit."""
        return float(1 / np.abs(self._poles(hbar)).min())

    def _poles(self, hbar: float) -> np.ndarray:
        expansion = self.expand(hbar)
        return np.linalg.eigvals(expansion.rates) if len(expansion) else np.ones(1)


class BathSum(Bath):
    """An equation takes its `parts` one by one."""

    def __init__(self, parts: tuple[Bath, ...]) -> None:
        self.parts, self.beta = parts, parts[0].beta if len({part.beta for part in parts}) == 1 else None

    def spectral_density(self, frequencies: ArrayLike) -> np.ndarray:
        """J(ω), if every part has one."""
        return np.sum([part.spectral_density(frequencies) for part in self.parts], axis=0)  # type: ignore[attr-defined]

    def expand(self, hbar: float) -> Expansion:
        expansions = [part.expand(hbar) for part in self.parts]
        return joined(expansions, sum(expansion.white_noise for expansion in expansions))

    def exact_spectrum(self, frequencies: np.ndarray, hbar: float) -> np.ndarray:
        return np.sum([part.exact_spectrum(frequencies, hbar) for part in self.parts], axis=0)

    def exact_correlation(self, times: checks.Times, hbar: float = 1.0) -> np.ndarray:
        return np.sum([part.exact_correlation(times, hbar) for part in self.parts], axis=0)

    def exact_line_shape(self, times: checks.Times, hbar: float = 1.0) -> np.ndarray:
        return np.sum([part.exact_line_shape(times, hbar) for part in self.parts], axis=0)

    def __repr__(self) -> str:
        return " + ".join(map(repr, self.parts))


def at_any_times(function: Callable[[np.ndarray], np.ndarray], times: checks.Times) -> np.ndarray:
    moments = checks.real_list("times", np.atleast_1d(checks.real_array("times", times)))
    values = function(np.abs(moments))
    return np.where(moments < 0, values.conj(), values)
