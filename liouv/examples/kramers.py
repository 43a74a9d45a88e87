"""The rate of crossing a double well's barrier, against friction and against temperature."""

import matplotlib.pyplot as plt
import numpy as np
from scipy.integrate import quad

import liouv as lv

BARRIER, MINIMUM = 32.0, 16.0
WELL = np.sqrt(8 * BARRIER) / MINIMUM  # the frequency in a well, and at the top
TOP = WELL / np.sqrt(2)

grid = lv.Grid.box(110, x0=1.33)
H = lv.kinetic(grid, order=4) + lv.potential(grid, lambda x: BARRIER * np.minimum(((x / MINIMUM) ** 2 - 1) ** 2, 2))


def rate(eta, beta):
    # The slowest mode is the population difference, which decays at twice the rate of escape.
    modes = lv.relaxation_spectrum(lv.qfpe(H, lv.OhmicBath(eta, beta)), k=2, target=0)
    return modes.rates[1] / 2


def classical(eta, beta):
    """Kramers' rate, with the depopulation factor of Mel'nikov and Meshkov for two wells."""

    def depopulation(loss):
        integral = quad(lambda y: np.log(-np.expm1(-loss * (y**2 + 0.25))) / (y**2 + 0.25), 0, np.inf)[0]
        return np.exp(integral / np.pi)

    loss = beta * eta * 16 * BARRIER / (3 * TOP)  # friction times the action of one orbit at the top, over kT
    transmission = np.hypot(1, eta / (2 * TOP)) - eta / (2 * TOP)
    weak = depopulation(loss) ** 2 / depopulation(2 * loss)
    return WELL / (2 * np.pi) * np.exp(-beta * BARRIER) * transmission * weak


figure, (left, right) = plt.subplots(1, 2, figsize=(7, 2.9), layout="constrained")
frictions, betas = np.geomspace(0.001, 2, 7), np.linspace(0.25, 0.5, 4)
for ax, axis, points in (
    (left, frictions, [(eta, 0.4) for eta in frictions]),
    (right, betas, [(0.3, beta) for beta in betas]),
):
    rates, formula = ([function(*point) for point in points] for function in (rate, classical))
    for point, ours, theirs in zip(points, rates, formula, strict=True):
        print("eta {:7.4f}  beta {:.2f}".format(*point), f" rate {ours:.4e}  classical {theirs:.4e}")
    ax.semilogy(axis, formula, label="classical")
    ax.semilogy(axis, rates, "o", label="liouv")
left.set(xscale="log", xlabel="friction η", ylabel="rate of escape")
right.set(xlabel="β = 1/kT")
right.legend()
figure.savefig("kramers.png", dpi=300)
