"""A lead as the user gave it, in the form in which an expansion can be compared with it."""

import functools
import math

import numpy as np

from liouv.bath.leads.baths import LorentzianBath, Reservoir, ThermalReservoir
from liouv.bath.leads.grid import EnergyGrid

# At zero temperature Fermi's step is resolved to this share of the band's width, far below any level's width.
_SHARPEST_STEP = 1e-9
# The tail of Fermi's function carries a current far off resonance, so it is followed to round-off, this many kT away.
_TAIL = 36
# Its panels are this many kT long, over which a polynomial still follows an exponential.
_TAIL_PANEL = 3


class LeadSpectrum:
    """`peak` is the largest Γ(E), and `breadth` is its area over that. `panels` resolve it and Fermi's step."""

    def __init__(self, bath: Reservoir, hbar: float) -> None:
        self.bath, self._hbar = bath, hbar
        self.band = band = bath.band_panels(hbar)
        self._whole = widths = self.widths(band.nodes).sum(axis=0)
        self.peak = float(widths.max())
        self.breadth = float(np.abs(widths) @ band.weights / self.peak) if self.peak else 0.0
        self.centre = float(band.nodes[widths.argmax()])
        # Matsubara's first pole, which says where Fermi's step is and how sharp.
        self.step = complex(self.centre, self.breadth)
        if isinstance(bath, ThermalReservoir):
            self.step = complex(bath.mu, max(math.pi / bath.beta, _SHARPEST_STEP * self.breadth))
        self.panels = band.graded(np.array([self.step]))
        # The energies beyond which Γ(E) is exactly zero.
        self.band_edges = band.nodes[:-1][np.diff(widths > 0)]

    def widths(self, energies: np.ndarray) -> np.ndarray:
        """Γ·f and Γ·(1 − f)."""
        # Far out in the tails, a formula may overflow on its way to zero.
        with np.errstate(all="ignore"):
            return self.bath.exact_widths(energies, self._hbar)

    def fillings(self, energies: np.ndarray) -> np.ndarray:
        """f and 1 − f, which are taken as equal if they are not known."""
        if isinstance(self.bath, ThermalReservoir):
            return self.bath.fillings(energies)
        return np.full((2, len(energies)), 0.5)

    @functools.cached_property
    def _finely(self) -> tuple[EnergyGrid, np.ndarray]:
        """Shorter panels and the widths on them, since a transform interpolates where an integral only sums."""
        edges = self.panels.subdivided(2)
        if isinstance(self.bath, ThermalReservoir):
            edges = np.union1d(edges, self.bath.mu + np.arange(-_TAIL, _TAIL + 1, _TAIL_PANEL) / self.bath.beta)
        return EnergyGrid(edges), self.widths(EnergyGrid(edges).nodes)

    def transforms(self, points: np.ndarray) -> np.ndarray:
        """As `FermionExpansion.transforms`, at points above the real axis."""
        panels, widths = self._finely
        return 1j / np.pi * panels.cauchy(widths, points)

    def smoothness(self, energies: np.ndarray) -> np.ndarray:
        """About how far the nearest sharp feature of Γ(E) is, which is the length of its panels."""
        return np.interp(energies, self.band.middles, 2 * self.band.halves)

    def seen(self, energies: np.ndarray, blur: float) -> np.ndarray:
        """The transforms at `blur` above the axis. On the axis, only the sum of their imaginary parts is right."""
        if blur:
            return self.transforms(energies + 1j * blur)
        widths = self.widths(energies)
        if isinstance(self.bath, LorentzianBath):
            return widths * (1 + 1j * (energies - self.bath.centre) / self.bath.band)
        return widths + 0.5j / np.pi * self.band.cauchy(self._whole[None], energies)
