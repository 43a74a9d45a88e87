"""The kernel against memory bandwidth, growth with size, and the large solves that QuTiP cannot do."""

import sys

import numpy as np
from harness import best_time, in_child, peak_megabytes, print_header, print_row, report
from scipy.linalg import blas
from with_liouv import lv, oscillator, pendulum

from liouv.backend.serial import ScipyBackend
from liouv.methods.faber import Ellipse
from liouv.methods.system import System

QUARTIC = (5e-4, 0.025)
SIZES = {
    **{f"harmonic, N = {N}": (oscillator, N) for N in (40, 128, 150, 265, 475, 1000)},
    **{f"double well, N = {N}": (oscillator, N, 0.1, QUARTIC) for N in (150, 475)},
    **{f"pendulum, N = {N}, depth {depth}": (pendulum, N, 1, depth) for N, depth in ((7, 3), (20, 4), (20, 9))},
    **{f"pendulum, N = 23, 2 terms, depth {depth}": (pendulum, 23, 2, depth) for depth in (5, 9)},
}
LARGE = {
    "steady state, pendulum, N = 20, 2 terms, depth 6": (lv.steady_state, pendulum, 20, 2, 6),
    "six slowest modes, harmonic, N = 150": (lv.relaxation_spectrum, oscillator, 150),
    "six slowest modes, pendulum, N = 20, depth 4": (lv.relaxation_spectrum, pendulum, 20, 1, 4),
}


def warm_up():
    L = pendulum(5, 1, 3)
    lv.evolve(L, lv.steady_state(L), [0, 1])
    return peak_megabytes()


def measure_size(name):
    idle, (build, *settings) = warm_up(), SIZES[name]
    L = build(*settings)
    lv.evolve(L, lv.momentum_eigenstate(L.grid), [0, 1e-3], keep_states=False)
    megabytes, system = peak_megabytes() - idle, System(L, ScipyBackend())
    source, target, total = (system.kernel.buffer() for _ in range(3))
    system.fill(source, system.random())
    steps = Ellipse(system.scale, system.scale).series(30 / system.scale)[1][2:42]
    step = best_time(lambda: system.run(source, target, total, steps), 30, 3)[1] / len(steps)
    # The same three arrays under BLAS: each axpy reads two and writes one.
    axpy = best_time(lambda: (blas.daxpy(source, target, a=0.1), blas.daxpy(target, total, a=0.1)), 100, 1)[1] / 2
    # A step reads two vectors and writes one, and every second step reads and writes the sum.
    report(
        unknowns=L.shape[0],
        step=step,
        megabytes=megabytes,
        kernel=4 * source.nbytes / step,
        axpy=3 * source.nbytes / axpy,
    )


def measure_large(name):
    warm_up()
    solve, build, *settings = LARGE[name]
    result, seconds = best_time(lambda: solve(build(*settings)), 1)
    report(
        seconds=seconds,
        megabytes=peak_megabytes(),
        unknowns=build(*settings).shape[0],
        residual=result.diagnostics.residual,
    )


if __name__ == "__main__":
    if len(sys.argv) > 1:
        (measure_size if sys.argv[1] in SIZES else measure_large)(sys.argv[1])
    else:
        print_header("model", "unknowns", "ns an unknown", "bytes an unknown", "kernel (GB/s)", "axpy (GB/s)")
        for name in SIZES:
            found = in_child(__file__, name)
            each = np.array([1e9 * found["step"], 1e6 * found["megabytes"]]) / found["unknowns"]
            rates = (f"{found[key] / 1e9:.0f}" for key in ("kernel", "axpy"))
            print_row(name, f"{found['unknowns']:,}", f"{each[0]:.1f}", f"{each[1]:.0f}", *rates)
        print_header("work", "unknowns", "time", "peak memory", "residual")
        for name in LARGE:
            found = in_child(__file__, name)
            figures = f"{found['seconds']:.1f} s", f"{found['megabytes']:.0f} MB", f"{found['residual']:.0e}"
            print_row(name, f"{found['unknowns']:,}", *figures)
