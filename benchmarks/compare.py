"""liouv beside QuTiP: `python benchmarks/compare.py [case …]` prints the table of docs/performance.md."""

import importlib.util
import sys
import tempfile
from pathlib import Path

import numpy as np
from harness import best_time, in_child, peak_megabytes, print_header, print_row, report

ACCURACY = 1e-8
# With 16 levels, 8 terms and 3000 auxiliaries.
CONVERGED_RATE = 1.305443e-5
# Each side gets the loosest of these that reaches ACCURACY.
TOLERANCES = (1e-6, 1e-7, 1e-8, 1e-9, 1e-10, 1e-11, 1e-12)
# The double well has its minima at ±5 and a barrier of 0.31, and spans the harmonic well's energies.
CASES = {
    "harmonic": ("harmonic QFPE, N = 150, to t = 20", "oscillator", (150,), "evolution", (20,)),
    "quartic": (
        "double well, N = 150, to t = 20",
        "oscillator",
        (150, 0.1, (5e-4, 0.025)),
        "evolution",
        (20,),
    ),
    "pendulum": ("pendulum HEOM, N = 20, depth 4, to t = 10", "pendulum", (20, 1, 4), "evolution", (10,)),
    "heom-steady": ("pendulum HEOM steady state, N = 7, depth 3", "pendulum", (7, 1, 3), "steady", ("scipy",)),
    "qfpe-steady": ("harmonic QFPE steady state, N = 150", "oscillator", (150,), "steady", ("scipy",)),
    "quartic-steady": ("the same for the double well", "oscillator", (150, 0.1, (5e-4, 0.025)), "steady", ("scipy",)),
    "mumps": ("the harmonic one by SLEPc and MUMPS", "oscillator", (150,), "steady", ("petsc",)),
    "modes": ("six slowest modes, N = 40, against ARPACK", "oscillator", (40, 0.5), "slowest", ()),
    "fmo": ("FMO at 77 K, depth 4, to 1 ps", "aggregate", (4,), "evolution", (0.1883651567,)),
    "sites": ("the same for six random sites", "aggregate", (4, "random"), "evolution", (0.1883651567,)),
    "memory": ("HEOM, 1.02 million unknowns, to t = 0.5", "pendulum", (23, 2, 5), "evolution", (0.5,)),
}
if not importlib.util.find_spec("slepc4py"):
    del CASES["mumps"]


def measure(side, case, tol, output):
    package = importlib.import_module(f"with_{side}")
    _, model, settings, task, arguments = CASES[case]
    build, solve = getattr(package, model), getattr(package, task)
    # A small problem first, which loads the compiled code on both sides.
    solve(build(*({"oscillator": (25,), "pendulum": (5, 1, 2), "aggregate": (1,)}[model])), *arguments, 1e-6)
    result, seconds = best_time(lambda: solve(build(*settings), *arguments, float(tol)), 1 if case == "memory" else 9)
    np.save(output, result)
    report(seconds=seconds, megabytes=peak_megabytes())


def distance(result, reference):
    if result.ndim == 2:
        return np.linalg.norm(result - reference) / np.linalg.norm(reference)
    return np.abs(result[:, None] - reference).min(axis=0).max()


def compare(case, folder):
    label, task, output = CASES[case][0], CASES[case][3], Path(folder) / "result.npy"

    def run(side, tol):
        return in_child(__file__, "--measure", side, case, tol, output), np.load(output)

    reference, figures = run("qutip", 1e-13 if task == "evolution" else 0)[1], []
    for side in ("liouv", "qutip"):
        for tol in TOLERANCES if task == "evolution" or (task, side) == ("steady", "liouv") else (ACCURACY,):
            measured, result = run(side, tol)
            measured["error"] = distance(result, reference)
            if measured["error"] <= ACCURACY:
                break
        figures.append(measured)
    print_comparison(label, *figures)


def print_comparison(label, ours, theirs):
    print_row(
        label,
        f"{ours['seconds']:.3g} s",
        f"{theirs['seconds']:.3g} s",
        f"**{theirs['seconds'] / ours['seconds']:.3g}×**",
        f"{ours['megabytes']:.0f} / {theirs['megabytes']:.0f} MB",
        f"{ours['error']:.0e} / {theirs['error']:.0e}",
    )


def measure_rate(side):
    """Each side has settings of its own: QuTiP's are the best that it can afford."""
    package = importlib.import_module(f"with_{side}")
    package.proton_rate(small=True)
    rate, seconds = best_time(package.proton_rate, 9)
    report(seconds=seconds, megabytes=peak_megabytes(), error=abs(rate / CONVERGED_RATE - 1))


def first_run():
    import with_liouv

    def work():
        L = with_liouv.pendulum(7, 1, 3)
        return with_liouv.evolution(L, 1, 1e-8), with_liouv.steady(L, "scipy", None)

    report(seconds=best_time(work, 1)[1])


if __name__ == "__main__":
    if sys.argv[1:2] == ["--measure"]:
        measure(*sys.argv[2:])
    elif sys.argv[1:2] == ["--rate"]:
        measure_rate(sys.argv[2])
    elif sys.argv[1:2] == ["--first-run"]:
        first_run()
    else:
        with tempfile.TemporaryDirectory() as folder:
            print_header("work", "liouv", "QuTiP", "ratio", "peak memory, liouv / QuTiP", "error, liouv / QuTiP")
            for case in sys.argv[1:] or [*CASES, "rate"]:
                if case == "rate":
                    print_comparison(
                        "proton transfer rate, η = 0.1",
                        *(in_child(__file__, "--rate", side) for side in ("liouv", "qutip")),
                    )
                else:
                    compare(case, folder)
            if sys.argv[1:]:
                sys.exit()
            cold, warm = (in_child(__file__, "--first-run", NUMBA_CACHE_DIR=folder)["seconds"] for _ in range(2))
            print(f"\nThe first run ever compiles for {cold:.1f} s; a later process loads that in {warm:.1f} s.")
