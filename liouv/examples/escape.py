"""Escape from a metastable well into an absorber: by tunnelling without a bath, and over the barrier with a hot one.

The well is a parabola that joins an inverted one, both of frequency 1, and then levels off. Here ħ = m = 1.
"""

import matplotlib.pyplot as plt
import numpy as np

import liouv as lv


def model(barrier, N, length):
    top = 2 * np.sqrt(barrier)
    grid = lv.Grid.interval(N, -1.2 * top - 3, 2 * top + length)
    x, beyond = grid.x, np.clip(grid.x - 1.5 * top, 0, top / 2)
    U = np.where(
        x < top / 2, x**2 / 2, barrier - (np.minimum(x, 1.5 * top) - top) ** 2 / 2 - beyond * (top - beyond) / 2
    )
    loss = 4 * np.sqrt(barrier) * (np.maximum(x - 2 * top, 0) / length) ** 3
    return (
        lv.kinetic(grid, order=4, walls=True) + lv.potential(grid, U),
        lv.potential(grid, loss),
        lv.gaussian(grid, 0, 0, 0.5**0.5),
    )


def tunnelling(barrier):
    H, loss, start = model(barrier, 60, 24.0)
    energies = np.linalg.eigvals(H.matrix() - 0.5j * loss.matrix())
    return lv.escape_rate(lv.lindblad(H, loss=loss), start), -2 * energies[np.abs(energies - 0.5).argmin()].imag


def activated(temperature, barrier=8.0, eta=1.0):
    H, loss, start = model(barrier, 70, 10.0)
    kramers = (np.hypot(1, eta / 2) - eta / 2) / (2 * np.pi) * np.exp(-barrier / temperature)
    return lv.escape_rate(lv.qfpe(H, lv.OhmicBath(eta, 1 / temperature), loss=loss), start), kramers


figure, axes = plt.subplots(2, figsize=(3.6, 4.6), layout="constrained")
barriers, temperatures = np.array([1.5, 2.0, 2.5, 3.0]), np.array([1.5, 1.75, 2.0, 2.5])
for ax, values, axis, function, name in zip(
    axes,
    (barriers, temperatures),
    (barriers, 1 / temperatures),
    (tunnelling, activated),
    ("resonance width", "Kramers"),
    strict=True,
):
    ours, theirs = np.transpose([function(value) for value in values])
    for row in zip(values, ours, theirs, strict=True):
        print("{} at {:.2f}: {:.4e}, {} {:.4e}".format(function.__name__, *row[:2], name, row[2]))
    ax.semilogy(axis, theirs, "k", linewidth=1, label=name)
    ax.semilogy(axis, ours, "o", label="liouv")
    ax.legend(fontsize=8)
axes[0].set(xlabel="barrier (ħΩ), without a bath", ylabel="rate of escape (Ω)")
axes[1].set(xlabel="ħΩ/kT, with a barrier of 8 ħΩ", ylabel="rate of escape (Ω)")
figure.savefig("escape.png", dpi=300)
