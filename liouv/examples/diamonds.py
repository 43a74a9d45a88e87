"""The Coulomb diamonds of a quantum dot, in its current and in the Fano factor of its noise. Energies are in meV.

Within a diamond the rare electrons come one by one, and the factor is 1. While only one at a time can be on the dot it
is 5/9, and once two can it is 1/2.
"""

import matplotlib.pyplot as plt
import numpy as np

import liouv as lv

up, down = lv.annihilators(2)
n_up, n_down, U, KT = up.dag() @ up, down.dag() @ down, 4.0, 0.2


def dot(level, bias):
    leads = [(lv.LorentzianBath(0.002, 100, 1 / KT, mu), d) for mu in (bias / 2, -bias / 2) for d in (up, down)]
    return lv.heom(level * (n_up + n_down) + U * n_up @ n_down, leads, accuracy=0.05)


def cumulants(L):
    return lv.counting_statistics(L, lead=[0, 1])


# Electrons and holes are alike, so the other half of the levels is the mirror image.
levels, biases = np.linspace(-2, 2, 9), np.linspace(1, 9, 9)
scan = lv.sweep(dot, cumulants, {"level": levels, "bias": biases})
current, noise = np.moveaxis(np.concatenate([scan.values[:0:-1], scan.values]), -1, 0)
fano, levels = noise / current, np.append(-U - levels[:0:-1], levels)
print(f"Fano factor with one electron at most: {fano[13, 4]:.4f}, and with two: {fano[8, -1]:.4f}")

figure, axes = plt.subplots(2, figsize=(3.6, 4.2), sharex=True, layout="constrained")
for ax, values, name in zip(axes, (current / 0.002, fano), ("current (eΓ/ħ)", "Fano factor"), strict=True):
    figure.colorbar(ax.pcolormesh(levels, biases, values.T, shading="gouraud"), label=name)
    ax.set_ylabel("bias (meV)")
axes[-1].set_xlabel("level (meV)")
figure.savefig("diamonds.png", dpi=300)
