"""One rank against two: `python benchmarks/ranks.py [case …]` prints the tables of docs/mpi.md."""

import sys
from concurrent.futures import ThreadPoolExecutor

from harness import best_time, in_child, peak_megabytes, print_header, print_row, report

CASES = {"evolution": "QFPE, N = 1000, to t = 1", "steady": "HEOM steady state, N = 22, 2 terms, depth 9"}
SEARCHES = {
    "sweep": "50 biases of an Anderson dot",
    "search": "a proton with a promoting mode",
    "map": "2D map of a dimer",
}
AS_ANY_USER = {"OMPI_ALLOW_RUN_AS_ROOT": "1", "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1"}


def measure(case):
    from mpi4py import MPI
    from with_liouv import lv, oscillator, pendulum

    def solve(L):
        if case == "steady":
            return lv.steady_state(L, "petsc")
        return lv.evolve(L, lv.momentum_eigenstate(L.grid), [0, 1], tol=1e-8, keep_states=False, backend="petsc").final

    solve(pendulum(5, 1, 3) if case == "steady" else oscillator(9))
    idle, L = peak_megabytes(), pendulum(22, 2, 9) if case == "steady" else oscillator(1000)
    state, seconds = best_time(lambda: solve(L), 1)
    peak, idle = max(MPI.COMM_WORLD.allgather((peak_megabytes(), idle)))
    if MPI.COMM_WORLD.rank == 0:
        x2 = state.position_distribution() @ L.grid.x**2
        report(seconds=seconds, peak=peak, own=peak - idle, unknowns=L.shape[0], x2=x2)


def search(case):
    from mpi4py import MPI
    from searches import BIASES, anderson, compile_kernels, lv, promoted_proton

    compile_kernels()
    if case == "sweep":
        seconds = best_time(lambda: lv.sweep(anderson, lv.lead_currents, {"bias": BIASES}, MPI.COMM_WORLD.size), 1)[1]
    elif case == "map":
        from dimer_2d import with_liouv

        seconds = best_time(lambda: with_liouv(0.003), 1)[1]
    else:
        seconds = best_time(promoted_proton, 1)[1]
    if MPI.COMM_WORLD.rank == 0:
        report(seconds=seconds)


def on_ranks(case, ranks):
    launcher = ("mpirun", "--bind-to", "none", "-n", str(ranks))
    return in_child(__file__, "--measure", case, launcher=launcher, **AS_ANY_USER)


def compare_searches(case):
    one, two = (on_ranks(case, ranks)["seconds"] for ranks in (1, 2))
    print_row(SEARCHES[case], f"{one:.1f} / {two:.1f} s", f"**{one / two:.2f}**")


def compare(case):
    one, two = on_ranks(case, 1), on_ranks(case, 2)
    # Two unrelated copies at once show what the machine's two cores can give this work.
    with ThreadPoolExecutor() as pool:
        side_by_side = max(figures["seconds"] for figures in pool.map(on_ranks, (case, case), (1, 1)))
    print_row(
        CASES[case],
        f"{one['unknowns'] / 1e6:.1f} million",
        f"{one['seconds']:.1f} / {two['seconds']:.1f} s",
        f"**{one['seconds'] / two['seconds']:.2f}**",
        f"{2 * one['seconds'] / side_by_side:.2f}",
        *(f"{one[key]:.0f} / {two[key]:.0f} MB ({two[key] / one[key]:.0%})" for key in ("peak", "own")),
        f"{abs(two['x2'] / one['x2'] - 1):.0e}",
    )


if __name__ == "__main__":
    if sys.argv[1:2] == ["--measure"]:
        (measure if sys.argv[2] in CASES else search)(sys.argv[2])
    else:
        columns = "time, 1 / 2 ranks", "speed-up", "machine's limit", "peak a rank", "less the idle process"
        print_header("work", "unknowns", *columns, "difference in ⟨x²⟩")
        for case in filter(CASES.get, sys.argv[1:] or CASES):
            compare(case)
        print_header("work, with `accuracy`", "time, 1 / 2 ranks", "speed-up")
        for case in filter(SEARCHES.get, sys.argv[1:] or SEARCHES):
            compare_searches(case)
