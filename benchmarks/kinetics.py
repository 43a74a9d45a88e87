"""What a matrix of rates, a yield, a noise and a slope cost, each against a simpler solve in the same run."""

import sys
import warnings

import numpy as np
import qutip
from harness import FMO_KT, best_time, in_child, peak_megabytes, print_header, print_row, report, sites_hamiltonian
from qutip.solver.heom import DrudeLorentzPadeBath, HEOMSolver
from scipy.sparse.linalg import spsolve
from searches import anderson, three_wells

import liouv as lv

SITES = [np.diag(site) for site in np.eye(7)]
# In cm⁻¹: a trap of 1 ps on the third site, and 1 ns of life on all.
TRAP = 5.309 * SITES[2]
LOSS = TRAP + 5.309e-3 * np.eye(7)


def matrix():
    L = three_wells()[0]
    wells = [np.diag(1.0 * inside) for inside in (L.space.x < -0.577, abs(L.space.x) <= 0.577, L.space.x > 0.577)]
    return lambda: lv.rate_matrix(L, wells), lambda: lv.rate(L, wells[0])


def fmo(depth, **keywords):
    bath = lv.DrudeBath(70 / 106.18, 106.18, 1 / FMO_KT, 1, terminator=False)
    return lv.heom(sites_hamiltonian("fmo"), [(bath, V) for V in SITES], depth, **keywords)


def fmo_yield(depth):
    return lv.time_integral(fmo(depth, loss=LOSS), SITES[0], TRAP)


def fmo_yield_by_qutip(depth):
    H, loss = qutip.Qobj(sites_hamiltonian("fmo")).to("csr"), qutip.Qobj(LOSS).to("csr")
    baths = [DrudeLorentzPadeBath(qutip.Qobj(V).to("csr"), 35, 106.18, FMO_KT, 1) for V in SITES]
    own = qutip.liouvillian(H) - (qutip.spre(loss) + qutip.spost(loss)) / 2
    generator = HEOMSolver(own, baths, depth).rhs(0).to("csr").data.as_scipy().tocsc()
    found = TRAP.ravel() @ spsolve(generator, -np.eye(1, generator.shape[0])[0])[:49].real
    assert abs(found - fmo_yield(depth)) < 1e-7
    return found


def noise():
    L = lv.counting_statistics(anderson(2.0), [0, 1]).generator
    return lambda: lv.counting_statistics(L, [0, 1]), lambda: lv.steady_state(L)


def slopes():
    return lambda: lv.gradient(anderson, lambda L: lv.lead_currents(L)[0], {"bias": 2.0}), lambda: lv.lead_currents(
        anderson(2.0)
    )


JOBS = {
    "the matrix of three wells, over one rate; both with `accuracy`": matrix,
    "FMO's yield at depth 4, over its steady state": lambda: (lambda: fmo_yield(4), lambda: lv.steady_state(fmo(4))),
    "the noise of an Anderson dot, over its steady state": noise,
    "its current and conductance, over the current alone; both with `accuracy`": slopes,
    "QuTiP's direct solve for FMO's yield at depth 3, over liouv's": lambda: (
        lambda: fmo_yield_by_qutip(3),
        lambda: fmo_yield(3),
    ),
}


def measure(name):
    with warnings.catch_warnings(action="ignore"):
        work, base = JOBS[name]()
        base()
        (_, first), (_, second) = best_time(work, 3), best_time(base, 3)
    report(first=first, second=second, memory=peak_megabytes())


if __name__ == "__main__":
    if sys.argv[1:2] == ["--measure"]:
        measure(sys.argv[2])
    else:
        print_header("work", "time", "against", "ratio", "peak memory")
        for name in (name for name in JOBS if all(word in name for word in sys.argv[1:])):
            found = in_child(__file__, "--measure", name)
            times = [f"{found[key]:.2g} s" for key in ("first", "second")]
            print_row(name, *times, f"{found['first'] / found['second']:.3g}", f"{found['memory']:.0f} MB")
