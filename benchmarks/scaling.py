"""The kernel against memory bandwidth, growth with size, and the large solves that QuTiP cannot do.

`--quick` leaves out the last, which takes minutes.
"""

import sys

import numpy as np
from harness import best_time, in_child, peak_megabytes, print_header, print_row, report
from scipy.linalg import blas
from with_liouv import aggregate, lv, oscillator, pendulum

from liouv.backend.serial import ScipyBackend
from liouv.kernel.system import System

QUARTIC = (5e-4, 0.025)
SIZES = {
    **{f"harmonic, N = {N}": (oscillator, N) for N in (40, 100, 150, 475, 1000)},
    **{f"double well, N = {N}": (oscillator, N, 0.1, QUARTIC) for N in (150,)},
    **{f"pendulum, N = {N}, depth {depth}": (pendulum, N, 1, depth) for N, depth in ((7, 3), (20, 4))},
    **{f"pendulum, N = 23, 2 terms, depth {depth}": (pendulum, 23, 2, depth) for depth in (5, 9)},
}


def weakly_damped_well():
    grid = lv.Grid.box(12)
    H = lv.kinetic(grid, order=8) + lv.potential(grid, lambda x: -(x**2) / 2 + x**4 / 20)
    return lv.heom(H, lv.DrudeBath(0.1, 0.3, 2.0), 2)


def surfaces(N, coordinates=1):
    grid, flip = lv.Grid.box(N), np.array([[0, 1], [1, 0]])
    parts = [
        (np.eye(2), lv.kinetic(grid) + lv.harmonic(grid)),
        (np.diag([1, -1]), lv.position(grid)),
        (flip, lv.identity(grid)),
    ]
    H = sum(lv.tensor(levels, part, *[lv.identity(grid)] * (coordinates - 1)) for levels, part in parts)
    H += lv.tensor(np.eye(2), lv.identity(grid), parts[0][1]) if coordinates == 2 else 0
    return lv.qfpe(H, lv.OhmicBath(0.05, 0.1))


def first_state(L):
    return (
        lv.tensor(
            *([1, 0] if isinstance(factor, lv.Levels) else lv.momentum_eigenstate(factor) for factor in L.space.factors)
        )
        if L.space.size != 7
        else np.eye(7)[0]
    )


def forty_levels():
    grid = lv.Grid.interval(60, -8.0, 8.0)
    H = lv.kinetic(grid, order="exact") + lv.potential(grid, lambda x: -(x**2) / 2 + x**4 / 36)
    return lv.heom(
        H, (lv.DrudeBath(0.1, 0.2, 4.79691, 6), lv.position(grid)), levels=40, auxiliaries=2000, counter_term=True
    )


SIZES |= {"two surfaces, N = 100": (surfaces, 100), "two surfaces, two coordinates, N = 15": (surfaces, 15, 2)}
SIZES |= {f"FMO, depth {depth}": (aggregate, depth) for depth in (4, 7)}
LARGE = {
    "steady state, harmonic, N = 2000": (lv.steady_state, oscillator, 2000),
    "steady state, proton, 40 levels, 2000 auxiliaries": (lambda L: lv.steady_state(L, tol=1e-8), forty_levels),
    "two slowest modes, weakly damped double well, depth 2": (
        lambda L: lv.relaxation_spectrum(L, 2),
        weakly_damped_well,
    ),
    "steady state, pendulum, N = 20, 2 terms, depth 6": (lv.steady_state, pendulum, 20, 2, 6),
    "six slowest modes, harmonic, N = 150": (lv.relaxation_spectrum, oscillator, 150),
}


def warm_up():
    for L in (pendulum(5, 1, 3), oscillator(30), aggregate(1)):
        lv.evolve(L, lv.steady_state(L), [0, 0.1])
    return peak_megabytes()


def measure_size(name):
    idle, (build, *settings) = warm_up(), SIZES[name]
    L = build(*settings)
    lv.evolve(L, first_state(L), [0, 1e-3], keep_states=False)
    megabytes, system = peak_megabytes() - idle, System(L, ScipyBackend())
    source, target, total = (system.kernel.buffer() for _ in range(3))
    system.fill(source, system.random())
    # Steps of a series, with weights that keep the numbers from dying away: denormal ones are far slower.
    steps = np.tile(
        [[0.1 / system.scale, 0, 1, 0, 0], [0.1 / system.scale, 0, 1, 0.1, 0.1]], (2 if system.size > 2e6 else 10, 1)
    )
    step = best_time(lambda: system.run(source, target, total, steps), 30, 1.5)[1] / len(steps)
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
    if sys.argv[1:] and sys.argv[1] != "--quick":
        (measure_size if sys.argv[1] in SIZES else measure_large)(sys.argv[1])
    else:
        print_header("model", "unknowns", "ns an unknown", "bytes an unknown", "kernel (GB/s)", "axpy (GB/s)")
        for name in SIZES:
            found = in_child(__file__, name)
            each = np.array([1e9 * found["step"], 1e6 * found["megabytes"]]) / found["unknowns"]
            rates = (f"{found[key] / 1e9:.0f}" for key in ("kernel", "axpy"))
            print_row(name, f"{found['unknowns']:,}", f"{each[0]:.1f}", f"{each[1]:.0f}", *rates)
        print_header("work", "unknowns", "time", "peak memory", "residual")
        for name in list(LARGE)[: -1 if sys.argv[1:] else None]:
            found = in_child(__file__, name)
            figures = f"{found['seconds']:.1f} s", f"{found['megabytes']:.0f} MB", f"{found['residual']:.0e}"
            print_row(name, f"{found['unknowns']:,}", *figures)
