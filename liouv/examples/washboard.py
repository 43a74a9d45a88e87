"""The current through a tilted washboard: locked at a small force, running at a large one."""

import matplotlib.pyplot as plt
import numpy as np

import liouv as lv

grid, bath = lv.Grid.ring(24), lv.OhmicBath(eta=4.0, beta=1.0)
washboard = lv.potential(grid, lambda x: -2 * np.cos(x))
forces, velocities = np.linspace(0.25, 3, 12), []
for force in forces:
    drive = lv.ring_force(grid, force, mass=8.0, order=4)
    L = lv.qfpe([washboard, *drive.kinetic], bath)
    run = lv.evolve(L, lv.gaussian(grid, width=0.5), [0, 60], {"v": drive.velocity}, tol=1e-6)
    velocities.append(run.expect["v"][-1])
    print(f"force {force:.2f}  velocity {velocities[-1]:.5f}")

plt.plot(forces, velocities, "o-", label="washboard")
plt.plot(forces, forces / bath.eta, "--", label="no potential: F/η")
plt.gca().set(xlabel="force", ylabel="mean velocity")
plt.legend()
plt.savefig("washboard.png")
