"""The Anderson model with four baths, beside QuTiP: `python benchmarks/electrons.py [case …]`."""

import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np
from compare import ACCURACY, TOLERANCES, print_comparison
from harness import best_time, in_child, peak_megabytes, print_header, print_row, report

LEVEL, REPULSION, WIDTH, BAND, KT = -5.0, 10.0, 1.0, 10.0, 0.5
FREQUENCIES, TIME = np.linspace(-10, 10, 200), 5.0
# Each with its terms and depth.
CASES = {
    "steady": ("steady state, 3 terms, depth 3", 3, 3),
    "evolution": ("evolution to t = 5, 5 terms, depth 3", 5, 3),
    "spectral": ("A(ω) at 200 frequencies, 5 terms, depth 2", 5, 2),
    "spectral-deep": ("the same, 2 terms, depth 3", 2, 3),
}


def hamiltonian(up, down):
    first, second = up.dag() @ up, down.dag() @ down
    return LEVEL * (first + second) + REPULSION * first @ second


def with_liouv(case, terms, depth, tol):
    import liouv as lv

    warnings.simplefilter("ignore", lv.LiouvWarning)
    up, down = lv.annihilators(2)
    leads = [lv.LorentzianBath(WIDTH, BAND, 1 / KT, mu, terms) for mu in (1, -1)]
    L = lv.heom(hamiltonian(up, down), [(lead, d) for lead in leads for d in (up, down)], depth)
    if case.startswith("spectral"):
        return lv.spectral_function(L, None, up, FREQUENCIES, tol=tol)
    state = lv.steady_state(L, tol=tol) if case == "steady" else lv.evolve(L, [1, 0, 0, 0], [0, TIME], tol=tol).final
    return state.density_matrix()


def with_qutip(case, terms, depth, tol):
    import qutip
    from qutip.solver.heom import HEOMSolver, LorentzianPadeBath
    from scipy import sparse
    from scipy.sparse import linalg

    up, down = (qutip.fdestroy(2, n).to("csr") for n in range(2))
    H = hamiltonian(up, down)
    baths = [LorentzianPadeBath(d, WIDTH, BAND, mu, KT, terms) for mu in (1, -1) for d in (up, down)]
    options = {"method": "vern7", "rtol": tol, "atol": tol / 4, "nsteps": 10**8, "progress_bar": False}
    solver = HEOMSolver(H, baths, depth, options=options)
    if case == "evolution":
        return solver.run(qutip.fock_dm([2, 2], [0, 0]), [0, TIME]).states[-1].full()
    rho, everything = solver.steady_state()
    if case == "steady":
        return rho.full()
    matrix = HEOMSolver(H, baths, depth, odd_parity=True, options=options).rhs(0).to("csr").data.as_scipy()
    adding, one = up.dag().full(), sparse.eye(matrix.shape[0])
    members = [everything.extract(n).full() for n in range(len(solver.ados.labels))]
    signs = [(-1) ** sum(label) for label in solver.ados.labels]
    source = np.ravel([(adding @ m + sign * m @ adding).T for m, sign in zip(members, signs, strict=True)])
    # With the deepest tier first, the factors have little fill.
    solutions = (
        linalg.splu((matrix + 1j * w * one)[::-1, ::-1].tocsc(), "NATURAL").solve(source[::-1])[::-1]
        for w in FREQUENCIES
    )
    return np.array([-(up.full().ravel() @ x[:16]).real / np.pi for x in solutions])


def measure(side, case, tol, output):
    solve = {"liouv": with_liouv, "qutip": with_qutip}[side]
    # A small problem first, which loads the compiled code.
    solve(case, 1, 2 if side == "liouv" else 1, 1e-6)
    result, seconds = best_time(lambda: solve(case, *CASES[case][1:], float(tol)))
    np.save(output, result)
    report(seconds=seconds, megabytes=peak_megabytes())


def compare(case, output):
    def run(side, tol):
        return in_child(__file__, "--measure", side, case, tol, output), np.load(output)

    (theirs, reference), figures = run("qutip", 1e-13), []
    for side in ("liouv", "qutip") if case == "evolution" else ("liouv",):
        for tol in TOLERANCES:
            measured, result = run(side, tol)
            measured["error"] = np.linalg.norm(result - reference) / np.linalg.norm(reference)
            if measured["error"] <= ACCURACY:
                break
        figures.append(measured)
    print_comparison(CASES[case][0], *[*figures, theirs | {"error": 0}][:2])


def alone():
    with_liouv("steady", 1, 2, 1e-6)
    report(seconds=best_time(lambda: with_liouv("steady", 5, 3, 1e-13), 1)[1], megabytes=peak_megabytes())


def main(cases):
    with tempfile.TemporaryDirectory() as folder:
        print_header("work", "liouv", "QuTiP", "ratio", "peak memory, liouv / QuTiP", "error, liouv / QuTiP")
        for case in (case for case in CASES if case in cases or not cases):
            compare(case, Path(folder) / "result.npy")
    if "large" in cases or not cases:
        found = in_child(__file__, "--alone")
        print_row(
            "steady state, 5 terms, depth 3", f"{found['seconds']:.3g} s", "", "", f"{found['megabytes']:.0f} MB", ""
        )


if __name__ == "__main__":
    if sys.argv[1:2] == ["--measure"]:
        measure(*sys.argv[2:])
    elif sys.argv[1:2] == ["--alone"]:
        alone()
    else:
        main(sys.argv[1:])
