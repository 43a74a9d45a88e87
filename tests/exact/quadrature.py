"""Bins for the midpoint rule. Neither this nor any `closed_*` module uses liouv."""

import numpy as np


def frequency_bins(low, high, peaks=(), count=2500):
    """Edges that are even in log ω, with more round each peak (centre, width)."""
    near = [centre + width * np.sinh(np.linspace(-6, 6, 1400)) for centre, width in peaks]
    edges = np.unique(np.concatenate([np.geomspace(low, high, count), *near]))
    return edges[(edges >= low) & (edges <= high)]


def energy_bins(peaks, extent):
    """Edges that crowd round each peak (centre, width), out to `extent` on both sides of it."""
    steps = np.linspace(-1, 1, 12001)
    near = [centre + width * np.sinh(steps * np.arcsinh(extent / width)) for centre, width in peaks]
    return np.unique(np.concatenate(near))


def middles(edges):
    return (edges[1:] + edges[:-1]) / 2
