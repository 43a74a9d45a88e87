"""Heat flows through an oscillator between two baths, beside the exact transmission formula. Here ħ = m = Ω = 1."""

import matplotlib.pyplot as plt
import numpy as np
from scipy.integrate import quad

import liouv as lv

ETA, GAMMA, FIXED = 0.2, 1.0, 0.5
grid = lv.Grid.interval(25, -7.0, 7.0)
H, x = lv.kinetic(grid, order="exact") + lv.harmonic(grid, order="exact"), lv.position(grid)


def current(kT):
    baths = [(lv.DrudeBath(ETA, GAMMA, 1 / temperature), x) for temperature in (kT, FIXED)]
    return lv.heat_currents(lv.heom(H, baths, counter_term=True, accuracy=0.01))[0]


def exact(kT):
    def flow(w):
        friction = ETA * GAMMA / (GAMMA - 1j * w)
        transmission = 4 * (w * friction.real) ** 2 / abs(1 - w**2 - 2j * w * friction) ** 2
        return w * transmission * (1 / np.expm1(w / kT) - 1 / np.expm1(w / FIXED)) / (2 * np.pi)

    return quad(flow, 0, 20, points=[1])[0]


temperatures, fine = [0.25, 0.4, 0.6, 0.8], np.linspace(0.2, 0.85, 30)
currents = [current(kT) for kT in temperatures]
for kT, ours in zip(temperatures, currents, strict=True):
    print(f"kT {kT}: heat current {ours:.5f}, exactly {exact(kT):.5f}")

figure, ax = plt.subplots(figsize=(3.8, 2.9), layout="constrained")
ax.plot(fine, [exact(kT) for kT in fine], "k", linewidth=1, label="exact")
ax.plot(temperatures, currents, "o", label="liouv")
ax.set(xlabel=f"kT of one bath, with the other at {FIXED}", ylabel="heat current")
ax.legend(fontsize=8)
figure.savefig("heat_flow.png", dpi=300)
