"""Input as people really write it."""

import copy
import multiprocessing
import pickle
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pytest
import qutip
from models import DRUDE, LOWER, SIGMA_X, assert_close, assert_same_state, double_well, pendulum
from test_model_files import MODEL

import liouv as lv

H, TIMES = pendulum(4), np.linspace(0, 1, 201)
V, BATH = lv.potential(H.grid, np.sin), lv.OhmicBath(0.3, 0.5)


def driven(hamiltonian):
    return lv.evolve(lv.qfpe(hamiltonian, BATH), lv.gaussian(H.grid), [0, 1]).final


@pytest.mark.parametrize(
    "form",
    [
        [(V, lambda t: (np.exp(1j * t) + np.exp(-1j * t)) / 2)],
        [(V / 2, lambda t: np.exp(1j * t)), (V / 2, lambda t: np.exp(-1j * t))],
        [(1j * V, lambda t: -1j * np.cos(t))],
        [[V, lambda t, args: np.cos(t)]],
        [(V, qutip.coefficient(lambda t, w: np.cos(w * t), args={"w": 1}))],
        [(V, qutip.coefficient(np.cos(TIMES), tlist=TIMES))],
        [(V, (TIMES, np.cos(TIMES)))],
        [qutip.QobjEvo([V.to_qobj(), lambda t: np.cos(t)])],
    ],
    ids=range(8),
)
def test_ways_to_write_a_drive(form):
    assert_same_state(driven([H, *form]), driven([H, (V, np.cos)]), 1e-7)


def test_a_rotating_drive_as_qutip_has_it():
    lower = qutip.Qobj(LOWER)
    hamiltonian = qutip.QobjEvo(
        [qutip.sigmaz(), [lower, lambda t: np.exp(2j * t)], [lower.dag(), lambda t: np.exp(-2j * t)]]
    )
    theirs = qutip.mesolve(
        hamiltonian, qutip.basis(2, 0), [0, 2], [0.3 * lower], options={"rtol": 1e-10, "atol": 1e-12}
    )
    assert_same_state(
        lv.evolve(lv.lindblad(hamiltonian, [0.3 * lower]), [1, 0], [0, 2]).final, theirs.states[-1].full(), 1e-7
    )


def test_samples_are_never_extrapolated():
    with pytest.raises(lv.InputError, match="samples run from"):
        driven([H, (V, (TIMES / 2, TIMES))])


def test_a_drive_from_a_table(run, tmp_path):
    np.savetxt(tmp_path / "pulse.csv", np.c_[TIMES, np.cos(TIMES)])
    tail = '[start]\nkind = "gaussian"\n[evolve]\ntimes = [0, 1]\n'
    tail += '[[drive]]\noperator = "sin(x)"\nfunction = {table = "pulse.csv"}'
    assert_same_state(run(MODEL.replace("[steady]", tail)).evolution.final, driven([H, (V, np.cos)]), 1e-7)


def test_repeated_and_negative_times():
    L, times = lv.heom(H, DRUDE, 2), np.r_[np.linspace(0, 0.3, 4), np.linspace(0.1 + 0.2, 1, 3)]
    energy = lv.evolve(L, lv.gaussian(H.grid), times, {"E": H}).expect["E"]
    assert len(energy) == 7 and energy[3] == pytest.approx(energy[4])
    A = V + 1j * lv.momentum(H.grid)
    backward, forward = lv.correlation(L, None, A, H, [-1, 0]), lv.correlation(L, None, H, A.dag(), [1, 0])
    assert_close(backward, forward.conj())


def test_a_correlation_function_from_time_zero():
    bath = lv.FittedBath(lambda w: w * np.exp(-w), np.inf, terms=6)
    exact = 1 / (np.pi * (1 + 1j * np.array([-1, 0, 1])) ** 2)
    assert_close(bath.exact_correlation([-1, 0, 1]), exact, 1e-8)
    assert_close(bath.correlation([-1, 0, 1]), exact, 5e-3)
    assert DRUDE.exact_correlation([0])[0].real == np.inf and np.isfinite(DRUDE.expansion_error([0, 1]))


def test_zero_temperature():
    assert_same_state(lv.thermal(H, np.inf), lv.eigenstate(H))
    assert_close(lv.thermal(np.diag([0, 0, 1]), np.inf).populations(), [0.5, 0.5, 0])
    L = lv.heom(np.diag([0, 1.0]), (lv.DrudeBath(1e-4, 2.0, np.inf), SIGMA_X), 1)
    assert_close(lv.steady_state(L).populations(), [1, 0], 2e-3)


def test_an_environment_from_a_correlation_function():
    t = np.linspace(0, 20, 401)
    environment = qutip.BosonicEnvironment.from_correlation_function(0.1 * np.exp(-(0.5 + 1j) * t), t)
    assert_close(lv.FittedBath(environment, terms=2).correlation([1.0]), 0.1 * np.exp(-0.5 - 1j), 1e-4)


def test_a_sweep_of_a_spectrum_with_a_target(run):
    sweep = '[spectrum]\nk = 2\ntarget = 0\n[sweep]\nparameter = "friction"\nvalues = [0.1, 0.3]'
    table = run(MODEL.replace('[observables]\nenergy = "H"\n[steady]', sweep)).tables["sweep"]
    assert table["rate_2"][1] == pytest.approx(lv.relaxation_spectrum(lv.qfpe(H, BATH), 2, target=0).rates[1])


def test_results_travel():
    (L, product), force = double_well(0.1, levels=6, auxiliaries=60), lv.ring_force(H.grid, 0.5)
    fitted = lv.heom(H, lv.FittedBath(lambda w: 0.1 * w * np.exp(-w), 1.0, terms=3), 1)
    pushed = lv.qfpe([*force.kinetic, (V, (TIMES, TIMES))], BATH)
    state, k = lv.steady_state(L), lv.rate(L, product)
    results = (
        state,
        k,
        lv.evolve(L, state, [0, 1]),
        lv.relaxation_spectrum(fitted, 2),
        lv.periodic_state(lv.qfpe(force.kinetic, BATH), force.period),
    )
    for travel in (copy.deepcopy, lambda value: pickle.loads(pickle.dumps(value))):  # noqa: S301
        assert [repr(travel(result).diagnostics) for result in results] == [
            repr(result.diagnostics) for result in results
        ]
        assert_same_state(lv.evolve(travel(L), travel(state), [0, 1]).final, state)
        assert_same_state(lv.steady_state(travel(fitted)), lv.steady_state(fitted))
        assert_same_state(*(lv.evolve(G, lv.gaussian(H.grid), [0, 1]).final for G in (pushed, travel(pushed))))


def test_a_worker_pool():
    generators = [lv.heom(H, lv.DrudeBath(eta, 2.0, 1.0), 2) for eta in (0.1, 0.2)]
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        for L, state in zip(generators, pool.map(lv.steady_state, generators), strict=True):
            assert_same_state(state, lv.steady_state(L))


@pytest.mark.parametrize("encoding", ["cp500", "utf-7", "shift_jis", "mac_roman"])
def test_an_encoding_that_cannot_be_read_is_named(run, tmp_path, encoding):
    minus = "–" if encoding == "mac_roman" else "-" if encoding == "cp500" else "−"
    (tmp_path / "scan.csv").write_bytes(
        "".join(f"{x},{x % 2}\n" for x in range(-4, 5)).replace("-", minus).encode(encoding)
    )
    assert "encoding" in run(MODEL.replace('"V0*(1 - cos(x))"', '{table = "scan.csv"}'), status=2)
