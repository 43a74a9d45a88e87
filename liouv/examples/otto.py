"""A qubit as an Otto engine, whose gap is 2 at the hot bath and 1 at the cold one. Here ħ = k_B = 1.

Slowly run, it has Otto's efficiency of 1/2. Run faster, switching the couplings costs work.
"""

import matplotlib.pyplot as plt
import numpy as np

import liouv as lv

UP, X = np.diag([0.0, 1.0]), np.array([[0.0, 1.0], [1.0, 0.0]])


def efficiency(period):
    def gap(t):
        return np.interp(t / period % 1, [0, 0.4, 0.5, 0.9, 1], [2, 2, 1, 1, 2])

    def contact(begins):
        return [(X, lambda t: np.sin(np.pi * min(max((t / period % 1 - begins) / 0.4, 0), 1)) ** 2)]

    baths = [(lv.DrudeBath(0.01, 2.0, beta=0.25), contact(0.0)), (lv.DrudeBath(0.01, 2.0, beta=1.0), contact(0.5))]
    L = lv.heom([(UP, gap)], baths, accuracy=0.003)
    hot, cold = lv.heat_currents(L, lv.periodic_state(L, period))
    return 1 + cold / hot


periods = [25, 35, 55, 100]
found = [efficiency(period) for period in periods]
for period, each in zip(periods, found, strict=True):
    print(f"period {period}: efficiency {each:.4f}")

figure, ax = plt.subplots(figsize=(3.8, 2.9), layout="constrained")
ax.axhline(0.5, color="k", linewidth=1, label="Otto")
ax.plot(periods, found, "o-", label="liouv")
ax.set(xlabel="period", ylabel="efficiency")
ax.legend(fontsize=8)
figure.savefig("otto.png", dpi=300)
