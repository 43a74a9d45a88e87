"""The slowest modes of a hierarchy: the default way beside the filter, and `of=` beside the steady state."""

import sys
import warnings

import numpy as np
from harness import best_time, in_child, print_header, print_row, report
from with_liouv import pendulum

import liouv as lv
from liouv.app.warm_up import compile_kernels


def ring(**cut):
    grid = lv.Grid.ring(15)
    H = lv.kinetic(grid) + lv.potential(grid, lambda x: 1.7 * (1 - np.cos(x)) + 0.2 * np.sin(2 * x))
    return lv.heom(H, lv.DrudeBath(0.4, 1.8, 1.1), 3, **cut)


CASES = {
    "ring": (ring, 5),
    "ring, 21 levels": (lambda: ring(levels=21), 5),
    "pendulum": (lambda: pendulum(20, 1, 4), 6),
}


def measure(case):
    warnings.simplefilter("ignore", lv.LiouvWarning)
    compile_kernels()
    if case in AWKWARD:
        report(seconds=best_time(AWKWARD[case], 1)[1])
        return
    build, k = CASES[case]
    L = build()
    works = {
        "auto": lambda: lv.relaxation_spectrum(L, k),
        "filter": lambda: lv.relaxation_spectrum(L, k, method="krylov"),
        "seen": lambda: lv.relaxation_spectrum(L, 2, of=lv.potential(L.space, np.sin)),
        "steady": lambda: lv.steady_state(L),
    }
    report(unknowns=L.shape[0], **{name: best_time(work, 3)[1] for name, work in works.items()})


def cold_spin():
    bath = lv.DrudeBath(0.1, 1.0, np.inf, terms=6)
    return lv.evolve(lv.heom([[0, 0.5], [0.5, 1]], (bath, np.diag([1, -1])), 4), [1, 0], [0, 200])


def leaking(levels):
    H = np.random.default_rng(1).normal(size=(levels, levels))
    return lv.escape_rate(lv.lindblad(H + H.T, loss=np.diag(np.arange(levels) < 2) * 1.0), np.eye(levels) / levels)


# Two jobs that a plain method is slow at: a stiff evolution, and an LU that fills up.
AWKWARD = {
    "a spin at T = 0, 6 terms, depth 4, to t = 200": cold_spin,
    "escape from 60 dense levels": lambda: leaking(60),
    "escape from 80 dense levels": lambda: leaking(80),
}


def main(cases):
    print_header("model", "unknowns", "slowest modes", "by the filter", "gain", "two seen by sin x", "in steady states")
    for case in (case for case in CASES if case in cases or not cases):
        t = in_child(__file__, "--measure", case)
        slowest = f"{t['auto']:.1f} s", f"{t['filter']:.0f} s", f"{t['filter'] / t['auto']:.1f}×"
        print_row(case, f"{t['unknowns']:,}", *slowest, f"{t['seen']:.1f} s", f"{t['seen'] / t['steady']:.0f}")
    print_header("work", "time")
    for case in (case for case in AWKWARD if case in cases or not cases):
        print_row(case, f"{in_child(__file__, '--measure', case)['seconds']:.2g} s")


if __name__ == "__main__":
    measure(sys.argv[2]) if sys.argv[1:2] == ["--measure"] else main(sys.argv[1:])
