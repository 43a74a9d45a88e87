"""A rotor's absorption spectrum: separate lines at low friction merge into one band."""

import matplotlib.pyplot as plt
import numpy as np

import liouv as lv

grid = lv.Grid.ring(20)
H, dipole = lv.kinetic(grid, order=8), lv.potential(grid, np.cos)
frequencies = np.linspace(0, 8, 321)
figure, ax = plt.subplots(figsize=(3.8, 2.9), layout="constrained")
for eta in (0.003, 0.03, 0.3):
    L = lv.qfpe(H, lv.OhmicBath(eta, beta=0.2))
    absorption = frequencies * lv.absorption_spectrum(L, None, dipole, frequencies)
    print(f"eta {eta}: strongest absorption at {frequencies[absorption.argmax()]:.3f}")
    ax.plot(frequencies, absorption, label=f"η = {eta}")

ax.set(xlabel="frequency ω", ylabel="ω Im χ(ω)")
ax.legend(fontsize=8)
figure.savefig("rotor_absorption.png", dpi=300)
