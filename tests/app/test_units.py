import numpy as np
import pint
import pytest
from models import assert_close

import liouv as lv

UNITS = lv.Units()


@pytest.mark.parametrize(
    ("text", "kind", "value"),
    [
        ("12.1 kJ/mol", "energy", 1011.481),
        ("1 hartree", None, 219474.63),
        ("1 eV/A", "force", 8065.544),
        ("2 ps", "time", 2000),
        ("1 bohr", "length", 0.5291772),
        ("200 cm-1", "frequency", 0.03767303),
        ("200 cm⁻¹", "energy", 200),
        ("1 THz", "frequency", 2e-3 * np.pi),
        ("1 rad/ps", "frequency", 1e-3),
        ("5 1/ps", "rate", 5e-3),
        ("26.85 °C", "temperature", 300),
        ("300 K", "beta", 1 / 208.51044),
        ("1 a0", "length", 0.5291772),
        ("5 N/cm", "stiffness", 251705.83),
        ("30 GHz", "energy", 1.0006923),
        ("1 THz^-1", "time", 1000),
        ("1.0D0 amu", "mass", 835934.7),
    ],
)
def test_conversions(text, kind, value):
    assert UNITS(text, kind) == pytest.approx(value, rel=1e-6)


def test_pint_quantities_and_the_way_back():
    assert_close(UNITS(pint.Quantity(np.array([1.0, 2.0]), "kJ/mol")), [83.5935, 167.1869], 1e-4)
    assert UNITS(pint.Quantity(200, "1/cm"), "energy") == pytest.approx(200)
    assert UNITS(pint.Quantity(1, "bohr"), "length") == pytest.approx(0.5291772)
    assert UNITS.express(UNITS("300 K", "beta"), "K", "beta") == pytest.approx(300)
    assert UNITS.express(UNITS("3 kcal/mol"), "kJ/mol") == pytest.approx(12.552)


BARE = """
[units]
length = "rad"
frequency = "THz"
[parameters]
V3 = 418.96
T = 200
cutoff = 5.99584916
[grid]
kind = "ring"
N = 7
[particle]
mass = 3.2
potential = "V3/2*(1 - cos(3*x))"
[equation]
kind = "qhfpe"
depth = 1
[bath]
kind = "drude"
damping = 2
gamma = 5.99584916
temperature = "T"
[start]
kind = "gaussian"
x = 0.5235987756
[observables]
energy = "H"
[evolve]
times = {stop = 200, count = 3}
"""

WITH_UNITS = {
    "V3 = 418.96": 'V3 = "5.011875 kJ/mol"',
    "T = 200": 'T = "-73.15 degC"',
    "cutoff = 5.99584916": 'cutoff = "100 cm^-1"',
    "mass = 3.2": 'mass = "0.032 amu*nm^2"',
    "damping = 2": 'damping = "2e12 s^-1"',
    "gamma = 5.99584916": 'gamma = "2*cutoff"',
    "x = 0.5235987756": 'x = "30 deg"',
    "stop = 200": 'stop = "0.2 ps"',
}


def test_values_with_units_mean_what_bare_ones_mean(run):
    expected, text = run(BARE).evolution.expect["energy"], BARE
    for bare, united in WITH_UNITS.items():
        text = text.replace(bare, united)
    assert run(text, "--overwrite").evolution.expect["energy"] == pytest.approx(expected, rel=1e-5)
    assert all(
        words in run.output for words in ("kT 139 cm^-1", "cutoff 5.996 THz", "damping 2 ps^-1", "barrier", "βħΩ")
    )


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("damping = 2", 'damping = "2 K"', ["bath.damping", "must be a rate"]),
        ("T = 200", 'T = "200 fs"', ["bath.temperature", "must be a temperature"]),
        ("mass = 3.2", 'mass = "3.2 amu"', ["particle.mass", "moment of inertia"]),
        ("N = 7", 'N = "7 nm"', ["grid.N", "pure number"]),
        ("stop = 200", 'stop = "2 eV"', ["evolve.times.stop", "must be a time"]),
        ("V3 = 418.96", 'V3 = "5 kJ/mool"', ["parameters.V3", "'mool' is not a known unit"]),
        ("V3 = 418.96", 'V3 = "5 eV^9^9^9"', ["parameters.V3", "is not a unit"]),
        (
            '[units]\nlength = "rad"\nfrequency = "THz"\n[parameters]\nV3 = 418.96',
            '[parameters]\nV3 = "1 eV"',
            ["no [units]"],
        ),
    ],
)
def test_a_wrong_dimension_names_its_key(run, old, new, words):
    message = run(BARE.replace(old, new), status=2)
    assert all(word in message for word in words), message


def test_a_table_and_a_sweep_with_units(run, tmp_path):
    degrees = np.arange(0, 121, 5.0)
    hartrees = -79.8 + 418.96 / 219474.63 / 2 * (1 - np.cos(3 * np.radians(degrees)))
    np.savetxt(tmp_path / "scan.csv", np.c_[degrees, hartrees], delimiter=",")
    sweep = '[sweep]\nparameter = "T"\nvalues = ["200 K", "26.85 degC"]'
    table = '{table = "scan.csv", units = ["deg", "hartree"], repeat = 3}'
    found = run(BARE.replace('"V3/2*(1 - cos(3*x))"', table) + sweep).tables["sweep"]
    assert_close(found["T"], [200, 300])
    assert found["energy"][0] == pytest.approx(run(BARE, "--overwrite").evolution.expect["energy"][-1], rel=1e-4)


@pytest.mark.parametrize("unit", ["au", "a.u.", "a", "pc", "kt", "mil", "a^0"])
def test_units_that_no_chemist_means_are_refused(unit):
    with pytest.raises(lv.InputError):
        UNITS(f"1 {unit}")


@pytest.mark.parametrize(
    ("unit", "kB"), [("GHz", 20.836619), ("MHz", 20836.619), ("K", 1), *((u + "eV", 86.173333) for u in "uμ\u00b5")]
)
def test_the_energies_of_qubits(run, unit, kB):
    assert lv.Units(energy=unit, time="ns").kB == pytest.approx(kB)
    assert UNITS.express(UNITS("1 K", "energy"), unit, "energy") == pytest.approx(kB)
    model = f'units = {{energy = "{unit}", time = "us"}}\nsystem = {{H = [[0, 0], [0, "2 K"]]}}\nlevels = {{count = 2}}'
    assert list(run(model).tables["levels"].values())[1][1] == pytest.approx(2 * kB)


@pytest.mark.parametrize(
    ("own", "values", "expected", "in_eV"),
    [
        ("5 meV", '[10, "0.02 eV"]', [10, 20], [0.01, 0.02]),
        ("5 GHz", '{start = 1, stop = "0.1 THz", count = 2, spacing = "log"}', [1, 100], [4.135668e-6, 4.135668e-4]),
        ("5 K", '[1, "2 mK"]', [1, 0.002], [8.617333e-5, 1.7234666e-7]),
    ],
)
def test_a_swept_parameter_keeps_its_own_unit(run, tmp_path, own, values, expected, in_eV):
    model = f"""
    units = {{energy = "eV"}}
    parameters = {{gap = "{own}"}}
    system = {{H = [[0, 0], [0, "2*gap"]]}}
    levels = {{count = 2}}
    sweep = {{parameter = "gap", values = {values}}}
    """
    results, unit = run(model), own.split()[1]
    assert results.tables["sweep"]["gap"] == pytest.approx(expected) and results.labels["gap"] == unit
    assert results.tables["sweep"]["level_1 (eV)"] / 2 == pytest.approx(in_eV)
    assert (tmp_path / "out/sweep.csv").read_text().startswith("gap," if unit == "K" else f"gap ({unit}),")


@pytest.mark.parametrize(
    "degrees",
    [
        (np.arange(60, 420, 10) + 180) % 360 - 180,
        np.arange(170, -190, -10) % 360,
        np.r_[60:181:10, -180:61:10],
        np.r_[0:181:10, 0:-180:-10],
    ],
    ids=["wraps", "falls and wraps", "with both ends twice", "both ways from 0"],
)
def test_a_scan_may_wrap(run, tmp_path, degrees):
    angles = np.radians(degrees)
    np.savetxt(tmp_path / "scan.csv", np.c_[degrees, 300 * (1 - np.cos(angles)) + 100 * np.sin(angles) ** 3])
    model = 'units = {length = "rad"}\ngrid = {kind = "ring", N = 25}\nlevels = {count = 3}\n'
    model += 'particle = {mass = 1, order = "exact", potential = %s}'
    found, expected = (
        np.diff(run(model % potential, "--overwrite").tables["levels"]["energy (cm^-1)"])
        for potential in ('{table = "scan.csv", units = ["deg", ""]}', '"300*(1 - cos(x)) + 100*sin(x)^3"')
    )
    assert_close(found, expected, 0.05)
