"""A cold oscillator is squeezed by friction: x spreads less than at rest, and p more. Here ħ = m = Ω = 1."""

import matplotlib.pyplot as plt
import numpy as np

import liouv as lv

GAMMA, BETA = 0.5, 10.0
grid = lv.Grid.interval(30, -7.0, 7.0)
H, x, p = lv.kinetic(grid, order="exact") + lv.harmonic(grid, order="exact"), lv.position(grid), lv.momentum(grid)


def variances(eta):
    state = lv.steady_state(lv.heom(H, (lv.DrudeBath(eta, GAMMA, BETA), x), counter_term=True, accuracy=0.005))
    return state.expect(x @ x), state.expect(p @ p)


def exact(eta):
    matsubara = 2 * np.pi / BETA * np.abs(np.arange(-(10**5), 10**5))
    stiffness = 1 + matsubara * eta * GAMMA / (GAMMA + matsubara)
    return np.array([1 + 0 * stiffness, stiffness]) @ (1 / (matsubara**2 + stiffness)) / BETA


frictions, fine = [0.5, 2.0, 5.0, 10.0], np.linspace(0, 10, 41)
found = [variances(eta) for eta in frictions]
for eta, ours in zip(frictions, found, strict=True):
    print("friction {}: <x^2> {:.4f} and <p^2> {:.4f}; exactly {:.4f} and {:.4f}".format(eta, *ours, *exact(eta)))

figure, ax = plt.subplots(figsize=(3.8, 2.9), layout="constrained")
ax.plot(fine, [exact(eta) for eta in fine], "k", linewidth=1, label=["exact", None])
ax.plot(frictions, found, "o", label=["⟨x²⟩", "⟨p²⟩"])
ax.set(xlabel="friction η", ylabel="variance")
ax.legend(fontsize=8)
figure.savefig("cold_oscillator.png", dpi=300)
