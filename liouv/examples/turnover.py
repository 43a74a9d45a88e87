"""The rate of a proton transfer against friction, over the published points.

The points are Fig. 1c of L. P. Lindoy, A. Mandal and D. R. Reichman, "Quantum dynamics of vibrational polariton
chemistry" (arXiv:2210.05550). The units have ħ = m = 1, and the barrier's frequency, 1000 cm⁻¹, is 1.
"""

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
    def build(auxiliaries):
        bath = lv.DrudeBath(eta, gamma=0.2, beta=4.79691, terms=5)
        return lv.heom(H, (bath, x), levels=11, auxiliaries=auxiliaries, counter_term=True)

    start = {"auxiliaries": round(100 + 200 * eta**2)}
    found = lv.converge(build, lambda L: PER_NANOSECOND * lv.rate(L, product, tol=1e-4).forward, start, rtol=0.03)
    print(f"friction {eta:4.2f}: {found.value:.3f} ± {found.error:.3f} per ns, with {found.settings}")
    return found.value, found.error


figure, ax = plt.subplots(figsize=(3.8, 2.9), layout="constrained")
ax.plot(FRICTIONS, PUBLISHED, "ks", fillstyle="none", markersize=7, label="Lindoy, Mandal and Reichman")
lv.plot_sweep(FRICTIONS, *np.transpose([rate(eta) for eta in FRICTIONS]), ax, label="liouv")
ax.set(xlabel="damping / barrier frequency", ylabel="rate (1/ns)")
ax.legend(fontsize=8)
figure.savefig("turnover.png", dpi=300)
