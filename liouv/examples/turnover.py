"""The rate of a proton transfer against friction, over the published points.

The points are Fig. 1c of L. P. Lindoy, A. Mandal and D. R. Reichman, "Quantum dynamics of vibrational polariton
chemistry" (arXiv:2210.05550). The units have ħ = m = 1, and the barrier's frequency, 1000 cm⁻¹, is 1.
`python turnover.py 1.5` leaves out the frictions above 1.5, which take half of the time.
"""

import sys

import matplotlib.pyplot as plt
import numpy as np

import liouv as lv

FRICTIONS = [0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1.0, 1.5, 2.0, 2.5]
PUBLISHED = [8.0264, 4.8450, 2.9481, 2.4861, 2.6596, 3.8157, 4.9829, 5.4081, 5.3913, 5.0816]  # 1/ns
PER_NANOSECOND = 188365.1567

grid = lv.Grid.interval(40, -8.0, 8.0)
H = lv.kinetic(grid, order="exact") + lv.potential(grid, lambda x: -(x**2) / 2 + x**4 / 36)
x, product = lv.position(grid), lv.potential(grid, lambda x: np.heaviside(x, 0.5))


def rate(eta):
    L = lv.heom(H, (lv.DrudeBath(eta, gamma=0.2, beta=4.79691), x), counter_term=True, accuracy=0.01)
    k = lv.rate(L, product)
    print(f"friction {eta:4.2f}: {PER_NANOSECOND * k.forward:.3f} +- {PER_NANOSECOND * k.error:.3f} per ns")
    return PER_NANOSECOND * k.forward, PER_NANOSECOND * k.error


figure, ax = plt.subplots(figsize=(3.8, 2.9), layout="constrained")
ax.plot(FRICTIONS, PUBLISHED, "ks", fillstyle="none", markersize=7, label="Lindoy, Mandal and Reichman")
frictions = [eta for eta in FRICTIONS if not sys.argv[1:] or eta <= float(sys.argv[1])]
lv.plot_sweep(frictions, *np.transpose([rate(eta) for eta in frictions]), ax, label="liouv")
ax.set(xlabel="damping / barrier frequency", ylabel="rate (1/ns)")
ax.legend(fontsize=8)
figure.savefig("turnover.png", dpi=300)
