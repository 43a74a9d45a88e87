import numpy as np
import pytest

import liouv as lv
from liouv.app.model.columns import read_rows

MODEL = """
units = {}
parameters = {draw = 1}
equation = {kind = "heom", depth = 3}
bath = {kind = "drude", reorganization = 35, gamma = 100, temperature = 300, coupling = "sites"}
[aggregate]
couplings = {table = "J.csv"}
energies = {table = "E.txt", units = "eV"}
dipoles = {table = "mu.dat"}
positions = [[0, 0, 0], [0, 0, 8], [3, 0, 9]]
"""
TABLES = {
    "J.csv": "site,1,2,3\n1,0,100,5\n2,100,0,-40\n3,5,-40,0\n",
    "E.txt": "Energie\n1,50\n1,51\n1,49\n",
    "mu.dat": "# debye\nBChl1 1.0 0.0 0.0\nBChl2 0.5 0.8 0.0\nBChl3 0.0 0.3 1.0\n",
}
FREQUENCIES = "frequencies = [11900, 12100, 12300]\n"


@pytest.fixture
def with_tables(run, tmp_path):
    def ran(text, changed=(), **options):
        for name, table in (TABLES | dict(changed)).items():
            (tmp_path / name).write_text(table)
        return run(text, **options)

    return ran


def in_python(shifts=0.0, excitations=1):
    units = lv.Units()
    H = np.array([[0.0, 100, 5], [100, 0, -40], [5, -40, 0]])
    H += np.diag(units("1 eV") * np.array([1.5, 1.51, 1.49]) + shifts)
    dipoles, positions = [[1, 0, 0], [0.5, 0.8, 0], [0, 0.3, 1]], [[0, 0, 0], [0, 0, 8], [3, 0, 9]]
    agg = lv.Aggregate(lv.Operator.from_matrix(lv.Levels(3, units.hbar), H), dipoles, positions, excitations)
    bath = lv.DrudeBath(0.7 * units.hbar, 100 / units.hbar, units("300 K", "beta"))
    return agg, lv.heom(agg.H, [(bath, V) for V in agg.sites], 3), np.array([11900, 12100, 12300]) / units.hbar


def test_the_linear_spectra(with_tables, tmp_path):
    names, (agg, L, w) = ("absorption", "fluorescence", "circular_dichroism"), in_python()
    tables = with_tables(MODEL + "".join(f"[{name}]\n{FREQUENCIES}" for name in names), pictures=True).tables
    for name in names:
        assert tables[name][name] == pytest.approx(getattr(agg, name)(L, w), rel=1e-6)
        assert (tmp_path / f"out/{name}.png").exists()


def test_a_2d_spectrum(with_tables):
    text = 'excitations = 2\n[spectrum_2d]\nwaits = [0]\nexcitation = [12100]\nangles = [0, 0, "pi/2", "pi/2"]'
    agg, L, w = in_python(excitations=2)
    right = agg.spectrum_2d(L, [0], w[1:2], w[1:2], [0, 0, np.pi / 2, np.pi / 2]).absorptive.ravel()
    assert with_tables(MODEL + text).tables["spectrum_2d"]["absorptive"] == pytest.approx(right, rel=1e-6)


def test_a_mean_over_disorder(with_tables, tmp_path):
    text = f'disorder = 50\nseed = "draw"\n[absorption]\n{FREQUENCIES}'
    text += '[sweep]\nparameter = "draw"\nvalues = [1, 2]\nmean = true'
    draws = [in_python(50 * np.random.default_rng(seed).standard_normal(3)) for seed in (1, 2)]
    first, second = (agg.absorption(L, w) for agg, L, w in draws)
    table = with_tables(MODEL + text, pictures=True).tables["mean_absorption"]
    assert table["absorption"] == pytest.approx((first + second) / 2, rel=1e-6)
    assert table["error of absorption"] == pytest.approx(abs(first - second) / 2, rel=1e-4)
    assert (tmp_path / "out/mean_absorption.png").exists()


def test_a_long_chain(with_tables):
    J = "\n".join(" ".join(map(str, row)) for row in 100 * (np.eye(30, k=1) + np.eye(30, k=-1)))
    text = MODEL[: MODEL.index("energies")].replace("depth = 3", "accuracy = 0.01, atol = 0.01")
    text += '[start]\nlevel = 15\n[evolve]\ntimes = [0, 5]\n[observables]\nn = "sites"'
    results = with_tables(text, {"J.csv": J}, pictures=True)
    assert "resolution" in results.tables["settings"]
    assert results.evolution.expect["n_16"][-1] == pytest.approx((500 / 5308.8) ** 2, rel=0.05)


@pytest.mark.parametrize(
    "name, table, words",
    [
        ("J.csv", "0,100,5\n100,0,-40\n5,-41,0", "J.csv, line 2: the couplings must be symmetric"),
        ("J.csv", "0,100,5\n100,0,-40", "J.csv, line 1: there are 3 numbers"),
        ("J.csv", "7,100,5\n100,0,-40\n5,-40,0", "J.csv, line 1: the diagonal has an energy"),
        ("E.txt", "1.5\n1.5\n\n1.5\n1.5", "E.txt, line 5: there are energies for 4 sites, but couplings for 3"),
        ("mu.dat", "1 0 0\n0 1 0", "mu.dat, line 2: there are dipoles for 2 sites"),
    ],
)
def test_tables_that_do_not_fit(with_tables, name, table, words):
    assert words in str(with_tables(f"{MODEL}[absorption]\n{FREQUENCIES}", {name: table}, status=2))


@pytest.mark.parametrize("text", ["1,12410\n2,12530", "12410\n12530", "E\n12410,0\n12530,0", "a;12410\nb;12530"])
def test_a_column_of_energies(text):
    assert read_rows(text, "E", 1)[0].tolist() == [[12410], [12530]]


@pytest.mark.parametrize("text", ["site,E\n601,12410\n602,12530", "3,12410\n1,12530", "site,E\n601,410\n602,530"])
def test_the_numbers_of_sites_are_not_taken_for_energies(text):
    with pytest.raises(lv.InputError, match="choose them with columns"):
        read_rows(text, "E.csv", 1)
    assert read_rows(text, "E.csv", 1, [2])[0][0, 0] % 1000 == 410


def test_nor_are_they_if_the_energies_cannot_be_read():
    with pytest.raises(lv.InputError, match=r"line 2: the only plain numbers count the sites; mend '12 410,5'"):
        read_rows("site;E\n1;12 410,5\n2;12 530,5", "E.csv", 1)
