"""Cold and strong models with `accuracy` and nothing else: `python benchmarks/hard_models.py [name …]`."""

import contextlib
import sys
import time
import warnings
from pathlib import Path

sys.path.append(str(Path(__file__).parents[1] / "tests" / "exact"))

import numpy as np
from closed_baths import Brownian, Drude, absorption_line, transfer_rate
from closed_oscillators import variances
from harness import in_child, peak_megabytes, print_header, print_row, report

import liouv as lv
from liouv.app.warm_up import compile_kernels

FLIP, Z, UP = np.array([[0, 1.0], [1, 0]]), np.diag([1.0, -1]), np.diag([0, 1.0])
PER_NANOSECOND = 188365.1567
# In 1/ns, from Figs. 1c and 2d of Lindoy, Mandal and Reichman, "Quantum dynamics of vibrational polariton chemistry".
WELL = {0.01: 8.0264, 0.02: 4.8450, 0.05: 2.9481, 0.1: 2.4861, 0.2: 2.6596, 0.5: 3.8157, 1.0: 4.9829, 1.5: 5.4081}
WELL |= {2.0: 5.3913, 2.5: 5.0816}
CAVITY = {1.0: 2.5611, 1.178571: 4.4727, 1.25: 2.9755}
# Their mesh makes their mass this much smaller; see docs/rates.md.
THEIR_MASS, THEIR_BETA = (1023 / 1024) ** 2, 4.79691 * 1052.8 / 1052.58
# ⟨σz⟩ at these times by α and ω_c, from J. Chem. Phys. 161, 144112 (2024).
SPIN_TIMES = [0, 0.5, 1, 2, 3, 5]
SPINS = {
    (0.1, 6): [1, 0.57212, -0.23438, -0.58832, 0.39867, -0.33303],
    (0.5, 10): [1, 0.76111, 0.51724, 0.24615, 0.12593, 0.04254],
    (10, 1): [1, 0.67065, 0.52975, 0.61304, 0.61638, 0.61680],
}


_untimed = []


@contextlib.contextmanager
def untimed():
    """For working out the exact answer."""
    began = time.perf_counter()
    yield
    _untimed.append(time.perf_counter() - began)


def double_well(mass):
    grid = lv.Grid.interval(40, -8.0, 8.0)
    H = lv.kinetic(grid, mass, "exact") + lv.potential(grid, lambda x: -(x**2) / 2 + x**4 / 36)
    return H, lv.position(grid), lv.potential(grid, lambda x: np.heaviside(x, 0.5))


def against(k, outside):
    return k.error / k.forward, abs(k.forward / outside - 1), k.settings


def well(eta):
    H, x, product = double_well(THEIR_MASS)
    L = lv.heom(H, (lv.DrudeBath(eta, 0.2, THEIR_BETA), x), counter_term=True, accuracy=0.01)
    return against(lv.rate(L, product), WELL[eta] / PER_NANOSECOND)


def cavity(frequency):
    (H, x, product), mode = double_well(THEIR_MASS), lv.Grid.box(10, frequency**-0.5)
    x, product, H = (lv.tensor(A, lv.identity(mode)) for A in (x, product, H))
    q, T = (lv.tensor(lv.identity(H.space.factors[0]), A) for A in (lv.position(mode), lv.kinetic(mode, 1, "exact")))
    H += T + frequency**2 / 2 * (q + np.sqrt(2 / frequency) * 0.0185183 * x) ** 2
    loss = (1 - np.exp(-THEIR_BETA * frequency)) * (1 + frequency**2) / (4 * 18.8365)
    baths = [(lv.DrudeBath(0.1, 0.2, THEIR_BETA), x), (lv.DrudeBath(2 * loss, 1.0, THEIR_BETA), q)]
    return against(
        lv.rate(lv.heom(H, baths, counter_term=True, accuracy=0.01), product), CAVITY[frequency] / PER_NANOSECOND
    )


def deuteron():
    """From 300 K to 50 K. There is no outside value."""
    H, x, product = double_well(2.0141 / 1.00783)
    baths = [lv.DrudeBath(0.1, 0.2, 4.79591 * 300 / kelvin) for kelvin in (300, 250, 200, 150, 100, 75, 50)]
    rates = [lv.rate(lv.heom(H, (bath, x), counter_term=True, accuracy=0.01), product) for bath in baths]
    return max(k.error / k.forward for k in rates), np.nan, rates[-1].settings


def transfer(reorganisation):
    """1 meV of coupling and 0.2 eV downhill, in a bath of 200 cm⁻¹ at 300 K."""
    bath = lv.DrudeBath(2 * reorganisation / 0.024797, 0.024797, 1 / 0.025852)
    k = lv.rate(lv.heom(0.001 * FLIP - 0.2 * UP, (bath, -Z / 2), accuracy=0.01), UP)
    with untimed():
        return against(k, transfer_rate([Drude(bath.eta, bath.gamma)], bath.beta, 0.001, 0.2))


def oscillator(eta, beta):
    grid = lv.Grid.interval(30, -7.0, 7.0)
    H, x, p = lv.kinetic(grid, order="exact") + lv.harmonic(grid, order="exact"), lv.position(grid), lv.momentum(grid)
    state = lv.steady_state(lv.heom(H, (lv.DrudeBath(eta, 0.5, beta), x), counter_term=True, accuracy=0.002))
    found = np.array([state.expect(x @ x), state.expect(p @ p)])
    return state.error, np.abs(found / variances([Drude(eta, 0.5)], beta) - 1).max(), state.settings


def spin(alpha, cutoff):
    bath = lv.FittedBath(lambda w: np.pi / 2 * alpha * w * np.exp(-w / cutoff), np.inf)
    run = lv.evolve(lv.heom(FLIP, (bath, Z), accuracy=0.005), [1, 0], SPIN_TIMES, {"z": Z})
    return run.errors["z"], np.abs(run.expect["z"] - SPINS[alpha, cutoff]).max(), run.settings


def line():
    """In cm⁻¹, at 77 K."""
    beta, frequencies = 1 / (0.6950348 * 77), np.linspace(11400, 13000, 321)
    solvent, mode = Drude(70 / 106.18, 106.18), Brownian(150 * 20 / 250**2, 250, 20)
    baths = [lv.DrudeBath(*solvent, beta), lv.BrownianBath(*mode, beta)]
    L = lv.heom(12000 * UP, [(bath, UP) for bath in baths], accuracy=0.01)
    found = lv.converge(L, lambda L: lv.absorption_spectrum(L, [1, 0], FLIP, frequencies))
    with untimed():
        exact = absorption_line([solvent, mode], beta, frequencies - 12000)
    return found.error / exact.max(), np.abs(found.value - exact).max() / exact.max(), found.settings


# Each with its arguments, and the seconds that it may take.
JOBS = [(well, (eta,), 5 if eta <= 1.5 else 20) for eta in WELL]
JOBS += [(transfer, (size,), 10) for size in (0.3, 0.6, 1.0)] + [
    (oscillator, bath, 30) for bath in ((10, 10), (3.2, 50))
]
JOBS += (
    [(spin, bath, 30) for bath in SPINS] + [(line, (), 10)] + [(cavity, (w,), 8) for w in CAVITY] + [(deuteron, (), 60)]
)


def measure(number):
    job, arguments, _ = JOBS[int(number)]
    # Loads the compiled code.
    compile_kernels()
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        began = time.perf_counter()
        claimed, error, settings = job(*arguments)
    figures = {
        "claimed": claimed,
        "error": error,
        "seconds": time.perf_counter() - began - sum(_untimed),
        "memory": peak_megabytes(),
    }
    report(**figures, settings=list(settings.values()), warnings=[str(warning.message) for warning in caught])


def main(names):
    print_header("job", "claimed", "off by", "levels, terms, auxiliaries", "time", "target", "memory", "warnings")
    for number, (job, arguments, target) in enumerate(JOBS):
        if job.__name__ in names or not names:
            found, label = in_child(__file__, "--measure", number), " ".join(map(str, (job.__name__, *arguments)))
            errors = [f"{found[name]:.1e}".replace("nan", "") for name in ("claimed", "error")]
            cost = f"{found['seconds']:.1f} s", f"{target} s", f"{found['memory']:.0f} MB"
            print_row(label, *errors, str(found["settings"])[1:-1], *cost, "; ".join(found["warnings"]) or "none")


if __name__ == "__main__":
    measure(sys.argv[2]) if sys.argv[1:2] == ["--measure"] else main(sys.argv[1:])
