"""Pyrazine's conical intersection with two modes, in the model of Schneider, Domcke and Köppel.

Energies are in eV and the coordinates have no dimension, so ħ = 1 and the unit of time is ħ/eV.
"""

import matplotlib.pyplot as plt
import numpy as np

import liouv as lv

FEMTOSECOND = 1 / 0.6582119569
FREQUENCIES = 0.074, 0.118
grids = lv.Grid.interval(22, -7.8, 9.4), lv.Grid.interval(16, -7.8, 7.8)  # the modes 6a and 10a
one, lower, upper, flip = np.eye(2), np.diag([1, 0]), np.diag([0, 1]), np.array([[0, 1], [1, 0]])


def on(mode, operator, levels=one):
    return lv.tensor(levels, *(operator if n == mode else lv.identity(grid) for n, grid in enumerate(grids)))


x = [lv.position(grid) for grid in grids]
H = sum(on(n, w * (lv.kinetic(grids[n], order="exact") + x[n] @ x[n] / 2)) for n, w in enumerate(FREQUENCIES))
H += on(0, 3.94 - 0.105 * x[0], lower) + on(0, 4.84 + 0.149 * x[0], upper) + on(1, 0.262 * x[1], flip)
start = lv.tensor([0, 1], *(lv.gaussian(grid, x=0, width=0.5**0.5) for grid in grids))
observables = {"diabatic": on(0, lv.identity(grids[0]), upper), "adiabatic": lv.adiabatic_projectors(H)[1]}

times = np.arange(0, 51, 2.0)
run = lv.evolve(lv.lindblad(H, accuracy=0.01), start, times * FEMTOSECOND, observables, keep_states=False)
print("S2 at 10, 20, 30 and 50 fs has", *(f"{run.expect['diabatic'][n]:.4f}" for n in (5, 10, 15, 25)))

figure, (top, bottom) = plt.subplots(2, figsize=(3.6, 4.6), layout="constrained")
top.plot(times, np.transpose([*run.expect.values()]), label=[*run.expect])
top.set(xlabel="time (fs)", ylabel="population of S2")
top.legend(fontsize=8)
lv.plot_wigner(run.final.on_level(0).ptrace(0), bottom, smooth=True).set_title("mode 6a on S1 at 50 fs", fontsize=9)
figure.savefig("pyrazine.png", dpi=300)
