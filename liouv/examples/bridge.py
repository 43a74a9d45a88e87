"""An electron passes from a donor over a bridge to an acceptor, which traps it, unless it recombines first.

The yield falls as the bridge rises, since hopping onto it is activated. Tunnelling through it is what is left.
"""

import matplotlib.pyplot as plt
import numpy as np

import liouv as lv

units = lv.Units(energy="cm^-1", time="fs")
GAMMA, LINK, DROP = units("200 cm^-1", "frequency"), 10, 200
solvent = lv.DrudeBath(2 * 100 / GAMMA, GAMMA, units("300 K", "beta"))
sites = [np.diag(site) for site in np.eye(3)]
recombining, trapping = units("0.002 ps^-1"), units("0.02 ps^-1")


def equation(bridge, **sinks):
    H = lv.Operator.from_matrix(lv.Levels(3, units.hbar), [[0, LINK, 0], [LINK, bridge, LINK], [0, LINK, -DROP]])
    return lv.heom(H, [(solvent, site) for site in sites], accuracy=0.01, **sinks)


def exact(bridge):
    L = equation(bridge, loss=np.diag([recombining, 0, trapping]))
    return lv.time_integral(L, [1, 0, 0], trapping * sites[2])


def by_kinetics(bridge):
    rates = lv.rate_matrix(equation(bridge), sites).rates
    return trapping * np.linalg.solve(np.diag([recombining, 0, trapping]) - rates, [1, 0, 0])[2]


heights, few = np.linspace(200, 1000, 9), [400, 600]
yields, kinetic = list(map(exact, heights)), list(map(by_kinetics, few))
for height, other in zip(few, kinetic, strict=True):
    print(
        f"bridge at {height} cm^-1: yield {yields[list(heights).index(height)]:.4f}; by the matrix of rates {other:.4f}"
    )
figure, ax = plt.subplots(figsize=(3.8, 2.9), layout="constrained")
ax.plot(few, kinetic, "ks", fillstyle="none", markersize=9, label="from the matrix of rates")
lv.plot_sweep(heights, yields, [each.error for each in yields], ax, axis="linear", label="time integral")
ax.set(xlabel="height of the bridge (cm⁻¹)", ylabel="yield")
figure.savefig("bridge.png", dpi=300)
