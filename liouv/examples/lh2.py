"""The absorption of a ring of 18 pigments, like the B850 of the antenna LH2, at room temperature.

Energies are in cm⁻¹, with ħ = 1. The dipoles lie along the ring, so nearly all the strength is in one pair of states.
"""

import matplotlib.pyplot as plt
import numpy as np
from scipy.integrate import trapezoid

import liouv as lv

SITES, ENERGY = 18, 12400
angles = 2 * np.pi * np.arange(SITES) / SITES
chords = np.abs(np.sin(np.subtract.outer(angles, angles) / 2)) / np.sin(np.pi / SITES) + np.diag([np.inf] * SITES)
H1, dipoles = ENERGY * np.eye(SITES) - 300 / chords**3, np.column_stack([-np.sin(angles), np.cos(angles), 0 * angles])
ring, solvent = lv.Aggregate(H1, dipoles), lv.DrudeBath(2 * 100 / 106, 106, beta=1 / 208.5)

w = np.linspace(11000, 14000, 301)
line = ring.absorption(lv.heom(ring.H, [(solvent, V) for V in ring.sites], accuracy=0.02), w)
energies, states = np.linalg.eigh(H1)
strengths = np.sum((states.T @ dipoles) ** 2, axis=1)
centre = trapezoid(w * line, w) / trapezoid(line, w)
print(f"centre of the line {centre:.1f}, by the sum rule {strengths @ energies / SITES:.1f}")

figure, ax = plt.subplots(figsize=(3.8, 2.9), layout="constrained")
ax.plot(w, line / line.max(), label="in its protein")
ax.vlines(energies, 0, 0.03 + strengths / strengths.max(), "k", linewidth=1, label="bare excitons")
ax.set(xlabel="wave number (cm⁻¹)", ylabel="absorption / peak", xlim=(11200, 13200))
ax.legend(fontsize=8)
figure.savefig("lh2.png", dpi=300)
