"""A gate, an engine and a pulsed dot, each with nothing but `accuracy`. The gate is also run by QuTiP."""

import sys
import time
from pathlib import Path

import numpy as np
import qutip
from harness import in_child, peak_megabytes, print_header, print_row, report
from qutip.solver.heom import BosonicBath, HEOMSolver
from searches import UP, X, phonons, pulse

import liouv as lv

sys.path.append(str(Path(__file__).parents[1] / "tests" / "exact"))

# In ns. The bath gives a T₁ of about 16 µs.
QUBIT, ANHARMONICITY, END, BETA = 2 * np.pi * 5, -2 * np.pi * 0.25, 20.0, 1 / (130.920 * 0.020)
LOWER = np.diag(np.sqrt([1.0, 2.0, 3.0]), 1)
TRANSMON = np.diag([n * QUBIT + n * (n - 1) * ANHARMONICITY / 2 for n in range(4)])


def ohmic(w):
    return 1e-6 * w * np.exp(-w / 300)


def drag(t):
    angle, height = 2 * np.pi * t / END, np.pi / END
    slope = height * np.sin(angle) * 2 * np.pi / END
    return height * (1 - np.cos(angle)) * np.cos(QUBIT * t) - slope / (2 * ANHARMONICITY) * np.sin(QUBIT * t)


def gate():
    charge = LOWER + LOWER.T
    return lv.dynamical_map(
        lv.heom([TRANSMON, (charge, drag)], (lv.FittedBath(ohmic, BETA), charge), accuracy=1e-5), [0, END]
    )


def gate_by_cumulant():
    from closed_baths import line_shape_by_quadrature
    from closed_drives import weak_map
    from quadrature import frequency_bins
    from scipy.interpolate import CubicSpline

    times, charge = np.r_[0, np.geomspace(1e-4, 1.001 * END, 500)], LOWER + LOWER.T
    g = CubicSpline(times, line_shape_by_quadrature(ohmic, BETA, frequency_bins(1e-4, 1e4, count=20000), times))
    by_rows = weak_map(lambda t: TRANSMON + drag(t) * charge, charge, g, END, 20000)
    return by_rows.reshape(4, 4, 4, 4).transpose(1, 0, 3, 2).reshape(16, 16)


def first_tier(L):
    """The modes that liouv chose: their coefficients and rates, the white noise, and H with their shift."""
    (expansion,) = L.baths.every
    rates, modes = np.linalg.eig(expansion.rates)
    c = (expansion.weights @ modes) * np.linalg.solve(modes, expansion.amplitudes)
    return c, rates, expansion.white_noise, TRANSMON + expansion.shift * (LOWER + LOWER.T) @ (LOWER + LOWER.T)


def gate_by_hand(c, rates, white_noise, H):
    L = lv.heom([H, (LOWER + LOWER.T, drag)], (lv.ExponentialBath(c, rates, white_noise), LOWER + LOWER.T), 1)
    return lv.dynamical_map(L, [0, END], tol=1e-6).matrices[-1]


def gate_by_qutip(c, rates, white_noise, H):
    charge = qutip.Qobj(LOWER + LOWER.T)
    real, imaginary, both = np.r_[c, c.conj()] / 2, np.r_[c, -c.conj()] / 2j, np.r_[rates, rates.conj()]
    own = qutip.liouvillian(qutip.QobjEvo([qutip.Qobj(H), [charge, drag]]))
    own += 2 * white_noise * qutip.lindblad_dissipator(charge)
    options = {"method": "vern7", "rtol": 1e-7, "atol": 1e-9, "nsteps": 10**8, "progress_bar": False}
    solver = HEOMSolver(own, BosonicBath(charge, real, both, imaginary, both), 1, options=options)
    starts = [qutip.Qobj(unit.reshape(4, 4).T) for unit in np.eye(16)]
    return np.transpose([solver.run(start, [0, END]).states[-1].full().T.ravel() for start in starts])


def otto(period=200.0):
    def contact(t, begins):
        return np.sin(np.pi * np.clip((t / period % 1 - begins) / 0.4, 0, 1)) ** 2

    def gap(t):
        return np.interp(t / period % 1, [0, 0.4, 0.5, 0.9, 1], [2, 2, 1, 1, 2])

    hot = lv.DrudeBath(0.02, 3.0, 0.25), [(X, lambda t: contact(t, 0.0))]
    cold = lv.DrudeBath(0.02, 3.0, 2.0), [(X, lambda t: contact(t, 0.5))]
    L = lv.heom([(UP, gap)], [hot, cold], accuracy=0.003)
    heat = lv.heat_currents(L, lv.periodic_state(L, period))
    return f"{1 + heat[1] / heat[0]:.4f} ± {heat.error * np.abs(heat).sum() / heat[0] ** 2:.1g}"


def pulsed_dot():
    """In ps, at 4 K."""
    bath, polaron = lv.FittedBath(phonons, 1 / (0.130920 * 4)), 0.027 * np.sqrt(np.pi) * 2.2**3 / 4
    lower, waits = np.array([[0, 1.0], [0, 0]]), np.linspace(0, 40, 100)
    H = [polaron * UP, (X / 2, lambda t: np.pi * pulse(t))]
    L = lv.heom(H, (bath, UP), jumps=[np.sqrt(0.02) * lower], accuracy=0.01)
    found = lv.multitime_correlation(L, [1, 0], [(np.eye(2), "left"), (lower, "left")], lower.T, [waits, waits])
    return f"peak {np.abs(found).max():.4f} ± {found.error:.1g}"


def timed(work, *arguments):
    began = time.perf_counter()
    return work(*arguments), time.perf_counter() - began


def measure(name):
    lv.evolve(lv.heom([UP, (X, np.sin)], (lv.DrudeBath(0.1, 1, 1), UP), 2), [1, 0], [0, 1])
    found, seconds = timed(JOBS[name][0])
    memory = peak_megabytes()
    if isinstance(found, lv.DynamicalMap):
        exact, modes = gate_by_cumulant(), first_tier(found.generator)
        (ours, quick), (theirs, slow) = timed(gate_by_hand, *modes), timed(gate_by_qutip, *modes)
        misses = [np.abs(each - exact).max() for each in (found.matrices[-1], ours, theirs)]
        found = (
            f"claimed error {found.error:.1g}, true {misses[0]:.1g}; at depth 1 on its modes {quick:.2g} s with the "
            f"error {misses[1]:.1g}, and QuTiP {slow:.2g} s with {misses[2]:.1g}"
        )
    report(seconds=seconds, memory=memory, found=found)


JOBS = {
    "DRAG gate to 1e-5": (gate, 5),
    "Otto cycle's efficiency to 1%": (otto, 10),
    "pulsed dot on 100 × 100 times to 1%": (pulsed_dot, 10),
}

if __name__ == "__main__":
    if sys.argv[1:2] == ["--measure"]:
        measure(sys.argv[2])
    else:
        print_header("job", "time", "aim", "peak memory", "result")
        for name in (name for name in JOBS if all(word in name for word in sys.argv[1:])):
            found = in_child(__file__, "--measure", name)
            print_row(
                name, f"{found['seconds']:.2g} s", f"{JOBS[name][1]} s", f"{found['memory']:.0f} MB", found["found"]
            )
