"""Heat flows from a hot bath to a cold one through a pendulum."""

import matplotlib.pyplot as plt
import numpy as np

import liouv as lv

grid = lv.Grid.ring(9)
H = lv.kinetic(grid, order=4) + lv.potential(grid, lambda x: 2 * (1 - np.cos(x)))
fixed = lv.DrudeBath(eta=0.1, gamma=2.0, beta=1.0)
temperatures, currents = np.linspace(0.6, 2.0, 8), []
for temperature in temperatures:
    varied = lv.DrudeBath(eta=0.1, gamma=2.0, beta=1 / temperature)
    currents.append(lv.heat_currents(lv.heom(H, [varied, fixed], depth=3)))
    print(f"T = {temperature:.1f}  heat from each bath {currents[-1]}")

plt.plot(temperatures, currents, "o-", label=["from the bath at T", "from the bath at 1"])
plt.gca().set(xlabel="temperature T", ylabel="heat current")
plt.legend()
plt.savefig("heat_flow.png")
