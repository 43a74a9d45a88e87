"""Electron transfer against the driving force, through the inverted region, where Marcus' formula misses tunnelling.

The coupling is 1 meV and the reorganisation energy 0.3 eV, in a solvent of 200 cm⁻¹ at 300 K.
"""

import matplotlib.pyplot as plt
import numpy as np

import liouv as lv

units = lv.Units(energy="eV", time="fs")
LINK, REORGANIZATION, BETA, GAMMA = 0.001, 0.3, units("300 K", "beta"), units("200 cm^-1", "frequency")
bath, acceptor = lv.DrudeBath(2 * REORGANIZATION / GAMMA, GAMMA, BETA), np.diag([0, 1])


def rate(force):
    H = lv.Operator.from_matrix(lv.Levels(2, units.hbar), [[0, LINK], [LINK, -force]])
    k = lv.rate(lv.heom(H, (bath, acceptor - np.eye(2) / 2), accuracy=0.01), acceptor)
    print(f"driving force {force:.1f} eV: {units.express(k.forward, 's^-1'):.4e} per second")
    return units.express(np.array([k.forward, k.error]), "s^-1")


def marcus(force):
    height = LINK**2 / units.hbar * np.sqrt(np.pi * BETA / REORGANIZATION)
    return units.express(height * np.exp(-BETA * (REORGANIZATION - force) ** 2 / (4 * REORGANIZATION)), "s^-1")


forces, fine = np.linspace(0, 0.8, 9), np.linspace(0, 0.8, 100)
figure, ax = plt.subplots(figsize=(3.8, 2.9), layout="constrained")
ax.semilogy(fine, marcus(fine), "k", linewidth=1, label="Marcus")
lv.plot_sweep(forces, *np.transpose([rate(force) for force in forces]), ax, label="liouv")
ax.set(xlabel="driving force (eV)", ylabel="rate (1/s)")
figure.savefig("electron_transfer.png", dpi=300)
