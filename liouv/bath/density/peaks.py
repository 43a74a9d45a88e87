"""The peaks of a spectral density, as the grid that resolves it shows them."""

import numpy as np

from liouv.bath.density.grid import FrequencyGrid
from liouv.bath.numerics.panels import Function

# A peak counts if it holds this share of λ; a fit of a few terms would spend none on a weaker one.
_WEAKEST = 0.01
# A line is sharp if it is above half its height within only this share of its frequency.
_SHARP = 0.05
# A sharp line is sampled out to this many of its widths, where a Lorentzian has fallen to a thousandth.
_WINGS = 16
# This many samples put a handful within the width of the line.
_SAMPLES = 31


class Peaks:
    """Each reaches from one minimum of J to the next. The `widths` are those at half the height."""

    def __init__(self, panels: FrequencyGrid, density: Function) -> None:
        nodes, weights, values = panels.nodes, panels.weights, panels.sample(density).ravel()
        rises = np.diff(values) > 0
        hills = np.split(np.arange(len(nodes)), 1 + np.flatnonzero(~rises[:-1] & rises[1:]))
        shares = values * weights / nodes
        least = _WEAKEST * np.abs(shares).sum()
        hills = [hill for hill in hills if shares[hill].sum() > least]
        self.frequencies = np.array([nodes[hill][values[hill].argmax()] for hill in hills])
        self.widths = np.array([weights[hill] @ (values[hill] > values[hill].max() / 2) for hill in hills])
        self.is_sharp = self.widths < _SHARP * self.frequencies

    def on_sharp_lines(self, low: float, high: float) -> np.ndarray:
        """Frequencies in that range that resolve the sharp lines, and thin out in their wings."""
        offsets = np.sinh(np.linspace(-1, 1, _SAMPLES) * np.arcsinh(2 * _WINGS)) / 2
        near = (self.frequencies[:, None] + self.widths[:, None] * offsets)[self.is_sharp].ravel()
        return near[(low < near) & (near < high)]
