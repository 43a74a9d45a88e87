"""The Arrhenius plot of a proton and a deuteron in one double well, and their kinetic isotope effect."""

import matplotlib.pyplot as plt
import numpy as np

import liouv as lv

units = lv.Units(length="angstrom", energy="cm^-1", time="fs")
TEMPERATURES = np.array([220.0, 260.0, 300.0, 360.0, 450.0])
# The solvent's friction does not know which isotope it acts on.
ETA, GAMMA = units("19 amu/ps", "friction"), units("200 cm^-1", "frequency")

grid = lv.Grid.interval(45, -1.4, 1.4, hbar=units.hbar)
well = lv.potential(grid, lambda x: 2250 * ((x / 0.54872) ** 2 - 1) ** 2)
x, product = lv.position(grid), lv.potential(grid, lambda x: np.heaviside(x, 0.5))


def rate(mass, temperature):
    H = lv.kinetic(grid, units(mass), order="exact") + well

    def build(levels, terms, auxiliaries):
        bath = lv.DrudeBath(ETA, GAMMA, 1 / (units.kB * temperature), terms)
        return lv.heom(H, (bath, x), levels=levels, auxiliaries=auxiliaries, counter_term=True)

    start = {"levels": 10, "terms": 4, "auxiliaries": 100}
    found = lv.converge(build, lambda L: units.express(lv.rate(L, product).forward, "s^-1"), start, rtol=0.01)
    return found.value, found.error


figure, (top, bottom) = plt.subplots(2, figsize=(3.6, 4.2), sharex=True, layout="constrained")
light, heavy = (np.transpose([rate(mass, T) for T in TEMPERATURES]) for mass in ("1.00783 amu", "2.01410 amu"))
effect = light[0] / heavy[0]
for row in zip(TEMPERATURES, light[0], heavy[0], effect, strict=True):
    print("{:.1f} K: H {:.3e} and D {:.3e} per second, isotope effect {:.2f}".format(*row))

for label, rates in (("H", light), ("D", heavy)):
    lv.plot_sweep(TEMPERATURES, *rates, top, axis="arrhenius", label=label)
lv.plot_sweep(TEMPERATURES, effect, effect * (light[1] / light[0] + heavy[1] / heavy[0]), bottom, axis="arrhenius")
top.set(xlabel="", ylabel="rate (1/s)")
top.legend()
bottom.set_ylabel("rate of H / rate of D")
figure.savefig("isotope_effect.png", dpi=300)
