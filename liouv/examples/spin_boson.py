"""A spin in an Ohmic bath at zero temperature: damped oscillation at weak coupling, and plain decay at strong.

The points are from J. Chem. Phys. 161, 144112 (2024). The Hamiltonian is σx, and J(ω) = (π/2) α ω exp(−ω/ω_c).
"""

import matplotlib.pyplot as plt
import numpy as np

import liouv as lv

X, Z = np.array([[0, 1], [1, 0]]), np.diag([1, -1])
PUBLISHED = {
    (0.1, 6): [0.57212, -0.23438, -0.58832, 0.39867, -0.33303],
    (0.5, 10): [0.76111, 0.51724, 0.24615, 0.12593, 0.04254],
}
times, marked = np.linspace(0, 5, 51), [5, 10, 20, 30, 50]

figure, ax = plt.subplots(figsize=(3.8, 2.9), layout="constrained")
for (alpha, cutoff), points in PUBLISHED.items():
    bath = lv.FittedBath(lambda w, a=alpha, c=cutoff: np.pi / 2 * a * w * np.exp(-w / c), beta=np.inf)
    run = lv.evolve(lv.heom(X, (bath, Z), accuracy=0.005), [1, 0], times, {"z": Z})
    print(f"alpha {alpha}: <z> at t = 5 is {run.expect['z'][-1]:.4f} +- {run.errors['z']:.4f}")
    ax.plot(times, run.expect["z"], label=f"α = {alpha}, cutoff {cutoff}")
    (dots,) = ax.plot(times[marked], points, "ks", fillstyle="none")
dots.set_label("published")
ax.set(xlabel="time", ylabel="⟨σz⟩")
ax.legend(fontsize=8)
figure.savefig("spin_boson.png", dpi=300)
