"""A 20 ns DRAG pulse flips a transmon at 5 GHz, in an Ohmic bath at 20 mK. Times are in ns, and energies in rad/ns.

What the bath adds to the infidelity should be the well-known t/(3T₁).
"""

import matplotlib.pyplot as plt
import numpy as np

import liouv as lv

QUBIT, ANHARMONICITY, END, BETA, ETA = 2 * np.pi * 5, -2 * np.pi * 0.25, 20.0, 1 / (130.92 * 0.020), 1e-6
lower = np.diag(np.sqrt([1.0, 2.0, 3.0]), 1)
charge, transmon = lower + lower.T, np.diag([n * QUBIT + n * (n - 1) * ANHARMONICITY / 2 for n in range(4)])


def ohmic(w):
    return ETA * w * np.exp(-w / 100)


def drag(t):
    height, angle = np.pi / END, 2 * np.pi * t / END
    slope = height * np.sin(angle) * 2 * np.pi / END
    return height * (1 - np.cos(angle)) * np.cos(QUBIT * t) - slope / (2 * ANHARMONICITY) * np.sin(QUBIT * t)


H, times, qubit = [transmon, (charge, drag)], np.linspace(0, END, 21), np.eye(4)[:2]
closed = lv.dynamical_map(lv.lindblad(H), times, qubit).matrices
maps = lv.dynamical_map(lv.heom(H, (lv.FittedBath(ohmic, BETA), charge), accuracy=1e-5), times, qubit)
# The mean fidelity over all states is 2/3 of that of the process, plus a third.
added = 2 / 3 * np.einsum("kij,kij->k", closed.conj(), closed - maps.matrices).real / 4
by_decay = times * 2 * ohmic(QUBIT) / 3
print(f"the bath adds {added[-1]:.3e} to the infidelity, and t/(3T1) is {by_decay[-1]:.3e}")

figure, (top, bottom) = plt.subplots(2, figsize=(3.8, 3.6), sharex=True, layout="constrained")
top.plot(times, maps.matrices[:, 3, 0].real)
top.set(ylabel="upper level")
bottom.plot(times, 1e4 * by_decay, "k", linewidth=1, label="t/(3T₁)")
bottom.plot(times, 1e4 * added, "o", markersize=3, label="liouv")
bottom.set(xlabel="time (ns)", ylabel="infidelity × 10⁴")
bottom.legend(fontsize=8)
figure.savefig("gate.png", dpi=300)
