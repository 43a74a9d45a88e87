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
    build, k = CASES[case]
    L = build()
    works = {
        "auto": lambda: lv.relaxation_spectrum(L, k),
        "filter": lambda: lv.relaxation_spectrum(L, k, method="krylov"),
        "seen": lambda: lv.relaxation_spectrum(L, 2, of=lv.potential(L.space, np.sin)),
        "steady": lambda: lv.steady_state(L),
    }
    report(unknowns=L.shape[0], **{name: best_time(work, 3)[1] for name, work in works.items()})


def main(cases):
    print_header("model", "unknowns", "slowest modes", "by the filter", "gain", "two seen by sin x", "in steady states")
    for case in cases or CASES:
        t = in_child(__file__, "--measure", case)
        slowest = f"{t['auto']:.1f} s", f"{t['filter']:.0f} s", f"{t['filter'] / t['auto']:.1f}×"
        print_row(case, f"{t['unknowns']:,}", *slowest, f"{t['seen']:.1f} s", f"{t['seen'] / t['steady']:.0f}")


if __name__ == "__main__":
    measure(sys.argv[2]) if sys.argv[1:2] == ["--measure"] else main(sys.argv[1:])
