"""Small seeded models with leads, in disguise, against QuTiP's hierarchy in plain units."""

import warnings

import dense
import numpy as np
import qutip
from qutip.solver.heom import DrudeLorentzPadeBath, HEOMSolver, LorentzianPadeBath
from random_models import Disguise, Model, wave

import liouv as lv

TIMES = np.array([0, 0.7, 2.0])


def judge_electrons(seed):
    random = np.random.default_rng(seed)
    # The last factor is a second orbital, a vibration of two levels, or nothing.
    shape, depth = random.choice(["orbitals", "vibration", "level"]), int(random.integers(1, 4))
    first = np.kron([[0, 1], [0, 0]], np.eye(1 if shape == "level" else 2))
    orbitals = [first, *[np.kron(np.diag([1, -1]), [[0, 1], [0, 0]])] * (shape == "orbitals")]
    count = np.diag(sum(d.T @ d for d in orbitals))
    H, V, drive = (dense.random_hermitian(random, len(first)) * np.equal.outer(count, count) for _ in range(3))
    start = dense.random_density_matrix(random, len(H)) * np.equal.outer(count, count)
    leads = [(*random.uniform([0.1, 1, 0.5, -1], [0.6, 4, 1.5, 1]), d) for d in (orbitals[0], orbitals[-1])]
    has_bosons, has_jump, is_driven = random.random(3) < 0.35
    jump = 0.4 * has_jump * dense.random_matrix(random, len(H)) * np.equal.outer(count, count)

    own = qutip.liouvillian(qutip.Qobj(H), [qutip.Qobj(jump)])
    baths = [LorentzianPadeBath(qutip.Qobj(d), width, band, mu, 1 / beta, 1) for width, band, beta, mu, d in leads]
    baths += [DrudeLorentzPadeBath(qutip.Qobj(V), 0.05, 1.0, 2.0, 0)] * int(has_bosons)
    driven = qutip.QobjEvo([own, [qutip.liouvillian(qutip.Qobj(drive)), wave]]) if is_driven else own
    solver = HEOMSolver(
        driven, baths, depth, options={"progress_bar": False, "rtol": 1e-10, "atol": 1e-12, "nsteps": 10**6}
    )

    d = Disguise(Model("levels", "heom", H), random)
    E, T = d.energy, d.time
    ours = [(lv.LorentzianBath(w * E, band * E, beta / E, mu * E, 1), d.operator(c)) for w, band, beta, mu, c in leads]
    bosons = lv.DrudeBath(0.1 * d.hbar / d.length**2, 1 / T, 0.5 / E, 0, terminator=False), d.operator(V, d.length)
    parts = [
        d.operator(H + d.shift * np.eye(len(H)), E),
        *[(d.operator(drive, E), lambda t: wave(t / T))] * int(is_driven),
    ]
    with warnings.catch_warnings(action="ignore", category=lv.LiouvWarning):
        L = lv.heom(parts, ours + [bosons] * int(has_bosons), depth, jumps=[d.operator(jump, T**-0.5)])
        if is_driven or random.random() < 0.5 or (shape == "vibration" and not has_jump):
            found, right = (
                lv.evolve(L, d.state(start), TIMES * T).final,
                solver.run(qutip.Qobj(start), TIMES).states[-1],
            )
        else:
            found, right = lv.steady_state(L, method=random.choice(["auto", "iterative"])), solver.steady_state()[0]
    error = np.abs(d.plain(found) - right.full()).max()
    assert error < 2e-6, f"seed {seed}: electrons on {shape} at depth {depth} are off by {error:.2g}"
    return "right"
