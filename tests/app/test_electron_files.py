"""Orbitals and leads in model files, and their results and checkpoints."""

import numpy as np
import outside
import pytest
from models import anderson, assert_close, assert_same_state, two_leads
from scipy import constants

import liouv as lv
from liouv.app.cli import main

LEAD = '[[bath]]\nkind = "lorentzian"\nwidth = 0.4\nband = 3\nbeta = 2\nterms = 1\ncoupling = ["up", "down"]\nmu = {}\n'
DOT = (
    """
parameters = {left = 0.8, U = 2}
system = {orbitals = ["up", "down"], H = "-0.6*(n_up + down_dag*down) + U*n_up*n_down"}
equation = {kind = "heom", depth = 2}
currents = {}
"""
    + LEAD.format('"left"')
    + LEAD.format(-0.5)
)


def test_a_dot_in_plain_numbers(run):
    tasks = '[heat]\n[start]\noccupied = ["down"]\n[evolve]\ntimes = [0, 1]\n[observables]\nspin = "n_up - n_down"\n'
    results = run(DOT + tasks + '[spectral_function]\noperator = "up"\nfrequencies = [0, 1]', pictures=True)
    assert_close(
        list(results.tables["currents"].values()), [[outside.ANDERSON_CURRENT], [-outside.ANDERSON_CURRENT]], 1e-9
    )
    assert len(results.tables["heat"]) == 2 and results.evolution.expect["spin"][0] == -1
    right = lv.spectral_function(anderson(-0.6, 2, two_leads(1), depth=2), None, lv.annihilators(2)[0], [0, 1])
    assert_close(results.tables["spectral_function"]["spectral_function"], right)


@pytest.mark.parametrize(
    "lead", ['kind = "lorentzian"\nwidth = "G"\nband = "1 eV"', 'kind = "fermion"\nlevel_width = "G/(1 + (E/W)^2)"']
)
def test_a_resonant_level_has_the_quantum_of_conductance(run, lead):
    text = """
units = {energy = "meV"}
parameters = {V = "0 meV", G = "50 meV", W = "1 eV"}
system = {orbitals = ["d"], H = 0}
equation = {kind = "heom", accuracy = 0.02}
currents = {}
sweep = {parameter = "V", values = [1, 2]}
"""
    text += "".join(f'[[bath]]\n{lead}\ntemperature = "10 K"\ncoupling = "d"\nmu = "{side}V/2"\n' for side in "+-")
    table = run(text, pictures=True).tables["sweep"]
    quantum = constants.e**2 / constants.h
    assert table["current_1 (A)"] == pytest.approx([1e-3 * quantum, 2e-3 * quantum], rel=0.02)
    assert table["conductance (S)"] == pytest.approx([quantum] * 2, rel=0.04)


@pytest.mark.parametrize("cut", ["depth = 2", "accuracy = 0.05"])
def test_validate_and_info(tmp_path, capsys, cut):
    (path := tmp_path / "model.toml").write_text(DOT.replace("depth = 2", cut))
    assert main(["validate", str(path)]) == main(["info", str(path)]) == 0
    assert "auxiliaries:               137" in capsys.readouterr().out or "accuracy" in cut


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ('coupling = ["up", "down"]', 'coupling = "n_up"', "must be odd"),
        ('coupling = ["up", "down"]', "", "coupling is missing"),
        ("U*n_up*n_down", "up + up_dag", "H mixes"),
        ('orbitals = ["up", "down"]', 'orbitals = ["up", "U"]', "needs the name U"),
        ('orbitals = ["up", "down"]', 'orbitals = ["up", "up"]', "stands twice"),
        ('orbitals = ["up", "down"]', "orbitals = 2", "must be a list"),
        ("currents = {}", 'currents = {}\nstart = {occupied = ["side"]}', "start.occupied"),
        ('kind = "heom", depth = 2', 'kind = "qfpe"', "needs heom"),
    ],
)
def test_mistakes(run, old, new, words):
    assert words in run(DOT.replace(old, new), status=2)


def test_a_checkpoint_holds_the_leads(tmp_path):
    L, start, path = anderson(-0.6, 2, two_leads(1), depth=2), np.eye(4)[1], tmp_path / "checkpoint"
    lv.evolve(L, start, [0, 1], checkpoint=path)
    assert_same_state(
        lv.evolve(L, start, [0, 1, 2], checkpoint=path, resume=True).final, lv.evolve(L, start, [0, 2]).final
    )
    with pytest.raises(lv.InputError):
        lv.evolve(anderson(-0.6, 2, two_leads(1)[::-1], depth=2), start, [0, 1, 3], checkpoint=path, resume=True)
