"""The current of a resonant tunnelling diode against its bias, for particles that do not interact. Here ħ = m = 1."""

import matplotlib.pyplot as plt
import numpy as np
from scipy.special import expit

import liouv as lv

BETA, MU = 4.0, 0.3
grid = lv.Grid.interval(80, -36.0, 36.0)
x, T = grid.x, lv.kinetic(grid, walls=True)
barriers = 1.5 * (np.exp(-2 * (x - 2) ** 2) + np.exp(-2 * (x + 2) ** 2))
left, right = (lv.potential(grid, 1.2 * (np.maximum(side * x - 6, 0) / 30) ** 2) for side in (-1, 1))


def potential(bias):
    return barriers - bias * np.clip((x + 3) / 6, 0, 1)


def current(bias):
    H = T + lv.potential(grid, potential(bias))
    leads = [lv.Lead(left, T, BETA, MU), lv.Lead(right, T - bias, BETA, MU - bias)]
    return lv.lead_currents(lv.lindblad(H, leads=leads))[0]


def landauer(bias):
    """On the same lattice: a wave that leaves to the right is followed back to where it came in."""
    hop, energies = 1 / (2 * grid.dx**2), np.linspace(1e-6, 2.5, 4000)
    inward, outward = (np.arccos(1 - (energies + drop) / (2 * hop)) for drop in (0, bias))
    after, here = np.exp(1j * outward), np.ones(len(energies))
    for U in potential(bias)[::-1]:
        after, here = here, (2 + (U - energies) / hop) * here - after
    incoming = (after - here * np.exp(-1j * inward)) / (2j * np.sin(inward))
    transmission = np.sin(outward) / np.sin(inward) / np.abs(incoming) ** 2
    window = expit(BETA * (MU - energies)) - expit(BETA * (MU - bias - energies))
    return np.sum(transmission * window) * (energies[1] - energies[0]) / (2 * np.pi)


biases = np.linspace(0.1, 1.1, 6)
rows = np.array([(bias, current(bias), landauer(bias)) for bias in biases])
for row in rows:
    print("bias {:.2f}: current {:.5f}, Landauer {:.5f}".format(*row))

figure, ax = plt.subplots(figsize=(3.8, 2.9), layout="constrained")
fine = np.linspace(0, 1.15, 60)
ax.plot(fine, [landauer(bias) for bias in fine], "k", linewidth=1, label="Landauer")
ax.plot(biases, rows[:, 1], "o", label="liouv")
ax.set(xlabel="bias", ylabel="current")
ax.legend(fontsize=8)
figure.savefig("tunnelling_diode.png", dpi=300)
