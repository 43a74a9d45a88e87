"""A rocked ratchet: a force that averages to zero drives a current through a lopsided potential."""

import matplotlib.pyplot as plt
import numpy as np

import liouv as lv

grid, bath, frequency = lv.Grid.ring(22), lv.OhmicBath(eta=6.0, beta=1.0), 0.2
ratchet = lv.potential(grid, lambda x: 2 * np.sin(x) + np.sin(2 * x) / 2)
# The QFPE keeps detailed balance only nearly, so a trace of current remains at amplitude 0.
amplitudes, currents = np.linspace(0, 6, 4), []
for amplitude in amplitudes:
    # The force is amplitude·cos(frequency·t), and the impulse its integral.
    drive = lv.ring_force(grid, impulse=lambda t, a=amplitude: a / frequency * np.sin(frequency * t), mass=6.0, order=4)
    L = lv.qfpe([ratchet, *drive.kinetic], bath)
    cycle = lv.periodic_state(L, 2 * np.pi / frequency, {"v": drive.velocity}, tol=1e-5)
    currents.append(cycle.expect["v"])
    print(f"amplitude {amplitude:.3f}  mean velocity {currents[-1]:+.6f}")

plt.figure(layout="constrained")
plt.plot(amplitudes, currents, "o-")
plt.gca().set(xlabel="amplitude of the force", ylabel="velocity, averaged over a cycle")
plt.savefig("ratchet.png")
