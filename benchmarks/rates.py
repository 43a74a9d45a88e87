"""The published double well, and the Brownian oscillator, mostly from model files with `accuracy` alone.

`python benchmarks/rates.py [friction …]` prints the tables of docs/rates.md.
"""

import sys
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
from harness import in_child, print_header, print_row, report

import liouv as lv
from liouv.app.model.source import Source
from liouv.app.studies import Study

PER_FEMTOSECOND = 0.1883651567
# In 1e-6/fs, from Fig. 1c of Lindoy, Mandal and Reichman, "Quantum dynamics of vibrational polariton chemistry".
PUBLISHED = {0.01: 8.0264, 0.02: 4.8450, 0.05: 2.9481, 0.1: 2.4861, 0.2: 2.6596, 0.5: 3.8157, 1.0: 4.9829}
PUBLISHED |= {1.5: 5.4081, 2.0: 5.3913, 2.5: 5.0816}
# A bath, and either an accuracy or the levels, terms and auxiliaries.
OSCILLATORS = [(3.2, 0.5, 10, 8, 12, 1000), (3.2, 0.5, 10, 1e-3), (3.2, 0.5, 50, 1e-2), (10, 0.5, 10, 1e-2)]
MODEL = """
grid = {{kind = "box", range = [{low}, {high}]}}
particle = {{potential = "{potential}", mass = {mass}}}
equation = {{kind = "heom", accuracy = {accuracy}}}
bath = {{kind = "drude", eta = {eta}, gamma = {gamma}, beta = {beta}, coupling = "x", counter_term = true}}
{task}
"""
WELL = {"potential": "-x^2/2 + x^4/36", "gamma": 0.2, "beta": 4.79691, "task": 'rate = {product = "step(x)"}'}


def solve(low=-8, high=8, mass=1, **values):
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        (path := Path(folder) / "model.toml").write_text(MODEL.format(low=low, high=high, mass=mass, **values))
        began = time.perf_counter()
        study = Study(Source(path), "scipy", lambda text: None)
        study.run()
    found = {
        name: float(column[0])
        for key in ("rate", "steady", "settings")
        for name, column in study.results.tables.get(key, {}).items()
    }
    return found | {"seconds": time.perf_counter() - began, "warnings": [str(warning.message) for warning in caught]}


def oscillator(eta, gamma, beta, levels, terms, auxiliaries):
    began, grid = time.perf_counter(), lv.Grid.interval(25, -7.0, 7.0)
    H, x = lv.kinetic(grid, order="exact") + lv.harmonic(grid, order="exact"), lv.position(grid)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        bath = lv.DrudeBath(eta, gamma, beta, terms), x
        state = lv.steady_state(lv.heom(H, bath, levels=levels, auxiliaries=auxiliaries, counter_term=True), tol=1e-8)
    moments = {"x2": state.expect(x @ x).real, "p2": state.expect(lv.momentum(grid) ** 2).real}
    settings = {"levels": levels, "terms": terms, "auxiliaries": auxiliaries}
    return moments | settings | {"seconds": time.perf_counter() - began, "warnings": [str(w.message) for w in caught]}


def measure(kind, *numbers):
    solve(**WELL, eta=0.1, accuracy=0.5)
    if kind == "well":
        report(**solve(**WELL, eta=float(numbers[0]), accuracy=0.01))
    elif len(numbers) == 4:
        task = 'observables = {x2 = "x^2", p2 = "p^2"}\nsteady = {tol = 1e-8}'
        values = dict(zip(("eta", "gamma", "beta", "accuracy"), numbers, strict=True))
        report(**solve(potential="x^2/2", task=task, **values))
    else:
        report(**oscillator(*map(float, numbers[:3]), *map(int, numbers[3:])))


def chosen(found):
    return ", ".join(f"{found[name]:.0f}" for name in ("levels", "terms", "auxiliaries"))


def variances(eta, gamma, beta):
    """The exact ones, with the slow tail of the sum for p² as an integral."""
    nu = 2 * np.pi / beta * np.abs(np.arange(-(10**6), 10**6 + 1))
    stiffness = 1 + nu * eta * gamma / (nu + gamma)
    tail = 1 / (np.pi * nu[-1])
    return np.array(
        [np.sum(1 / (nu**2 + stiffness)), np.sum(stiffness / (nu**2 + stiffness))]
    ) / beta + tail * np.array([1, stiffness[-1]])


def main(frictions):
    print_header("η", "published", "liouv", "difference", "levels, terms, auxiliaries", "time", "warnings")
    for eta in frictions or PUBLISHED:
        found = in_child(__file__, "--measure", "well", eta)
        rate, error = (1e6 * PER_FEMTOSECOND * found[name] for name in ("forward", "error"))
        difference = f"{rate / PUBLISHED[eta] - 1:+.1%}"
        print_row(
            eta,
            PUBLISHED[eta],
            f"{rate:.4f} ± {error:.4f}",
            difference,
            chosen(found),
            f"{found['seconds']:.1f} s",
            len(found["warnings"]),
        )
    if frictions:
        return
    print_header("η, γ, β", "claimed", "true error of ⟨x²⟩, ⟨p²⟩", "levels, terms, auxiliaries", "time", "warnings")
    for numbers in OSCILLATORS:
        bath, found = numbers[:3], in_child(__file__, "--measure", "oscillator", *numbers)
        errors = ", ".join(f"{abs(error):.0e}" for error in np.array([found["x2"], found["p2"]]) / variances(*bath) - 1)
        print_row(
            str(bath)[1:-1],
            f"{found['relative error']:.0e}" if "relative error" in found else "",
            errors,
            chosen(found),
            f"{found['seconds']:.1f} s",
            len(found["warnings"]),
        )


if __name__ == "__main__":
    measure(*sys.argv[2:]) if sys.argv[1:2] == ["--measure"] else main([float(word) for word in sys.argv[1:]])
