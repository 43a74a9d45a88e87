"""Every example runs as a user would run it, without a warning, and gives the number that the gallery states."""

import re

import numpy as np
import outside
import pytest
from closed_drives import DrivenLevel, cosine
from closed_electrons import LorentzianLead
from models import ROOT, run_python
from pytest import approx

import liouv as lv

pytestmark = pytest.mark.gallery
STRICT = "import warnings, liouv; warnings.simplefilter('error', liouv.LiouvWarning)\n"
# e·Γ/ħ in amperes, for a width of 1 meV.
ONE_CHANNEL = 1.602176634e-19 * 1e-3 / outside.HBAR_IN_EV_SECONDS
PROTON = outside.DOUBLE_WELL[0.1] * 1e9

# Of the rows of numbers that a script prints.
SCRIPTS = {
    "bridge": lambda rows: rows[:, 0] == approx(rows[:, 1], rel=0.02),
    "diamonds": lambda rows: rows[0] == approx([5 / 9, 1 / 2], rel=0.03),
    "gate": lambda rows: rows[0, 0] == approx(rows[0, 1], rel=0.01),
    "otto": lambda rows: (np.diff([*rows[:, 0], 0.5]) > 0).all() and rows[-1, 0] == approx(0.5, rel=0.03),
    "pump": lambda rows: rows[:, 1] == approx([pumped_charge(lag) for lag in rows[:, 0]], rel=0.01),
    "lh2": lambda rows: rows[0, 0] == approx(rows[0, 1], abs=10),
    "long_chain": lambda rows: rows[0, 0] == approx(rows[0, 1], rel=0.03),
    "fit": lambda rows: rows[0] == approx([1200, 300], rel=0.03),
    "cavity": lambda rows: rows[[0, 3, 5], 1] == approx(list(outside.CAVITY.values()), rel=0.025),
    "cold_oscillator": lambda rows: rows[:, 1:3] == approx(rows[:, 3:], rel=0.005),
    "double_well": lambda rows: rows[0, 0] == approx(rows[0, 1], rel=0.01),
    "electron_transfer": lambda rows: (
        rows[[2, 5], 1] == approx([outside.TRANSFERS[0.3, drop] for drop in (0.2, 0.5)], rel=0.01)
        and rows[:, 1].argmax() == 3
    ),
    "escape": lambda rows: rows[:4, 1] == approx(rows[:4, 2], 1e-3) and rows[4:, 1] == approx(rows[4:, 2], 0.15),
    "fmo": lambda rows: rows[0] == approx(outside.FMO_POPULATIONS, abs=0.005),
    "heat_flow": lambda rows: rows[:, 1] == approx(rows[:, 2], rel=0.01),
    "kondo": lambda rows: (np.diff([*rows[:, 1], 1]) > 0).all() and rows[:, 2] == approx(1, abs=0.005),
    "kramers": lambda rows: np.all(np.abs(np.log(rows[:, 2] / rows[:, 3])) < 0.5) and 0 < rows[:7, 2].argmax() < 6,
    "pyrazine": lambda rows: rows[0] == approx(outside.PYRAZINE, abs=1e-3),
    "rotor_absorption": lambda rows: rows[0, 1] % 1 == 0.5,
    "spin_boson": lambda rows: (
        rows[:, 1] == approx([outside.SPINS[key][-1] for key in ((0.1, 6), (0.5, 10))], abs=0.005)
    ),
    "tunnelling_diode": lambda rows: rows[:, 1] == approx(rows[:, 2], rel=0.01),
    "turnover": lambda rows: rows[[0, 1, 2, 3, 5, 6, 7], 1] == approx(list(outside.DOUBLE_WELL.values()), rel=0.025),
    "washboard": lambda rows: (
        (np.diff(rows[:, 1] / rows[:, 0]) > 0).all()
        and (rows[:, 1] < rows[:, 0] / 4).all()
        and rows[:, 2] == approx(rows[:, 0] / 4, rel=0.003)
    ),
}


def pumped_charge(lag):
    barriers = [cosine(1.0, sign * 0.8, -lag) for sign in (1, -1)]
    level = DrivenLevel(cosine(0.0, 2.0), [LorentzianLead(0, 0.5, 4.0, 1.0, 0.0)] * 2, barriers, 1.0)
    return 2 * np.pi * level.mean_currents()[0][0]


def column(results, table, heading):
    return next(values for name, values in results.tables[table].items() if name.startswith(heading))


def matches(results, moments, name):
    run = results.evolution
    times = [time for time in moments if time != "steady"]
    return run.expect[name][np.isin(run.times, times)] == approx([moments[time][name] for time in times], rel=1e-6)


MODELS = {
    "coulomb_blockade": lambda r: (
        column(r, "sweep", "current_1")[[10, 20]] / ONE_CHANNEL == approx([0.05 * 2 / 3, 0.05], rel=0.025)
    ),
    "dimer_2d": lambda r: column(r, "spectrum_2d", "absorptive").max() == approx(outside.DIMER_PEAK, rel=0.01),
    "franck_condon": lambda r: column(r, "sweep", "current_1")[6] / ONE_CHANNEL == approx(2 / 3 / np.e, rel=0.02),
    "harmonic": lambda r: r.evolution.expect["x2"][-1] == approx(outside.BOLTZMANN_X2, rel=0.002),
    "isotope_effect": lambda r: (
        (rates := column(r, "sweep", "forward").reshape(2, -1))[0, 3] == approx(PROTON, rel=0.025)
        and (np.diff(rates[0] / rates[1]) < 0).all()
    ),
    "methyl": lambda r: column(r, "sweep", "population") == approx(2 / 3, abs=0.01),
    "pendulum": lambda r: r.tables["steady"]["p2"] == approx(outside.PENDULUM_P2, rel=0.005),
    "polariton": lambda r: (
        r.tables["rate"]["forward"] * outside.PER_NANOSECOND == approx(outside.CAVITY[1.178571], rel=0.025)
    ),
    "proton_transfer": lambda r: column(r, "rate", "forward") == approx(PROTON, rel=0.02),
    "rotor": lambda r: matches(r, outside.MOMENTS["rotor_N20"], "p2"),
    "vibronic_line": lambda r: r.tables["absorption"]["absorption"][100] == approx(outside.VIBRONIC_PEAK, rel=0.01),
}


@pytest.mark.parametrize("script", sorted((ROOT / "examples").glob("[a-z]*.py")), ids=lambda path: path.name)
def test_a_script(script, tmp_path):
    output = run_python("-c", STRICT + script.read_text(), cwd=tmp_path).stdout
    rows = [re.findall(r"-?\d+\.\d+(?:e[-+]\d+)?", line) for line in output.splitlines()]
    assert SCRIPTS[script.stem](np.array(rows, dtype=float)), output
    assert (tmp_path / f"{script.stem}.png").stat().st_size > 5000


@pytest.mark.parametrize("model", sorted((ROOT / "examples").glob("*.toml")), ids=lambda path: path.name)
def test_a_model(model, tmp_path):
    output = run_python("-m", "liouv", "run", model, "--out", tmp_path).stdout
    results = lv.load(tmp_path)
    assert MODELS[model.stem](results), output
    assert results.complete and not results.warnings and list(tmp_path.glob("*.png")) and list(tmp_path.glob("*.csv"))
