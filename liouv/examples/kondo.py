"""The Kondo peak of a half-filled Anderson impurity, which grows between the two Hubbard peaks on cooling."""

import matplotlib.pyplot as plt
import numpy as np
from scipy.integrate import simpson

import liouv as lv

WIDTH, REPULSION = 2.0, 6.0
up, down = lv.annihilators(2)
H = REPULSION * (up.dag() @ up - 0.5) @ (down.dag() @ down - 0.5)
frequencies = 0.3 * np.sinh(np.linspace(-5, 5, 201))

figure, ax = plt.subplots(figsize=(3.8, 2.9), layout="constrained")
for kT in (2.0, 0.7, 0.3):
    lead = lv.LorentzianBath(WIDTH, band=10, beta=1 / kT)
    A = lv.spectral_function(lv.heom(H, [(lead, up), (lead, down)], accuracy=0.05), None, up, frequencies)
    # Friedel's sum rule makes this 1 at zero frequency and zero temperature.
    heights = np.pi * WIDTH / 2 * A
    print(f"kT {kT}: the peak is {heights[100]:.3f} of its limit, and A integrates to {simpson(A, x=frequencies):.3f}")
    ax.plot(frequencies, heights, label=f"kT = {kT}")
ax.set(xlabel="frequency ω", ylabel="πΓ A(ω) / 2", xlim=(-9, 9), ylim=(0, None))
ax.legend(fontsize=8)
figure.savefig("kondo.png", dpi=300)
