"""A molecule in an optical cavity, whose rate of reaction nearly doubles at resonance with its vibration.

The points are from Fig. 2d of L. P. Lindoy, A. Mandal and D. R. Reichman, "Quantum dynamics of vibrational polariton
chemistry" (arXiv:2210.05550). The units have ħ = m = 1, and the barrier's frequency, 1000 cm⁻¹, is 1.
"""

import matplotlib.pyplot as plt
import numpy as np

import liouv as lv

PUBLISHED = {1.0: 2.5611, 1.178571: 4.4727, 1.25: 2.9755}  # in 1/ns, by the cavity's frequency
PER_NANOSECOND, BETA, COUPLING, LIFETIME = 188365.1567, 4.79691, 0.0185183, 18.8365

molecule = lv.Grid.interval(40, -8.0, 8.0)
well = lv.kinetic(molecule, order="exact") + lv.potential(molecule, lambda x: -(x**2) / 2 + x**4 / 36)
right_side = lv.potential(molecule, lambda x: np.heaviside(x, 0.5))


def rate(frequency):
    mode = lv.Grid.box(10, frequency**-0.5)
    H, x, product = (lv.tensor(A, lv.identity(mode)) for A in (well, lv.position(molecule), right_side))
    q, T = (lv.tensor(lv.identity(molecule), A) for A in (lv.position(mode), lv.kinetic(mode, order="exact")))
    H += T + frequency**2 / 2 * (q + np.sqrt(2 / frequency) * COUPLING * x) ** 2
    loss = (1 - np.exp(-BETA * frequency)) * (1 + frequency**2) / (2 * LIFETIME)
    baths = [(lv.DrudeBath(0.1, 0.2, BETA), x), (lv.DrudeBath(loss, 1.0, BETA), q)]
    k = lv.rate(lv.heom(H, baths, counter_term=True, accuracy=0.01), product)
    print(f"cavity at {1000 * frequency:.1f} cm^-1: {PER_NANOSECOND * k.forward:.3f} per ns")
    return PER_NANOSECOND * k.forward, PER_NANOSECOND * k.error


frequencies = np.array([1.0, 1.1, 1.14, 1.178571, 1.21, 1.25])
figure, ax = plt.subplots(figsize=(3.8, 2.9), layout="constrained")
ax.plot(1000 * np.array([*PUBLISHED]), PUBLISHED.values(), "ks", fillstyle="none", markersize=8, label="published")
lv.plot_sweep(1000 * frequencies, *np.transpose([rate(w) for w in frequencies]), ax, label="liouv")
ax.set(xlabel="frequency of the cavity (cm⁻¹)", ylabel="rate (1/ns)")
figure.savefig("cavity.png", dpi=300)
