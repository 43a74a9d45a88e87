"""Models and helpers that several test files share."""

import contextlib
import os
import subprocess
import sys
import warnings
from pathlib import Path

import numpy as np
import pytest

import liouv as lv

ROOT = Path(__file__).parent.parent
DRUDE = lv.DrudeBath(eta=0.5, gamma=2.0, beta=1.0)


def rotor(N, eta=0.05, beta=0.1):
    return lv.qfpe(lv.kinetic(lv.Grid.ring(N)), lv.OhmicBath(eta, beta))


def oscillator(N, beta, order=2, eta=0.05):
    grid = lv.Grid.box(N)
    return lv.qfpe(lv.kinetic(grid, order=order) + lv.harmonic(grid, order=order), lv.OhmicBath(eta, beta))


def pendulum(N):
    grid = lv.Grid.ring(N)
    return lv.kinetic(grid) + lv.potential(grid, lambda x: 2 * (1 - np.cos(x)))


def twisted(N, hbar=0.7):
    """A complex Hamiltonian without symmetry, with ħ and mass other than 1."""
    grid = lv.Grid.ring(N, length=5.0, hbar=hbar)
    well = lv.potential(grid, lambda x: np.cos(2 * np.pi * x / 5) + 0.3 * np.sin(4 * np.pi * x / 5))
    return lv.kinetic(grid, mass=1.7, order=4) + well + 0.2 * lv.momentum(grid)


def assert_close(actual, expected, atol=1e-10):
    np.testing.assert_allclose(actual, expected, rtol=0, atol=atol)


def assert_same_state(actual, expected, atol=1e-9):
    assert_close(*(s.density_matrix() if isinstance(s, lv.State) else s for s in (actual, expected)), atol)


def launch(*arguments, ranks=None, **options):
    """Start Python, under mpirun if `ranks` is given."""
    # A process that has started MPI leaves variables behind that would make a child join its job.
    environment = {key: value for key, value in os.environ.items() if not key.startswith(("OMPI_", "PMIX_"))}
    environment |= dict.fromkeys(("OMPI_ALLOW_RUN_AS_ROOT", "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM"), "1")
    environment |= {"OMPI_MCA_rmaps_base_oversubscribe": "1", "OMPI_MCA_mpi_yield_when_idle": "1"}
    environment |= {
        "PRTE_MCA_rmaps_default_mapping_policy": ":oversubscribe",
        "PYTHONPATH": os.pathsep.join([str(ROOT), str(ROOT / "tests")]),
    }
    environment |= {"OMPI_MCA_hwloc_base_binding_policy": "none"} | options.pop("env", {})
    command = [*(["mpirun", "-n", str(ranks)] if ranks else []), sys.executable, *map(str, arguments)]
    pipes = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    return subprocess.Popen(command, env=environment, text=True, **pipes, **options)


def finish(process, timeout=300):
    try:
        output, errors = process.communicate(timeout=timeout)
    except subprocess.TimeoutExpired:
        process.terminate()
        raise
    return subprocess.CompletedProcess(process.args, process.returncode, output, errors)


def run_python(*arguments, **options):
    done = finish(launch(*arguments, **options))
    assert done.returncode == 0, done.stderr
    return done


SIGMA_X, SIGMA_Z, LOWER = np.array([[0, 1], [1, 0]]), np.diag([1, -1]), np.array([[0, 1], [0, 0]])


def double_well(eta, tilt=0.0, beta=4.79691, terms=5, N=40, **cut):
    """That of Lindoy, Mandal and Reichman, with its product's side."""
    grid = lv.Grid.interval(N, -8.0, 8.0)
    H = lv.kinetic(grid, order="exact") + lv.potential(grid, lambda x: -(x**2) / 2 + x**4 / 36 + tilt * x)
    bath = lv.DrudeBath(eta, 0.2, beta, terms), lv.position(grid)
    L = lv.heom(H, bath, **{"levels": 10, "auxiliaries": 150, "counter_term": True} | cut)
    return L, lv.potential(grid, lambda x: np.heaviside(x, 0.5))


@contextlib.contextmanager
def quiet():
    with warnings.catch_warnings():
        warnings.simplefilter("error", lv.LiouvWarning)
        yield


def told(words):
    return pytest.warns(lv.LiouvWarning, match=words)


PENDULUM_FILE = """# A pendulum, café style
[parameters]
V0 = 2
friction = 0.3
[grid]
kind = "ring"
N = 4
[particle]
potential = "V0*(1 - cos(x))"
[equation]
kind = "qfpe"
[bath]
kind = "ohmic"
eta = "friction"
beta = 0.5
[observables]
energy = "H"
[steady]
"""


def brownian(eta, gamma, beta, terms, **cut):
    grid = lv.Grid.interval(25, -7.0, 7.0)
    H, x = lv.kinetic(grid, order="exact") + lv.harmonic(grid, order="exact"), lv.position(grid)
    return lv.heom(H, (lv.DrudeBath(eta, gamma, beta, terms), x), counter_term=True, **cut), H, x


def pyrazine(tuning, coupling, order):
    def on(levels, first, second):
        return lv.tensor(levels, first + 0 * lv.identity(tuning), second + 0 * lv.identity(coupling))

    x, y = lv.position(tuning), lv.position(coupling)
    H = on(np.eye(2), 0.074 * (lv.kinetic(tuning, order=order) + x @ x / 2), 1)
    H += on(np.eye(2), 1, 0.118 * (lv.kinetic(coupling, order=order) + y @ y / 2))
    H += on(np.diag([1, 0]), 3.94 - 0.105 * x, 1) + on(np.diag([0, 1]), 4.84 + 0.149 * x, 1) + on(SIGMA_X, 1, 0.262 * y)
    return H, lv.tensor([0, 1], *(lv.gaussian(grid, 0, 0, 0.5**0.5) for grid in (tuning, coupling)))


DATA = ROOT / "tests" / "data"
TINY = "import liouv as lv; lv.steady_state(lv.qfpe(lv.kinetic(lv.Grid.ring(3)), lv.OhmicBath(1, 0.5)))"


def damped_packet(H):
    """At t = 1, for a driven H on the mesh of pendulum(4)."""
    return lv.evolve(lv.qfpe(H, lv.OhmicBath(0.3, 0.5)), lv.gaussian(lv.Grid.ring(4)), [0, 1]).final


UPPER = np.diag([0.0, 1.0])


def transfer(size, drop, terms=None, **settings):
    """Of an electron, in eV: the models of outside.TRANSFERS."""
    bath = lv.DrudeBath(2 * size / 0.024797, 0.024797, 1 / 0.025852, *([] if terms is None else [terms]))
    return lv.heom(0.001 * SIGMA_X - drop * UPPER, (bath, SIGMA_Z / 2), **settings)


def cold_spin(alpha, cutoff, **settings):
    bath = lv.FittedBath(lambda w: np.pi / 2 * alpha * w * np.exp(-w / cutoff), np.inf)
    return lv.heom(SIGMA_X, (bath, SIGMA_Z), **settings)


def ket_bra(row, column, size):
    return np.outer(np.eye(size)[row], np.eye(size)[column])


def anderson(level, repulsion, leads, **settings):
    up, down = lv.annihilators(2)
    H = level * (up.dag() @ up + down.dag() @ down) + repulsion * up.dag() @ up @ down.dag() @ down
    return lv.heom(H, [(lead, d) for lead in leads for d in (up, down)], **settings)


def two_leads(*terms):
    return [lv.LorentzianBath(0.4, 3.0, 2.0, mu, *terms) for mu in (0.8, -0.5)]


def exciton_dimer(gap, detuning, coupling):
    """H, the raising part of the dipole, and each site's projector, with the double exciton last."""
    first, second = np.kron(LOWER, np.eye(2)), np.kron(np.eye(2), LOWER)
    sites, hop = [first.T @ first, second.T @ second], coupling * first.T @ second
    H = (gap + detuning / 2) * sites[0] + (gap - detuning / 2) * sites[1] + hop + hop.conj().T
    return H, first.T - 0.4 * second.T, sites
