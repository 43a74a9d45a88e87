"""A stand-in's answers by quadrature, and how far they move if its leads are replaced by their expansions."""

import functools
import math
from collections.abc import Mapping, Sequence

import numpy as np

from liouv.bath.leads.expansion import FermionExpansion
from liouv.bath.leads.grid import EnergyGrid
from liouv.bath.leads.spectrum import LeadSpectrum
from liouv.bath.leads.stand_in import StandIn

# Integrals end so many times further out than any feature. The slowest integrand falls as 1/E⁴, so little is lost.
_FAR = 1e3
# |G|² is followed to this share on each panel. Gauss's rule then has about twice the digits.
_RESOLVED = 1e-3
# A panel may also miss this share of the whole integral of |G|², which ends the halving at a band's edge.
_MISSED = 1e-7
# A spectrum is not compared within this share of a band's width from its edge, which no exponentials can follow.
_BESIDE_AN_EDGE = 0.02
# No line is resolved more finely than this share of the peak width, since a bound state has no width at all.
_NARROWEST = 1e-10
# A net current below this share of the gross flow is round-off.
_ROUND_OFF = 1e-13
# A current whose integrand cancels to this share is zero by symmetry, within the error of the quadrature.
_CANCELLED = 1e-6
# An occupation is measured against itself down to this, since that of a band far above μ is zero.
_LEAST_OCCUPATION = 1e-6
# An amplitude is compared at these shares of the horizon, which crowd toward the start where the change is fastest.
_TIMES = np.r_[np.geomspace(1e-4, 0.1, 13)[:-1], np.linspace(0.1, 1, 10)]


def _beyond_all_features(stand_in: StandIn, leads: Sequence[LeadSpectrum]) -> EnergyGrid:
    features = np.concatenate([stand_in.energies.real, *([lead.step.real, lead.centre] for lead in leads)])
    reach = _FAR * (np.ptp(features) + stand_in.blur + max(lead.breadth + lead.peak for lead in leads))
    return EnergyGrid(np.array([features.min() - reach, features.max() + reach]))


def _size(quantity: str, components: np.ndarray) -> float:
    """The largest. Of a one-particle density matrix, that is over all orbitals that can be formed."""
    if quantity == "occupation":
        return float(np.linalg.norm(components.reshape(math.isqrt(len(components)), -1), 2))
    return float(np.abs(components).max())


class Answers:
    """Those of a stand-in with the true leads, on panels that resolve it.

    `scales` has, for each quantity that counts, the size against which its error is measured. A `floor` is a share of
    each lead's peak below which its Γ(E) is not let fall.
    """

    def __init__(
        self, stand_in: StandIn, leads: Sequence[LeadSpectrum], wanted: frozenset[str], floor: float = 0.0
    ) -> None:
        self.stand_in, self._leads, self._floor = stand_in, leads, floor
        self._narrowest = _NARROWEST * max(lead.peak for lead in leads)
        self._ends = _beyond_all_features(stand_in, leads)
        self.panels = self._resolving_panels()
        self.energies, self.weights = self.panels.nodes, self.panels.weights
        self.transforms = self._seen(self.energies)
        self.waves = stand_in.waves(self.energies, self.transforms)
        self._densities: dict[str, np.ndarray] = {}
        self.scales = {name: scale for name in sorted(wanted) if (scale := self._scale(name))}
        # Where every current is zero, the leads must still be fair ones.
        self.scales = self.scales or {"occupation": self._scale("occupation")}
        if stand_in.blur:
            self.scales["amplitude"] = 1.0

    def _seen(self, energies: np.ndarray) -> np.ndarray:
        seen = {lead: lead.seen(energies, self.stand_in.blur) for lead in dict.fromkeys(self._leads)}
        for lead, transforms in seen.items() if self._floor else ():
            missing = np.maximum(self._floor * lead.peak - transforms.real.sum(axis=0), 0)
            transforms += missing * lead.fillings(energies)
        return np.array([seen[lead] for lead in self._leads])

    def _resolving_panels(self) -> EnergyGrid:
        stand_in, leads = self.stand_in, self._leads
        # A level is first given its width by the golden rule. Halving then finds where its line really is.
        widths = self._seen(stand_in.energies.real).real.sum(axis=1)
        widths = (np.abs(stand_in.couplings[stand_in.orbitals]) ** 2 * widths).sum(axis=0) / 2
        lines = stand_in.energies - 1j * (np.abs(widths) + stand_in.blur + self._narrowest)
        of_leads = np.concatenate([lead.panels.poles for lead in dict.fromkeys(leads)]) + 1j * stand_in.blur
        panels = self._ends.graded(np.append(lines, of_leads))

        def size(energies: np.ndarray) -> np.ndarray:
            waves = stand_in.waves(energies + 1j * self._narrowest, self._seen(energies))
            return (np.abs(waves) ** 2).sum(axis=(1, 2))

        return panels.adapted(size, _RESOLVED, _MISSED * float(size(panels.middles) @ panels.halves))

    @functools.cached_property
    def is_clear(self) -> np.ndarray:
        """Whether each energy is away from all edges of bands."""
        gaps = [
            np.abs(self.energies[:, None] - lead.band_edges) > _BESIDE_AN_EDGE * lead.breadth for lead in self._leads
        ]
        return np.hstack(gaps).all(axis=1)

    def densities(self, quantity: str) -> np.ndarray:
        if quantity not in self._densities:
            self._densities[quantity] = self.stand_in.densities(quantity, self.energies, self.transforms, self.waves)
        return self._densities[quantity]

    def _scale(self, quantity: str) -> float:
        """Zero for a current that is left out."""
        densities = self.densities(quantity)
        if quantity == "spectrum":
            return float((densities * self.is_clear).max())
        largest = _size(quantity, densities @ self.weights)
        if quantity == "occupation":
            return max(largest, _LEAST_OCCUPATION)
        gross = sum(self.stand_in.flows(self.transforms, self.waves)) * (self.energies if quantity == "heat" else 1)
        noise = ((_ROUND_OFF * np.abs(gross) + _CANCELLED * np.abs(densities)) @ self.weights).max()
        return largest if largest > noise else 0.0

    def misfit(self, expansions: Sequence[FermionExpansion], hbar: float) -> float:
        """The largest relative error."""
        # The expansions have lines of their own, as where they give a bound state a width.
        poles = np.concatenate([self.stand_in.poles(expansions, hbar), *(-1j * hbar * e.rates for e in expansions)])
        poles = poles.real + 1j * np.maximum(np.abs(poles.imag - self.stand_in.blur), self._narrowest)
        own = self._ends.graded(poles)

        def transforms(energies: np.ndarray) -> np.ndarray:
            return np.array([each.transforms(energies + 1j * self.stand_in.blur, hbar) for each in expansions])

        integrals = [name for name in self.scales if name not in ("spectrum", "amplitude")]
        curves = [name for name in self.scales if name not in integrals]
        errors = self._errors(integrals, own, transforms(own.nodes)) if integrals else []
        return max(errors + (self._errors(curves, self.panels, transforms(self.energies)) if curves else []))

    def misfit_of_some(self, expansions: Mapping[int, FermionExpansion], hbar: float) -> float:
        """With the other leads as they truly are. These expansions must keep Γ(E), so that no line moves."""
        transforms = self.transforms.copy()
        for lead, expansion in expansions.items():
            transforms[lead] = expansion.transforms(self.energies + 1j * self.stand_in.blur, hbar)
        return max(self._errors(list(self.scales), self.panels, transforms))

    def _errors(self, quantities: list[str], panels: EnergyGrid, transforms: np.ndarray) -> list[float]:
        energies, errors = panels.nodes, []
        waves = self.stand_in.waves(energies, transforms)
        for quantity in quantities:
            found, true = self.stand_in.densities(quantity, energies, transforms, waves), self.densities(quantity)
            if quantity == "spectrum":
                error = (found - true) * self.is_clear
            elif quantity == "amplitude":
                error = self._in_time(found - true)
            else:
                error = found @ panels.weights - true @ self.weights
            errors.append(_size(quantity, error) / self.scales[quantity])
        return errors

    def _in_time(self, densities: np.ndarray) -> np.ndarray:
        """The Fourier transform, without the blur's damping. Each node stands for a box, as in Filon's rule."""
        times = _TIMES / self.stand_in.blur
        boxes = self.weights[:, None] * np.sinc(self.weights[:, None] * times / (2 * np.pi))
        return densities @ (boxes * np.exp(_TIMES - 1j * self.energies[:, None] * times))
