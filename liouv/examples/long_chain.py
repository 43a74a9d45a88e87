"""An exciton spreads along a thousand sites at room temperature: at first as a wave, and then by diffusion.

Energies are in cm⁻¹ and times in fs. Early on its mean square distance is 2(Jt/ħ)², whatever the baths.
"""

import matplotlib.pyplot as plt
import numpy as np
from scipy import sparse

import liouv as lv

SITES, J, units = 1000, 100.0, lv.Units(energy="cm^-1", time="fs")
links, energies = np.full(SITES - 1, J), 50 * np.random.default_rng(0).standard_normal(SITES)
chain = lv.Aggregate(sparse.diags_array([links, energies, links], offsets=[-1, 0, 1]), hbar=units.hbar)
gamma = units("106 cm^-1", "frequency")
solvent = lv.DrudeBath(2 * 50 / gamma, gamma, units("300 K", "beta"))
L = lv.heom(chain.H, [(solvent, V) for V in chain.sites], accuracy=0.01, atol=0.01)

times, distances = np.linspace(0, 500, 51), np.arange(-25, 26)
near = {str(distance): chain.sites[SITES // 2 + distance] for distance in distances}
populations = np.array(list(lv.evolve(L, chain.excited(SITES // 2), times, near).expect.values()))
spread = distances**2 @ populations
print(f"mean square distance after 10 fs: {spread[1]:.4f}; as a free wave {2 * (J * 10 / units.hbar) ** 2:.4f}")

figure, ax = plt.subplots(figsize=(3.8, 2.9), layout="constrained")
image = ax.pcolormesh(times, distances, populations, norm="log", vmin=3e-3, cmap="Blues")
ax.plot(times, np.sqrt(spread), "k", times, -np.sqrt(spread), "k", linewidth=1)
ax.set(xlabel="time (fs)", ylabel="site", ylim=(-15, 15))
figure.colorbar(image, label="population")
figure.savefig("long_chain.png", dpi=300)
