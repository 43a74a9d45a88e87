"""Whether the error that `accuracy` claims covers the true one, on seeded models of six families: `[first last]`.

Each family gives the claimed and the true error of one model, both absolute.
"""

import sys
import time
import warnings

import exact
import numpy as np
from hard_models import FLIP, UP, Z
from harness import print_header, print_row

import liouv as lv


def log_uniform(random, low, high):
    return np.exp(random.uniform(np.log(low), np.log(high)))


def oscillator(random, accuracy):
    eta, gamma, beta = log_uniform(random, 0.1, 6), log_uniform(random, 0.3, 2), log_uniform(random, 1.5, 30)
    grid = lv.Grid.interval(30, -8.0, 8.0)
    H, x = lv.kinetic(grid, order="exact") + lv.harmonic(grid, order="exact"), lv.position(grid)
    L = lv.heom(H, (lv.DrudeBath(eta, gamma, beta), x), counter_term=True, accuracy=accuracy)
    found = lv.converge(L, lambda L: lv.steady_state(L).expect(x @ x))
    return found.error, abs(found.value - exact.variances(eta, gamma, beta)[0])


def dephasing(random, accuracy):
    times = np.linspace(0, log_uniform(random, 3, 30), 21)
    if random.random() < 0.5:
        alpha, cutoff = log_uniform(random, 0.02, 0.5), log_uniform(random, 1, 10)
        bath = lv.FittedBath(lambda w: 2 * np.pi * alpha * w * np.exp(-w / cutoff), np.inf)
        right = (1 + (cutoff * times) ** 2) ** -alpha
    else:
        bath = lv.DrudeBath(log_uniform(random, 0.05, 2), log_uniform(random, 0.2, 3), log_uniform(random, 0.5, 20))
        right = np.exp(-exact.line_shape(bath, times).real)
    run = lv.evolve(lv.heom(0 * Z, (bath, Z / 2), accuracy=accuracy), [1, 1], times, {"x": FLIP})
    return run.errors["x"], np.abs(run.expect["x"] - right).max()


def line(random, accuracy):
    """In cm⁻¹."""
    beta, omega0, zeta = 1 / (0.695 * random.uniform(50, 300)), random.uniform(150, 600), random.uniform(15, 80)
    gamma, detunings = random.uniform(50, 200), np.linspace(-800, 1400, 221)
    baths = [lv.DrudeBath(2 * random.uniform(15, 80) / gamma, gamma, beta)]
    baths += [lv.BrownianBath(2 * random.uniform(0.05, 0.6) * zeta / omega0, omega0, zeta, beta)]
    L = lv.heom(15000 * UP, [(bath, UP) for bath in baths], accuracy=accuracy)
    found = lv.converge(L, lambda L: lv.absorption_spectrum(L, [1, 0], FLIP, 15000 + detunings))
    return found.error, np.abs(found.value - exact.absorption_line(baths, detunings)).max()


def transfer(random, accuracy):
    """In eV. The coupling is so weak that the golden rule holds to 1e-4."""
    size, gamma, kT = random.uniform(0.1, 0.7), random.uniform(0.015, 0.05), random.uniform(0.018, 0.03)
    bath, drop = lv.DrudeBath(2 * size / gamma, gamma, 1 / kT), size * random.uniform(0, 1.3)
    k = lv.rate(lv.heom(2e-4 * FLIP - drop * UP, (bath, Z / 2), accuracy=accuracy), UP)
    return k.error, abs(k.forward - exact.golden_rule(bath, 2e-4, drop))


def pumped(random, accuracy):
    """A laser between two displaced surfaces, of which the upper decays."""
    gap, push, field = random.uniform(8, 20), random.uniform(0.4, 1.8), random.uniform(0.2, 0.8)
    laser, decay, times = gap - push**2 / 2 + random.integers(0, 2), random.uniform(0, 0.2), np.linspace(0, 6, 7)
    grid = lv.Grid.interval(30, -8.0, 10.0)
    x, one = lv.position(grid), lv.identity(grid)
    H = lv.tensor(np.eye(2), lv.kinetic(grid, order="exact") + x @ x / 2) + lv.tensor(UP, gap - push * x)
    drive, jump = lv.tensor(field * FLIP, one), lv.tensor(np.sqrt(decay) * FLIP @ UP, one)
    L = lv.lindblad([H, (drive, lambda t: np.cos(laser * t))], [jump], accuracy=accuracy)
    run = lv.evolve(L, lv.eigenstate(H), times, {"upper": lv.tensor(UP, one)})
    right = exact.pumped_population(gap, push, field, laser, decay, times)
    return run.errors["upper"], np.abs(run.expect["upper"] - right).max()


def well(random, accuracy):
    """It has no closed form, so every setting is raised far, on the plain hierarchy if that can be solved."""
    barrier, tilt, mass = random.uniform(1.5, 3), random.uniform(-0.05, 0.05), random.uniform(0.7, 2)
    bath = log_uniform(random, 0.02, 0.8), log_uniform(random, 0.2, 1.5), random.uniform(2.5, 5.5)
    grid = lv.Grid.interval(45, -8.0, 8.0)
    H = lv.kinetic(grid, mass, "exact") + lv.potential(grid, lambda x: x**4 / (16 * barrier) - x**2 / 2 + tilt * x)
    x, product = lv.position(grid), lv.potential(grid, lambda x: np.heaviside(x, 0.5))
    k = lv.rate(lv.heom(H, (lv.DrudeBath(*bath), x), counter_term=True, accuracy=accuracy), product)
    cut = {"levels": k.settings["levels"] + 5, "auxiliaries": min(max(12 * k.settings["auxiliaries"], 1200), 4000)}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", lv.LiouvWarning)
        L = lv.heom(H, (lv.DrudeBath(*bath, k.settings["terms"] + 3), x), counter_term=True, **cut)
        try:
            right = lv.rate(L, product, tol=1e-5)
        except lv.ConvergenceError:
            right = lv.rate(lv.heom(H, (lv.DrudeBath(*bath), x), counter_term=True, accuracy=accuracy / 10), product)
    return k.error, abs(k.forward - right.forward)


FAMILIES = oscillator, dephasing, line, transfer, pumped, well


def main(seeds):
    print_header("seed", "family", "accuracy", "claimed", "true", "ratio", "time", "warnings")
    ratios = []
    for seed in seeds:
        family, random, began = FAMILIES[seed % len(FAMILIES)], np.random.default_rng(seed), time.perf_counter()
        accuracy = random.choice([0.01, 0.003])
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            claimed, true = family(random, accuracy)
        ratios.append(claimed / true)
        figures = f"{claimed:.1e}", f"{true:.1e}", f"{ratios[-1]:.2g}", f"{time.perf_counter() - began:.1f} s"
        print_row(seed, family.__name__, accuracy, *figures, "; ".join(str(w.message) for w in caught))
    print(f"\nThe claim covers the true error in {sum(ratio >= 1 for ratio in ratios)} of {len(ratios)} models.")
    print(f"Over the true error, it is at least {min(ratios):.2g}, and {np.median(ratios):.2g} in the median.")


if __name__ == "__main__":
    main(range(*map(int, sys.argv[1:] or (0, 100))))
