"""The current through a tilted washboard: locked at a small force, running at a large one."""

import matplotlib.pyplot as plt
import numpy as np

import liouv as lv

grid, bath = lv.Grid.ring(24), lv.OhmicBath(eta=4.0, beta=1.0)


def velocity(force, height):
    drive = lv.ring_force(grid, force, mass=8.0, order=4)
    L = lv.qfpe([lv.potential(grid, lambda x: -height * np.cos(x)), *drive.kinetic], bath)
    return lv.evolve(L, lv.gaussian(grid, width=0.5), [0, 60], {"v": drive.velocity}, tol=1e-6).expect["v"][-1]


forces = np.linspace(0.5, 3, 6)
velocities = np.array([(velocity(force, 2), velocity(force, 0)) for force in forces])
for force, (hindered, free) in zip(forces, velocities, strict=True):
    print(f"force {force:.2f}: velocity {hindered:.5f}, and {free:.5f} without the potential")

figure, ax = plt.subplots(figsize=(3.8, 2.9), layout="constrained")
ax.plot(forces, forces / bath.eta, "k", linewidth=1, label="F/η")
ax.plot(forces, velocities, "o", label=["washboard", "no potential"])
ax.set(xlabel="force", ylabel="mean velocity")
ax.legend(fontsize=8)
figure.savefig("washboard.png", dpi=300)
