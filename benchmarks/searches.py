"""What `accuracy` costs, on jobs that have peers: `python benchmarks/searches.py [job …]`."""

import importlib.util
import sys
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
from harness import FMO_KT, best_time, in_child, peak_megabytes, print_header, print_row, report, sites_hamiltonian

import liouv as lv
from liouv.app.cli import main as command
from liouv.app.warm_up import compile_kernels

X, Z, UP = np.array([[0, 1.0], [1, 0]]), np.diag([1.0, -1]), np.diag([0, 1.0])
FEMTOSECOND, PROTON = 1 / 5308.837459, 1.00783 / 33.71525
AREAS, BIASES = np.pi / 2 * np.arange(1, 21), np.linspace(0, 6, 50)
# The dot's populations after the areas π, 2π, 5π and 10π, on which four codes agree to 6e-4.
POPULATIONS = {1: 0.9855, 3: 0.0634, 9: 0.8060, 19: 0.1376}
PROMOTED = """
units = {rate = "s^-1"}
grid = [{kind = "box", range = [-1.2, 1.2]}, {name = "R", kind = "box", range = [-0.55, 0.55]}]
particle = [
    {mass = "1.00783 amu", potential = "2250*((x/0.54872)^2 - 1)^2 - 3000*R*((x/0.54872)^2 - 1)*exp(-x^2/0.5)"},
    {mass = "10 amu", omega = "200 cm^-1"},
]
equation = {kind = "heom", accuracy = 0.05}
bath = [
    {kind = "drude", eta = "18.984 amu/ps", gamma = 200, temperature = 300, coupling = "x", counter_term = true},
    {kind = "drude", eta = "50 amu/ps", gamma = 200, temperature = 300, coupling = "R", counter_term = true},
]
rate = {product = "step(x)"}
"""


def evolution(L, start, times, observables):
    """The equation, and the verb that gives a result with its generator. By hand it gets a trial's tolerance."""
    return L, lambda L: lv.evolve(L, start, times, observables, tol=1e-5)


def fmo(*modes):
    bath, sites = sum(modes, lv.DrudeBath(70 / 106.18, 106.18, 1 / FMO_KT)), [np.diag(site) for site in np.eye(7)]
    L = lv.heom(sites_hamiltonian("fmo"), [(bath, V) for V in sites], accuracy=0.01, atol=0.01)
    return evolution(L, np.eye(7)[0], np.linspace(0, 1000 * FEMTOSECOND, 101), dict(zip("abcdefg", sites, strict=True)))


def spin(density):
    L = lv.heom(X, (lv.FittedBath(density, np.inf), Z), accuracy=0.001)
    return evolution(L, [1, 0], np.linspace(0, 20, 41), {"z": Z})


def qubit():
    L = lv.heom(10 * np.pi * UP, (lv.DrudeBath(1e-6, 30.0, 1 / 2.6), X + 0.3 * Z), accuracy=0.01)
    return evolution(L, [1, 1], np.linspace(0, 2e5, 201), {"x": X, "up": UP})


def three_wells():
    grid = lv.Grid.interval(45, -1.9, 1.9)
    x, bath = grid.x, lv.DrudeBath(18.984e-3 / FEMTOSECOND / 33.71525, 200, 1 / (0.6950348 * 300))
    potential = lv.potential(grid, np.minimum(13500 * x**2 * (x**2 - 1) ** 2 + 100 * x, 20000))
    wells = [lv.potential(grid, 1.0 * inside) for inside in (x < -0.577, abs(x) <= 0.577, x > 0.577)]
    H = lv.kinetic(grid, PROTON, "exact") + potential
    L = lv.heom(H, (bath, lv.position(grid)), counter_term=True, accuracy=0.02)
    return L, lambda L: lv.relaxation_spectrum(L, 2, of=wells)


def anderson(bias):
    up, down = lv.annihilators(2)
    first, second = up.dag() @ up, down.dag() @ down
    leads = [(lv.LorentzianBath(0.4, 3, 1 / 0.4, mu), d) for mu in (bias / 2, -bias / 2) for d in (up, down)]
    return lv.heom(2 * first @ second - 0.6 * (first + second), leads, accuracy=0.01)


def phonons(w):
    return 0.027 * np.pi * w**3 * np.exp(-((w / 2.2) ** 2))


def pulse(t):
    return np.exp(-((t - 10) ** 2) / 8) / (2 * np.sqrt(2 * np.pi))


def pulse_areas(workers=1):
    """In ps, at 4 K."""
    bath, polaron = lv.FittedBath(phonons, 1 / (0.130920 * 4)), 0.027 * np.sqrt(np.pi) * 2.2**3 / 4

    def build(area):
        return lv.heom([polaron * UP, (X / 2, lambda t: area * pulse(t))], (bath, UP), accuracy=0.001, atol=0.001)

    def population(L):
        return lv.evolve(L, [1, 0], [0, 20], {"up": UP}).expect["up"][-1]

    return lv.sweep(build, population, {"area": AREAS}, workers).values


def pulse_areas_by_ace():
    from with_ace import populations

    return populations(phonons, 4, pulse, AREAS, 20)


def promoted_proton():
    with tempfile.TemporaryDirectory() as folder:
        (model := Path(folder) / "model.toml").write_text(PROMOTED)
        command(["run", str(model), "--out", folder, "--no-plots"])


# Each with the seconds that it may take.
SEARCHES = {
    "FMO to 0.01": (fmo, 0.5),
    "FMO with a mode on each site": (lambda: fmo(lv.BrownianBath(2 * 40 * 30 / 180**2, 180, 30, 1 / FMO_KT)), 8),
    "Ohmic spin to 0.001": (lambda: spin(lambda w: np.pi / 4 * w * np.exp(-w / 10)), 3),
    "sub-Ohmic spin to 0.001": (lambda: spin(lambda w: 0.05 * np.pi * np.sqrt(10 * w) * np.exp(-w / 10)), 3),
    "a qubit over a million periods": (qubit, None),
    "two slow modes of three wells": (three_wells, None),
    "the current of an Anderson dot": (lambda: (anderson(2.0), lv.lead_currents), None),
}
OTHERS = {
    "a proton with a promoting mode, to 0.05": (promoted_proton, 20),
    "20 pulse areas of a dot, to 0.001": (pulse_areas, None),
    "the same by ACE": (pulse_areas_by_ace, None),
    "50 biases of the Anderson dot": (lambda: lv.sweep(anderson, lv.lead_currents, {"bias": BIASES}, 1), 15),
    "the same on two workers": (lambda: lv.sweep(anderson, lv.lead_currents, {"bias": BIASES}, 2), None),
    "the same as separate searches": (lambda: [lv.lead_currents(anderson(bias)) for bias in BIASES], None),
}


def measure(name):
    # Loads the compiled code, and SciPy's fitters.
    compile_kernels()
    lv.FittedBath(phonons, 1.0, 6).expansion_error()
    figures = {}
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        began = time.perf_counter()
        if name in SEARCHES:
            L, solve = SEARCHES[name][0]()
        result = solve(L) if name in SEARCHES else OTHERS[name][0]()
        figures |= {"seconds": time.perf_counter() - began, "memory": peak_megabytes(), "warnings": len(caught)}
        if name in SEARCHES:
            figures["solves"] = figures["seconds"] / best_time(lambda: solve(result.generator), 2)[1]
    if name not in SEARCHES and np.shape(result) == AREAS.shape:
        figures["off"] = max(abs(result[number] - value) for number, value in POPULATIONS.items())
    report(**figures)


def main(words):
    print_header("job", "time", "target", "in solves of its generator", "off by", "memory", "warnings")
    for name, (_, target) in (SEARCHES | OTHERS).items():
        is_there = "ACE" not in name or importlib.util.find_spec("ACE")
        if is_there and (not words or any(word in name for word in words)):
            found = in_child(__file__, "--measure", name)
            cells = [
                f"{found[key]:{form}}" if key in found else "" for key, form in (("solves", ".1f"), ("off", ".0e"))
            ]
            times = f"{found['seconds']:.2g} s", f"{target} s" if target else ""
            print_row(name, *times, *cells, f"{found['memory']:.0f} MB", found["warnings"])


if __name__ == "__main__":
    measure(sys.argv[2]) if sys.argv[1:2] == ["--measure"] else main(sys.argv[1:])
