import csv

import numpy as np
import pytest
from models import (
    PENDULUM_FILE,
    ROOT,
    assert_close,
    assert_same_state,
    damped_packet,
    pendulum,
)
from scipy import constants

import liouv as lv
from liouv.app.cli import main
from liouv.app.model import formula
from liouv.app.model.columns import read_columns
from liouv.app.model.problem import Problem
from liouv.app.model.source import Source

OHMIC = 'kind = "qfpe"\n[bath]\nkind = "ohmic"\neta = "friction"\nbeta = 0.5'

L = lv.qfpe(pendulum(4), lv.OhmicBath(0.3, 0.5))


@pytest.mark.parametrize(
    "saved",
    [
        PENDULUM_FILE.encode("utf-8-sig"),
        PENDULUM_FILE.encode("utf-16"),
        PENDULUM_FILE.encode("utf-16-be"),
        PENDULUM_FILE.encode("cp1252"),
        PENDULUM_FILE.replace("\n", "\r\n").replace(" = ", "\t=\t"),
        PENDULUM_FILE.replace("\n", "\r"),
        PENDULUM_FILE.replace("0.3", "3.0D-1").replace("V0*", "1.0d0*V0^1*"),
        PENDULUM_FILE.replace("friction", "lambda"),
    ],
    ids=range(8),
)
def test_models_as_people_save_them(saved, run):
    assert_same_state(run(saved).steady, lv.steady_state(L))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("eta =", "etta =", "unknown key 'bath.etta'; did you mean 'eta'?"),
        ("[steady]", "[stedy]", "did you mean 'steady'?"),
        ("N = 4", "n = 4", "did you mean 'N'?"),
        ("N = 4", "N = 4.5", "grid.N = 4.5: it must be an integer"),
        ("N = 4", "N = 4\nx0 = 1", "grid.x0 does not go with kind = 'ring'"),
        ("N = 4", "", "grid.N is missing"),
        ("beta = 0.5", "beta = -1", "bath.beta = -1: it must be positive"),
        ("beta = 0.5", "beta = nan", "bath.beta = nan"),
        ("beta = 0.5", "beta = 0,5", "decimal point"),
        ("beta = 0.5", "beta = 0.5\ntemperature = 2", "exactly one of beta and temperature"),
        ('"ohmic"', '"ohmik"', "did you mean 'ohmic'?"),
        ('"ohmic"', "“ohmic”", "straight quotes"),
        ("V0*(", "V1*(", "particle.potential = 'V1*(1 - cos(x))': 'V1' is not known here; did you mean 'V0'?"),
        ("V0*(1 - cos(x))", "1/x", "undefined at x = 0"),
        ("V0*(1 - cos(x))", "9**9**9**9", "overflows"),
        ("V0*(1 - cos(x))", "2x", "write * for a product"),
        ("V0*(1 - cos(x))", "__import__('os').getcwd()", "only numbers, names"),
        ("V0*(1 - cos(x))", "x.real", "only numbers, names"),
        pytest.param("V0*(1 - cos(x))", "-" * 5000 + "x", "nests more than", id="deep"),
        pytest.param("V0*(1 - cos(x))", "(" * 4000 + "x" + ")" * 4000, "nested", id="brackets"),
        pytest.param("V0*(1 - cos(x))", "x+" * 9000 + "x", "longer than", id="long"),
        pytest.param("[steady]", "#" * 2 * 10**6, "limit of 1 MB", id="large"),
        pytest.param("V0 = 2", "V0 = " + "[" * 5000, "too deeply", id="lists"),
        pytest.param("V0 = 2", "V0 = " + "9" * 400, "parameters.V0", id="huge"),
        ('"H"', '"(x + p)^99"', "whole number up to"),
        ('"H"', '"cos(x*p)"', "x alone or p alone"),
        ("[steady]", "", "asks for nothing"),
        ("[steady]", "[evolve]\ntimes = [0, 2, 1]", "evolve.times"),
        ("[steady]", '[steady]\n[[drive]]\noperator = "x"\nfunction = "t"', "must not depend on time for [steady]"),
        ("[steady]", '[steady]\n[sweep]\nparameter = "frictoin"\nvalues = [1]', "did you mean 'friction'?"),
        ("[steady]", '[steady]\n[sweep]\nparameter = "friction"\nvalues = [1, -1]', "bath.eta"),
        ("# A", "format = 2\n#", "newer liouv"),
    ],
)
def test_a_mistake_is_named_before_anything_runs(old, new, message, run, tmp_path):
    assert message in run(PENDULUM_FILE.replace(old, new), status=2)
    assert not (tmp_path / "out").exists()


def test_no_value_of_the_wrong_type_gives_a_traceback(tmp_path, capsys):
    lines = (ROOT / "tests/data/pendulum.toml").read_text().replace("N = 8", "N = 2").splitlines()
    for number, line in enumerate(lines):
        for value in ("[]", "{a = 1}", "true", "2026-01-01", '""', "-inf") if " = " in line and line[0] != "#" else ():
            changed = [*lines[:number], f"{line.split(' = ')[0]} = {value}", *lines[number + 1 :]]
            (tmp_path / "model.toml").write_text("\n".join(changed))
            status = main(["run", str(tmp_path / "model.toml"), "--out", str(tmp_path), "--no-plots", "--overwrite"])
            assert status == 2 or line.startswith("title"), changed[number]


@pytest.mark.parametrize(
    ("text", "value"), [("-2^2", -4), ("2^3^2", 512), ("2*3^2", 18), ("1/2", 0.5), ("max(1, 2) + step(-1)", 2)]
)
def test_formulas_follow_mathematics(text, value):
    assert formula.evaluate(formula.parse(text, []), {}) == value


CLEAN = "-1.5,0.25\n0,1\n0.001,-2.125\n2,3\n"


@pytest.mark.parametrize(
    "text",
    [
        "x,U\n" + CLEAN,
        "My potential, 2026\n\n# made by a scan\nx (rad),U (eV)\n" + CLEAN.replace("\n", "\n\n,\n"),
        CLEAN.replace(",", "\t"),
        CLEAN.replace(",", ", "),
        CLEAN.replace("\n", ",a note\n"),
        "Scan 3 of 10\nx U\n" + CLEAN.replace(",", " "),
        CLEAN.replace(",", "   ").replace("\n", "  ! a comment\n"),
        "sep=;\nx;U\n" + CLEAN.replace(",", ";").replace(".", ","),
        CLEAN.replace(",", " ").replace(".", ","),
        CLEAN.replace("0.001", "1.0D-3").replace("-2", "−2"),
        "\n".join(reversed(CLEAN.splitlines())),
        '"-1,5","0,25"\n"0","1"\n"0,001","-2,125"\n"2","3"',
    ],
)
def test_tables_as_people_save_them(text):
    assert_close(read_columns(text, "table"), [[-1.5, 0, 0.001, 2], [0.25, 1, -2.125, 3]], 0)


def test_whole_numbers_before_a_comma_and_a_space():
    assert_close(read_columns("0, 1.5\n10, 2.5\n20, 3.5\n30, 4.5", "table"), [[0, 10, 20, 30], [1.5, 2.5, 3.5, 4.5]], 0)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1;1,250\n2;2,500\n3;3,125\n4;4,000", "thousands separator"),
        ("1;1.250\n2;2.500\n3;3.125\n4;4.000", "thousands separator"),
        ("1,5;2\n2.5;3\n3;4\n4;5", "one mark"),
        (CLEAN.replace(".", ","), "line 2"),
        (CLEAN.replace("\n", ",7\n"), r"columns \[1, 2, 3\]"),
        (CLEAN.replace("0,1", "0,n/a"), "line 2"),
        (CLEAN.replace("0.25", "NaN"), "line 1"),
        (CLEAN.replace("-1.5", "#DIV/0!"), "line 1"),
        ("1,5;2.997,4\n2,5;1,2\n3,5;1.001,7\n4,5;3,1", "line 1.*thousands"),
        (CLEAN.replace("-1.5", "(1.5)"), "line 1"),
        (CLEAN + "2,4\n", "line 5.*rising or falling"),
        ("x,U\n", "no line with two numbers"),
    ],
)
def test_an_unclear_table_names_the_cause(text, message):
    with pytest.raises(lv.InputError, match=message):
        read_columns(text, "table")


def test_a_tabulated_potential(run, tmp_path):
    x = np.linspace(2 * np.pi, 0, 721)
    rows = [f"{a:.12f};7;{2 - 2 * np.cos(a):.12f}".replace(".", ",") for a in x]
    (tmp_path / "well.csv").write_text("\r\n".join(rows), encoding="utf-16")
    model = PENDULUM_FILE.replace('"V0*(1 - cos(x))"', '{table = "well.csv", columns = [1, 3]}')
    results = run(model)
    assert_same_state(results.steady, lv.steady_state(L))
    assert rows[5] in results.inputs["well.csv"]
    assert "the table covers x from 0 to 6.28319" in run(model.replace('"ring"', '"box"'), status=2)


def test_every_bath_and_measurement(run, tmp_path):
    w = np.linspace(0, 30, 301)
    np.savetxt(tmp_path / "J.dat", np.c_[w, 0.05 * w * np.exp(-w / 2)])
    results = run(
        PENDULUM_FILE.replace(
            OHMIC,
            """kind = "heom"
depth = 1
[[bath]]
kind = "brownian"
eta = 0.1
omega0 = 1
zeta = 3
temperature = 2
[[bath]]
kind = "exponential"
coefficients = ["0.05 - 0.01j"]
rates = ["1 + 2j"]
coupling = "(x*p + p*x)/10"
[[bath]]
kind = "fitted"
spectral_density = {table = "J.dat"}
beta = 1
coupling = "sin(x)"
[[bath]]
kind = "fitted"
spectral_density = "0.01*w*exp(-w)"
temperature = 0
coupling = "cos(x)"
[heat]
[correlation]
A = "x"
B = "p"
times = [0, 1]
[power_spectrum]
operator = "x"
frequencies = {start = -1, stop = 1, count = 3}
[absorption]
operator = "v"
frequencies = [0.5]
[spectrum]
k = 1
target = "-0.1 + 1j"
""",
        )
    )
    x, p = lv.position(L.grid), lv.momentum(L.grid)
    baths = [
        lv.BrownianBath(0.1, 1, 3, 0.5),
        (lv.ExponentialBath([0.05 - 0.01j], [1 + 2j]), (x @ p + p @ x) / 10),
        (lv.FittedBath((w, 0.05 * w * np.exp(-w / 2)), 1.0), lv.potential(L.grid, np.sin)),
        (lv.FittedBath(lambda w: 0.01 * w * np.exp(-w), np.inf), lv.potential(L.grid, np.cos)),
    ]
    exact, tables = lv.heom(pendulum(4), baths, 1), results.tables
    velocity = lv.ring_force(L.grid, 0.0).velocity[1][0]
    assert_close(np.ravel(list(tables["heat"].values())), lv.heat_currents(exact), 1e-8)
    assert_close(tables["correlation"]["correlation"], lv.correlation(exact, None, x, p, [0, 1]), 1e-8)
    assert_close(tables["power_spectrum"]["power_spectrum"], lv.power_spectrum(exact, None, x, [-1, 0, 1]), 1e-7)
    assert_close(tables["absorption"]["absorption"], lv.absorption_spectrum(exact, None, velocity, [0.5]), 1e-7)
    assert_close(results.spectrum.eigenvalues, lv.relaxation_spectrum(exact, 1, target=-0.1 + 1j).eigenvalues, 1e-8)


def test_a_force_a_drive_and_their_cycle(run):
    tasks = '[[drive]]\noperator = "sin(x)"\nfunction = "cos(t)"\n[cycle]\nperiod = "2*pi"\n[evolve]\ntimes = [0, 1]'
    model = PENDULUM_FILE.replace("[steady]", tasks).replace("[equation]", 'impulse = "sin(t)"\n[equation]')
    results, force = run(model.replace('"H"', '"v"')), lv.ring_force(L.grid, impulse=np.sin)
    H = [lv.potential(L.grid, lambda x: 2 - 2 * np.cos(x)), *force.kinetic, (lv.potential(L.grid, np.sin), np.cos)]
    driven = lv.qfpe(H, lv.OhmicBath(0.3, 0.5))
    assert_same_state(results.evolution.final, lv.evolve(driven, lv.momentum_eigenstate(L.grid), [0, 1]).final)
    assert_close(
        results.cycle.expect["energy"], lv.periodic_state(driven, 2 * np.pi, {"v": force.velocity}).expect["v"]
    )


@pytest.mark.filterwarnings("always::liouv.LiouvWarning")
def test_a_sweep_is_one_table_and_survives_a_failure(run, tmp_path):
    model = PENDULUM_FILE + '[spectrum]\n[sweep]\nparameter = "friction"\nvalues = [0.1, 0.3]'
    run(model)
    rows = list(csv.DictReader((tmp_path / "out/sweep.csv").read_text().splitlines()))
    expected = [0.3, lv.relaxation_spectrum(L).gap, lv.steady_state(L).expect(pendulum(4))]
    assert_close([float(rows[1][name]) for name in ("friction", "gap", "energy")], expected)
    results = run(model.replace("0.3]", "0, 0.3]"), "--overwrite")
    assert any(text.startswith("at friction = 0: there is no") and "more than one" in text for text in results.warnings)
    assert results.tables["sweep"]["gap"][1:] == pytest.approx([np.nan, expected[1]], nan_ok=True)
    assert "more than one steady state" in run(model.replace("[0.1, 0.3]", "[0]"), "--overwrite", status=1)


def test_convergence_from_a_model_file(run):
    results = run(PENDULUM_FILE + '[converge]\nquantity = "energy"\nrtol = 0.01')
    found, H = results.tables["converged"], pendulum(100)
    assert results.steady.grid.N == found["N"][0] > 4
    assert_close(found["value"], lv.steady_state(lv.qfpe(H, lv.OhmicBath(0.3, 0.5))).expect(H), found["error"][0])


@pytest.mark.parametrize("units", ['energy = "cm-1"', 'energy = "eV"\ntime = "ps"'])
def test_a_damped_oscillator_in_a_chemists_units(units, run):
    results = run(f"""[units]
{units}
[grid]
kind = "box"
N = 16
x0 = 0.17
[particle]
mass = 12
omega = 100
order = "exact"
[equation]
kind = "qfpe"
[bath]
kind = "ohmic"
eta = 36
temperature = 150
[observables]
x2 = "x^2"
[steady]
[spectrum]
k = 3
""")
    omega = 2 * np.pi * constants.c * 1e4
    np.testing.assert_allclose(results.spectrum.eigenvalues[1], -1.5 + 1j * np.sqrt(omega**2 / 1e24 - 1.5**2), 1e-4)
    equipartition = constants.k * 150 / (12 * constants.atomic_mass * omega**2) / 1e-20
    np.testing.assert_allclose(results.tables["steady"]["x2"], equipartition, 0.06)


def test_the_methyl_rotor_has_its_rotational_constant():
    problem = Problem(Source(ROOT / "examples/methyl.toml"), settings={"N": 10})
    levels = lv.energy_levels(problem.axes[0].kinetic[0])
    assert levels[1] == pytest.approx(16.857629 / 3.2, rel=1e-5)


def test_info_builds_nothing(tmp_path, capsys):
    deep = 'kind = "heom"\ndepth = 30\n[bath]\nkind = "drude"\neta = 1\ngamma = 1\nbeta = 1\nterms = 4'
    (tmp_path / "model.toml").write_text(PENDULUM_FILE.replace(OHMIC, deep))
    assert main(["info", str(tmp_path / "model.toml")]) == 0
    assert "847,660,528" in (output := capsys.readouterr().out) and "GB" in output


H, TIMES = pendulum(4), np.linspace(0, 1, 201)

V, BATH = lv.potential(H.grid, np.sin), lv.OhmicBath(0.3, 0.5)


def test_a_drive_from_a_table(run, tmp_path):
    np.savetxt(tmp_path / "pulse.csv", np.c_[TIMES, np.cos(TIMES)])
    tail = '[start]\nkind = "gaussian"\n[evolve]\ntimes = [0, 1]\n'
    tail += '[[drive]]\noperator = "sin(x)"\nfunction = {table = "pulse.csv"}'
    assert_same_state(
        run(PENDULUM_FILE.replace("[steady]", tail)).evolution.final, damped_packet([H, (V, np.cos)]), 1e-7
    )


def test_a_sweep_of_a_spectrum_with_a_target(run):
    sweep = '[spectrum]\nk = 2\ntarget = 0\n[sweep]\nparameter = "friction"\nvalues = [0.1, 0.3]'
    table = run(PENDULUM_FILE.replace('[observables]\nenergy = "H"\n[steady]', sweep)).tables["sweep"]
    assert table["rate_2"][1] == pytest.approx(lv.relaxation_spectrum(lv.qfpe(H, BATH), 2, target=0).rates[1])


@pytest.mark.parametrize("encoding", ["cp500", "utf-7", "shift_jis", "mac_roman"])
def test_an_encoding_that_cannot_be_read_is_named(run, tmp_path, encoding):
    minus = "–" if encoding == "mac_roman" else "-" if encoding == "cp500" else "−"
    (tmp_path / "scan.csv").write_bytes(
        "".join(f"{x},{x % 2}\n" for x in range(-4, 5)).replace("-", minus).encode(encoding)
    )
    assert "encoding" in run(PENDULUM_FILE.replace('"V0*(1 - cos(x))"', '{table = "scan.csv"}'), status=2)


TORSION = """
grid = {{kind = "ring", N = 13}}
particle = {{potential = {}, order = 4}}
equation = {{kind = "qfpe"}}
bath = {{kind = "ohmic", eta = 0.3, beta = 0.3}}
observables = {{value = "{}"}}
steady = {{}}
"""


@pytest.mark.filterwarnings("always::liouv.LiouvWarning")
def test_scans_in_degrees_and_of_one_period(run, tmp_path):
    def value(potential, degrees, unit=1.0):
        np.savetxt(tmp_path / "scan.csv", np.c_[degrees * unit, 1 - np.cos(3 * np.radians(degrees))], delimiter=",")
        results = run(TORSION.format(potential, "cos(3*x)"), "--overwrite")
        return results.tables["steady"]["value"][0], results.warnings

    exact, whole = value('"1 - cos(3*x)"', np.arange(4.0))[0], np.arange(0, 361, 5.0)
    assert "deg" in value('{table = "scan.csv"}', whole)[1][0]
    for potential, degrees, unit in (
        ('{table = "scan.csv", units = ["deg", ""]}', whole[:-1], 1.0),
        ('{table = "scan.csv", repeat = 3}', whole[:25], np.pi / 180),
        ('{table = "scan.csv", units = ["deg", ""], repeat = 3}', whole[:24] - 60, 1.0),
    ):
        assert value(potential, degrees, unit) == (pytest.approx(exact, rel=1e-3), [])
    assert "does not repeat" in value('{table = "scan.csv", repeat = 2}', whole[:37], np.pi / 180)[1][0]


def test_the_edge_of_a_step_counts_half(run):
    assert run(TORSION.format('"1 - cos(x)"', "step(x)")).tables["steady"]["value"][0] == pytest.approx(0.5)
