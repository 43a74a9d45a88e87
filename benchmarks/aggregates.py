"""Chains, a sheet, a ring and FMO with disorder, each to 1% with nothing but `accuracy` and `atol`. In cm⁻¹."""

import functools
import sys
import time
import warnings

import numpy as np
from harness import FMO_KT, in_child, peak_megabytes, print_header, print_row, report, sites_hamiltonian
from scipy import sparse

import liouv as lv
from liouv.app.warm_up import compile_kernels

FS, GAMMA, GOAL = 1 / 5308.837, 106.18, {"accuracy": 0.01, "max_seconds": 120}


@functools.cache
def solvent(reorganisation, kT):
    return lv.DrudeBath(2 * reorganisation / GAMMA, GAMMA, 1 / kT)


def equation(agg, reorganisation, kT=208.5, **more):
    bath = solvent(reorganisation, kT)
    return lv.heom(agg.H, [(bath, V) for V in agg.sites], **GOAL, **more)


def populations(agg, reorganisation, first, end):
    named = {str(number): V for number, V in enumerate(agg.sites)}
    run = lv.evolve(equation(agg, reorganisation, atol=0.01), agg.excited(first), np.linspace(0, end * FS, 26), named)
    return max(run.errors.values())


def lattice(length, is_sheet=False):
    row = sparse.diags_array([np.full(length - 1, 100.0)] * 2, offsets=[-1, 1])
    hops = sparse.kronsum(row, row) if is_sheet else row
    agg = lv.Aggregate(hops + sparse.diags_array(50 * np.random.default_rng(0).standard_normal(hops.shape[0])))
    return populations(agg, 50, length // 2 * (1 + length * is_sheet), 500)


def ring():
    angles = np.pi * np.arange(18) / 9
    chords = np.abs(np.sin(np.subtract.outer(angles, angles) / 2)) / np.sin(np.pi / 18) + np.diag([np.inf] * 18)
    return lv.Aggregate(12400 * np.eye(18) - 300 / chords**3, np.c_[-np.sin(angles), np.cos(angles), 0 * angles])


def ring_absorption():
    line = (agg := ring()).absorption(equation(agg, 100), np.linspace(11000, 13000, 201))
    return line.error / line.max()


def long_chain(what):
    hops = sparse.diags_array([np.full(999, 100.0)] * 2, offsets=[-1, 1])
    agg = lv.Aggregate(
        hops + sparse.diags_array(12000 + 50 * np.random.default_rng(0).standard_normal(1000)), np.ones((1000, 3))
    )
    if what == "steady":
        return lv.steady_state(equation(agg, 50), initial=agg.excited(0)).error
    trap, decay = 50 * agg.sites[520], 0.01 * sum(agg.sites)
    if what == "yield":
        found = lv.time_integral(equation(agg, 50, loss=trap + decay), agg.excited(500), trap)
    else:
        found = agg.absorption(equation(agg, 50), np.linspace(11500, 12700, 201))
    return found.error / np.max(found)


def fmo_with_disorder(draws=500):
    """Its dipoles and positions are drawn too, since they do not change the cost."""
    H, w = sites_hamiltonian("fmo") + 12200 * np.eye(7), np.linspace(11900, 12900, 201)
    agg = lv.Aggregate(H, *np.random.default_rng(0).standard_normal((2, 7, 3)))

    def build(seed):
        return equation(lv.Aggregate(H + np.diag(40 * np.random.default_rng(int(seed)).standard_normal(7))), 35, FMO_KT)

    found = [
        lv.sweep(build, lambda L, f=f: f(L, w), {"seed": range(draws)}, 1)
        for f in (agg.absorption, agg.circular_dichroism)
    ]
    return max(each.errors.max() / np.abs(each.values).max() for each in found)


JOBS = {
    "populations of a chain of 100 sites to 500 fs": (lambda: lattice(100), 5),
    "the same with 1000 sites": (lambda: lattice(1000), 10),
    "the same on a sheet of 20 × 20": (lambda: lattice(20, is_sheet=True), 60),
    "populations of a ring of 18 to 300 fs": (lambda: populations(ring(), 100, 0, 300), 10),
    "the absorption of that ring": (ring_absorption, 3),
    "FMO's absorption and dichroism, 500 draws": (fmo_with_disorder, 60),
    "the absorption of the chain of 1000": (lambda: long_chain("line"), None),
    "its steady state": (lambda: long_chain("steady"), None),
    "the yield of a trap in it": (lambda: long_chain("yield"), None),
}


def measure(name):
    compile_kernels()
    began = time.perf_counter()
    with warnings.catch_warnings(action="ignore"):
        error = JOBS[name][0]()
    report(seconds=time.perf_counter() - began, memory=peak_megabytes(), error=float(error))


if __name__ == "__main__":
    if sys.argv[1:2] == ["--measure"]:
        measure(sys.argv[2])
    else:
        print_header("job", "time", "aim", "peak memory", "claimed error")
        for name in (name for name in JOBS if all(word in name for word in sys.argv[1:])):
            found = in_child(__file__, "--measure", name)
            print_row(
                name,
                f"{found['seconds']:.2g} s",
                f"{JOBS[name][1]} s" if JOBS[name][1] else "",
                f"{found['memory']:.0f} MB",
                f"{found['error']:.1g}",
            )
