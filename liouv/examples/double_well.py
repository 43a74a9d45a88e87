"""A wave packet crosses a barrier, interferes with itself, and settles into both wells."""

import matplotlib.pyplot as plt

import liouv as lv

grid = lv.Grid.box(60, x0=0.65)
H = lv.kinetic(grid, order=6) + lv.potential(grid, lambda x: 4 * ((x / 3) ** 2 - 1) ** 2)
run = lv.evolve(lv.qfpe(H, lv.OhmicBath(eta=0.01, beta=0.35)), lv.gaussian(grid, x=-3, p=3), [0, 3.5, 10, 400])
print(f"at the end, <p^2> is {run.final.expect(lv.momentum(grid) ** 2):.3f}, and m kT is {1 / 0.35:.3f}")

figure, axes = plt.subplots(1, 4, figsize=(10, 2.6), sharey=True, layout="constrained")
for ax, time, state in zip(axes, run.times, run.states, strict=True):
    lv.plot_wigner(state, ax, smooth=True, colorbar=False).set(title=f"t = {time:g}", ylim=(-7, 7))
    ax.label_outer()
figure.savefig("double_well.png", dpi=200)
