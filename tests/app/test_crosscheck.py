import dataclasses

import numpy as np
import pytest
from models import DRUDE, ROOT, anderson, twisted, two_leads

import liouv as lv
from liouv.app.cli import main

H = twisted(2)

V = lv.potential(H.grid, np.sin) + 0.2 * lv.momentum(H.grid)

MODELS = {
    "qfpe": lambda: lv.qfpe(H, [lv.OhmicBath(0.2, 0.5), (lv.OhmicBath(0.1, 0.3), V)]),
    "qhfpe": lambda: lv.qhfpe(H, [lv.DrudeBath(0.2, 2, 0.5), (lv.DrudeBath(0.1, 1, 0.3), V)], 2),
    "drude": lambda: lv.heom(H, DRUDE, 2),
    "near a pole": lambda: lv.heom(H, lv.DrudeBath(0.2, 9.3, 1.0, 2, "matsubara"), 2),
    "underdamped": lambda: lv.heom(H, [DRUDE, (lv.BrownianBath(0.1, 1.0, 0.5, 0.7), V)], 2),
    "overdamped": lambda: lv.heom(H, (lv.BrownianBath(0.1, 1.0, 3.0, 0.7), V), 3),
    "exponential": lambda: lv.heom(H, (lv.ExponentialBath([0.1 - 0.02j, 0.05], [1 + 2j, 0.7], 0.01), V), 3),
    "zero temperature": lambda: lv.heom(H, (lv.FittedBath(lambda w: 0.1 * w * np.exp(-w / 2), np.inf, 3), V), 2),
}


@pytest.mark.parametrize("name", MODELS)
def test_agreement_with_qutip(name):
    comparison = lv.crosscheck(MODELS[name](), tol=1e-8)
    assert comparison.passed and not comparison.skipped


@pytest.mark.parametrize("name", ["qfpe", "qhfpe", "drude"])
def test_an_error_in_any_term_is_caught(name):
    L = MODELS[name]()
    for number, term in enumerate(L.terms):
        terms = list(L.terms)
        terms[number] = dataclasses.replace(term, action=term.action * 1.01)
        assert not lv.crosscheck(dataclasses.replace(L, terms=terms), times=[0, 2], k=0, tol=1e-8, show=False)


def test_eigenvalues_past_the_dense_limit():
    comparison = lv.crosscheck(lv.heom(twisted(5), lv.DrudeBath(0.3, 2.0, 1.0), 2), times=[0, 0.1])
    assert comparison.passed and "eigenvalues" in comparison.checks[-1].name


def test_validate(capsys, monkeypatch):
    command = ["validate", str(ROOT / "tests/data/pendulum.toml"), "--N", "3", "--depth", "2"]
    assert main(command) == 0 and "steady state" in capsys.readouterr().out
    monkeypatch.setattr("liouv.generator.term_lists.psi_of", lambda V: lv.generator.term_lists.anticommutator(V) * 0.9)
    assert main(command) == 1 and "FAILED" in capsys.readouterr().out


def test_a_model_too_large_for_qutip_gets_a_smaller_mesh(capsys):
    assert main(["validate", str(ROOT / "examples/harmonic.toml")]) == 1
    assert "too large for QuTiP; try N = " in capsys.readouterr().err


def names(comparison):
    assert comparison.passed
    return {check.name for check in comparison.checks}


@pytest.mark.parametrize("cut", [{"depth": 2}, {"accuracy": 0.01}])
def test_rates_currents_and_spectra(cut):
    H, V = lv.Operator.from_matrix(lv.Levels(2, 0.7), [[0, 0.3j], [-0.3j, 1]]), np.diag([1, -1])
    bosons = lv.heom(H, [(DRUDE, V), (lv.BrownianBath(0.05, 1.0, 1.0, 0.5), [[0, 1], [1, 0]])], **cut)
    assert names(lv.crosscheck(bosons, k=0)) >= {"rate", "heat currents", "power spectrum"}
    (d,) = lv.annihilators(1, 0.7)
    dot = lv.heom(0.3 * d.dag() @ d, [*((lead, d) for lead in two_leads()), (DRUDE, d.dag() @ d)], **cut)
    assert names(lv.crosscheck(dot)) >= {"rate", "currents of the leads", "power spectrum", "spectral function"}
    assert "rate of escape" in names(lv.crosscheck(lv.heom(H, (DRUDE, V), loss=np.diag([0, 1]), **cut), k=0))


def test_a_wrong_current_is_caught(monkeypatch):
    monkeypatch.setattr("liouv.app.check.derived.lead_currents", lambda L: 1.001 * lv.lead_currents(L))
    assert not lv.crosscheck(anderson(-0.6, 2, two_leads(1), depth=1))
