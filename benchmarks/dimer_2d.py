"""The 2D map of a dimer with its double exciton, beside QuTiP's hierarchy: `python benchmarks/dimer_2d.py`."""

import sys
import tempfile
from pathlib import Path

import numpy as np
from compare import print_comparison
from harness import best_time, in_child, peak_megabytes, print_header, report

# In cm⁻¹ with ħ = 1, so that 100 fs is 0.0188.
REORGANISATION, CUTOFF, KT = 60.0, 53.08837, 0.6950348 * 77
WAITS, FREQUENCIES = np.array([0, 50, 100, 300, 1000]) * 1.883651567e-4, np.linspace(11500, 12600, 128)
FIRST, SECOND = np.kron([[0, 0], [1, 0]], np.eye(2)), np.kron(np.eye(2), [[0, 0], [1, 0]])
SITES, RAISING = [FIRST @ FIRST.T, SECOND @ SECOND.T], FIRST - 0.4 * SECOND
H = 12100 * SITES[0] + 11900 * SITES[1] + 100 * (FIRST @ SECOND.T + SECOND @ FIRST.T)
# Its terms and depth: the cheapest that is within 1% of the peak.
QUTIP = 2, 6


def with_liouv(accuracy=0.01):
    import liouv as lv

    bath = lv.DrudeBath(2 * REORGANISATION / CUTOFF, CUTOFF, 1 / KT)
    L = lv.heom(H, [(bath, site) for site in SITES], accuracy=accuracy)
    return lv.spectrum_2d(L, [1, 0, 0, 0], RAISING, WAITS, FREQUENCIES, FREQUENCIES).absorptive


def with_qutip(terms=QUTIP[0], depth=QUTIP[1]):
    """QuTiP has no 2D spectrum. Its matrix gets the same help here: blocks, and B sent backward."""
    import qutip
    from qutip.solver.heom import DrudeLorentzPadeBath, HEOMSolver
    from scipy import sparse
    from scipy.integrate import solve_ivp
    from scipy.sparse import linalg

    baths = [DrudeLorentzPadeBath(qutip.Qobj(site).to("csr"), REORGANISATION, CUTOFF, KT, terms) for site in SITES]
    own = qutip.liouvillian(qutip.Qobj(H).to("csr")) + sum(bath.terminator()[1] for bath in baths)
    matrix = HEOMSolver(own, baths, depth).rhs(0).to("csr").data.as_scipy()
    count, quanta = matrix.shape[0] // 16, np.diag(sum(SITES))
    orders = np.tile((quanta - quanta[:, None]).ravel(), count)
    up, down = (
        sparse.kron(sparse.eye(count), np.kron(np.eye(4), A) - np.kron(A.T, np.eye(4)), "csr")
        for A in (RAISING, RAISING.T)
    )

    def solved(generator, source, sign):
        kept = np.flatnonzero(is_like(source))
        part, found = generator[kept][:, kept], np.zeros((len(source), len(FREQUENCIES)), dtype=complex)
        for n, w in enumerate(FREQUENCIES):
            shifted = (part + 1j * sign * w * sparse.eye(len(kept))).tocsc()
            found[kept, n] = linalg.splu(shifted, "MMD_AT_PLUS_A").solve(source[kept] + 0j)
        return found

    def is_like(vector):
        kets = np.tile(np.tile(quanta, 4), count)
        return np.isin(orders, orders[vector != 0]) & np.isin(kets, kets[vector != 0])

    ground, waiting = np.eye(1, matrix.shape[0])[0], np.flatnonzero(orders == 0)
    emitted = up.T @ solved(matrix.T.tocsr(), np.append(RAISING.T.ravel(), np.zeros(16 * count - 16)), 1)
    excited = down @ solved(matrix, up @ ground, 1) + up @ solved(matrix, down @ ground, -1)
    part = matrix[waiting][:, waiting]
    later = solve_ivp(
        lambda t, y: (part @ y.reshape(len(waiting), -1)).ravel(),
        WAITS[[0, -1]],
        excited[waiting].ravel(),
        t_eval=WAITS,
        rtol=1e-3,
        atol=1e-9,
    ).y
    return np.array([(y.reshape(len(waiting), -1).T @ emitted[waiting]).real for y in later.T])


def measure(side, output):
    if side != "qutip":
        with_liouv(0.5)
    work = {"liouv": with_liouv, "qutip": with_qutip, "reference": lambda: with_liouv(5e-4)}[side]
    result, seconds = best_time(work, 1)
    np.save(output, result)
    report(seconds=seconds, megabytes=peak_megabytes())


def main():
    with tempfile.TemporaryDirectory() as folder:
        output = Path(folder) / "map.npy"
        runs = [(in_child(__file__, side, output), np.load(output)) for side in ("reference", "liouv", "qutip")]
    reference = runs[0][1]
    print_header("work", "liouv", "QuTiP", "ratio", "peak memory, liouv / QuTiP", "error, liouv / QuTiP")
    figures = [found | {"error": np.abs(map_ - reference).max() / reference.max()} for found, map_ in runs[1:]]
    print_comparison("2D map of a dimer, 128 × 128 × 5", *figures)
    print(f"\nQuTiP's peak is {runs[2][1].max():.4e} cm².")


if __name__ == "__main__":
    measure(*sys.argv[1:]) if sys.argv[1:] else main()
