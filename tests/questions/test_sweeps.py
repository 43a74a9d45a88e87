"""Sweeps: each point right within its own error, however the points are shared out, and none lost to another."""

import os

import numpy as np
import pytest
from matplotlib.collections import QuadMesh
from scipy import integrate

import liouv as lv
from liouv.accuracy.runner import Runner
from liouv.sweeps.points import winding

WIDTH, BAND, BETA = 0.2, 4.0, 3.0


def level(bias, gate=0.3):
    (d,) = lv.annihilators(1)
    leads = [(lv.LorentzianBath(WIDTH, BAND, BETA, mu, centre=0), d) for mu in (bias / 2, -bias / 2)]
    return lv.heom(gate * d.dag() @ d, leads, accuracy=0.003)


def current(L):
    return lv.lead_currents(L)[0]


def landauer(bias, gate=0.3):
    def flow(E):
        own = WIDTH * BAND / 2 / (E + 1j * BAND)
        window = (np.tanh(BETA * (E + bias / 2) / 2) - np.tanh(BETA * (E - bias / 2) / 2)) / 2
        return window * (2 * own.imag) ** 2 / abs(E - gate - 2 * own) ** 2 / (2 * np.pi)

    return integrate.quad(flow, -30, 30, points=[gate], limit=200)[0]


def pumped(up, down=1.0):
    if up < 0:
        raise ValueError("a rate is positive")
    return lv.lindblad(np.diag([0, 1]), jumps=[[[0, down**0.5], [0, 0]], [[0, 0], [up**0.5, 0]]])


def upper(L):
    return lv.steady_state(L).populations()[1]


@pytest.mark.parametrize("workers", [1, pytest.param(2, marks=pytest.mark.slow)])
def test_each_point_has_a_true_error_of_its_own(workers):
    biases, gates = np.linspace(0.2, 3, 9), [0.3, 0.6]
    scan = lv.sweep(level, current, {"bias": biases, "gate": gates}, workers)
    exact = np.array([[landauer(bias, gate) for gate in gates] for bias in biases])
    assert (np.abs(scan.values - exact) <= scan.errors).all() and (scan.errors <= 0.003 * exact * 1.01).all()
    assert list(scan.axes) == ["bias", "gate"] and len(set(scan.errors.ravel())) == exact.size


def test_a_point_starts_from_its_neighbour(monkeypatch):
    trials, attempt = [], Runner._attempt
    monkeypatch.setattr(Runner, "_attempt", lambda *arguments: trials.append(1) or attempt(*arguments))
    biases = np.linspace(1, 1.5, 8)
    lv.sweep(level, current, {"bias": biases}, 1)
    together = len(trials)
    for bias in biases:
        lv.lead_currents(level(bias))
    assert 2 * together <= len(trials) - together


@pytest.mark.parametrize("workers", [1, pytest.param(2, marks=pytest.mark.slow)])
def test_a_point_that_fails_loses_no_other(workers):
    with pytest.warns(lv.LiouvWarning, match="at up = -1: there is no value, since ValueError: a rate is positive"):
        scan = lv.sweep(pumped, upper, {"up": [1, 3, 4, -1]}, workers)
    assert scan.values == pytest.approx([0.5, 0.75, 0.8, np.nan], nan_ok=True)
    with pytest.raises(ValueError, match="a rate is positive"):
        lv.sweep(pumped, upper, {"up": [-1, -2]}, 1)


@pytest.mark.slow
def test_a_process_that_dies_loses_only_its_point():
    def build(up, main=os.getpid()):  # noqa: B008
        return os._exit(1) if up == 3 and os.getpid() != main else lv.lindblad(np.eye(2) * up)

    with pytest.warns(lv.LiouvWarning, match="at up = 3: there is no value, since its process ended"):
        scan = lv.sweep(build, lambda L: 1.0, {"up": [1, 2, 3, 4]}, 2)
    assert scan.values == pytest.approx([1, 1, np.nan, 1], nan_ok=True)


def test_a_mean_has_the_error_of_its_sample():
    ups = np.random.default_rng(0).uniform(1, 2, 30)
    scan = lv.sweep(pumped, lambda L: lv.steady_state(L).populations(), {"down": [1, 2], "up": ups}, 1)
    mean, error = scan.mean("up")
    exact = ups / (ups + np.array([[1], [2]]))
    assert mean[:, 1] == pytest.approx(exact.mean(axis=1))
    assert error == pytest.approx(exact.std(axis=1, ddof=1) / np.sqrt(30))


@pytest.mark.parametrize("shape", [(5,), (3, 4), (2, 3, 4)])
def test_each_point_of_the_path_lies_beside_the_last(shape):
    places = np.array(np.unravel_index(winding(shape), shape))
    assert (np.abs(np.diff(places)).sum(axis=0) == 1).all() and len(set(winding(shape))) == np.prod(shape)


@pytest.mark.parametrize(
    ("axes", "words"), [({}, "axes"), ({"up": 3}, "values of up"), ({"up": []}, "at least one"), ({"up": "ab"}, "up")]
)
def test_bad_axes_are_refused(axes, words):
    with pytest.raises(lv.InputError, match=words):
        lv.sweep(pumped, upper, axes)


def test_a_picture_has_curves_or_colours():
    x, y = np.arange(12.0)[::-1], np.arange(10.0)
    scan = lv.Sweep(np.subtract.outer(x, y), np.full((12, 10), 0.1), {"bias": x, "gate": y})
    ax = lv.plot_sweep(scan)
    assert isinstance(ax.collections[0], QuadMesh) and (ax.get_xlabel(), ax.get_ylabel()) == ("bias", "gate")
    ax = lv.plot_sweep(lv.Sweep(scan.values[:, :2].T, scan.errors[:, :2].T, {"gate": y[:2], "bias": x}))
    assert [text.get_text() for text in ax.get_legend().get_texts()] == ["gate = 0", "gate = 1"]
    assert ax.lines[0].get_xdata() == pytest.approx(np.sort(x))


PUMPED = """
parameters = {up = 1, down = 1}
system = {H = [[0, 0], [0, 1]]}
equation = {kind = "lindblad"}
jump = [{operator = [[0, 0], [1, 0]], rate = "up"}, {operator = [[0, 1], [0, 0]], rate = "down"}]
observables = {P = {level = 1}}
steady = {}
sweep = [{parameter = "up", values = [3, 0, 1, 3]}, {parameter = "down", values = {stop = 8, count = 9}}]
"""


@pytest.mark.parametrize("workers", ["1", pytest.param("2", marks=pytest.mark.slow)])
@pytest.mark.filterwarnings("always::liouv.LiouvWarning")
def test_a_model_file_keeps_its_order_around_a_point_that_fails(run, tmp_path, workers):
    results = run(PUMPED, "--workers", workers, pictures=True)
    up, down = np.tile([3, 0, 1, 3], 9), np.repeat(np.arange(9.0), 4)
    table = results.tables["sweep"]
    assert table["up"] == pytest.approx(up) and table["down"] == pytest.approx(down)
    with np.errstate(invalid="ignore"):
        assert table["P"] == pytest.approx(up / (up + down), nan_ok=True, abs=1e-9)
    assert results.warnings[0].startswith("at up = 0, down = 0: there is no value")
    assert (tmp_path / "out/sweep.png").exists()
