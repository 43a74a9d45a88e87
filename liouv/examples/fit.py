"""A solvent's reorganisation energy and cut-off, fitted to the rates of an electron transfer at four temperatures.

The rates stand for measurements. They are those of the golden rule for 1200 and 300 cm⁻¹.
"""

import functools

import matplotlib.pyplot as plt
import numpy as np
from scipy.optimize import least_squares

import liouv as lv

units = lv.Units(energy="cm^-1", time="fs")
KELVINS, PER_SECOND = np.array([150, 200, 260, 340]), np.array([9.9011e8, 1.0978e9, 1.1765e9, 1.2288e9])
H, acceptor = lv.Operator.from_matrix(lv.Levels(2, units.hbar), [[0, 2], [2, -100]]), np.diag([0, 1])


def transfer(kelvin, reorganization, cutoff):
    gamma = cutoff / units.hbar
    bath = lv.DrudeBath(2 * reorganization / gamma, gamma, 1 / (units.kB * kelvin))
    return lv.heom(H, (bath, acceptor - np.eye(2) / 2), accuracy=0.01)


def rate(L):
    return lv.rate(L, acceptor).forward


@functools.cache
def rates_at(reorganization, cutoff):
    point = {"reorganization": reorganization, "cutoff": cutoff}
    return [lv.gradient(functools.partial(transfer, kelvin), rate, point) for kelvin in KELVINS]


def per_second(point):
    return units.express(np.array([found.value for found in rates_at(*point)]), "s^-1")


def jacobian(point):
    return [[slope / found.value for slope in found.slopes.values()] for found in rates_at(*point)]


guess = 900.0, 200.0
best = least_squares(lambda point: np.log(per_second(point) / PER_SECOND), guess, jacobian, x_scale=guess, xtol=0.01).x
print(f"reorganisation energy {best[0]:.1f} cm^-1, cut-off {best[1]:.1f} cm^-1")

figure, ax = plt.subplots(figsize=(3.8, 2.9), layout="constrained")
ax.semilogy(1000 / KELVINS, PER_SECOND, "ko", label="given")
ax.semilogy(1000 / KELVINS, per_second(guess), "--", label="first guess")
ax.semilogy(1000 / KELVINS, per_second(best), label="fit")
ax.set(xlabel="1000/T (1/K)", ylabel="rate (1/s)")
ax.legend(frameon=False)
figure.savefig("fit.png", dpi=300)
