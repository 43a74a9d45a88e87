"""Electron transfer against the driving force, through the inverted region, in three ways.

Two displaced surfaces with friction on the coordinate are the same problem as two levels in a Brownian bath
(Garg, Onuchic and Ambegaokar). Marcus' rate is their limit when hot and weakly linked. Here ħ = m = Ω = 1.
"""

import matplotlib.pyplot as plt
import numpy as np

import liouv as lv

REORGANIZATION, LINK, BETA, ETA = 6.0, 0.05, 0.35, 1.0
SHIFT = np.sqrt(2 * REORGANIZATION)
donor, acceptor, flip = np.diag([1, 0]), np.diag([0, 1]), np.array([[0, 1], [1, 0]])
grid = lv.Grid.interval(40, -10.0, 10.0)


def on_surfaces(force):
    wells = [lv.potential(grid, (grid.x - centre) ** 2 / 2) for centre in (-SHIFT / 2, SHIFT / 2)]
    H = lv.tensor(np.eye(2), lv.kinetic(grid, order=4)) + lv.tensor(LINK * flip, lv.identity(grid))
    H += lv.tensor(donor, wells[0]) + lv.tensor(acceptor, wells[1] - force)
    return lv.rate(lv.qfpe(H, lv.OhmicBath(ETA, BETA)), lv.tensor(acceptor, lv.identity(grid))).forward


def on_levels(force):
    bath = lv.BrownianBath(ETA * SHIFT**2, omega0=1.0, zeta=ETA, beta=BETA, terms=0)
    L = lv.heom(LINK * flip - force * acceptor, (bath, acceptor - np.eye(2) / 2), depth=70)
    return lv.rate(L, acceptor, method="direct").forward


def marcus(force):
    return (
        LINK**2
        * np.sqrt(np.pi * BETA / REORGANIZATION)
        * np.exp(-BETA * (REORGANIZATION - force) ** 2 / (4 * REORGANIZATION))
    )


forces, fine = np.linspace(0, 14, 8), np.linspace(0, 14, 100)
rows = np.array([(force, on_surfaces(force), on_levels(force), marcus(force)) for force in forces])
for row in rows:
    print("driving force {:4.1f}: surfaces {:.4e}, levels {:.4e}, Marcus {:.4e}".format(*row))

figure, ax = plt.subplots(figsize=(3.8, 2.9), layout="constrained")
ax.semilogy(fine, marcus(fine), "k", linewidth=1, label="Marcus")
ax.semilogy(forces, rows[:, 2], "s", fillstyle="none", markersize=8, label="two levels, Brownian bath")
ax.semilogy(forces, rows[:, 1], "o", markersize=4, label="two surfaces, friction")
ax.set(xlabel="driving force (ħΩ)", ylabel="rate (Ω)")
ax.legend(fontsize=8)
figure.savefig("electron_transfer.png", dpi=300)
