import numpy as np
import pytest
from scipy import constants

STEPS = """
units = {time = "ns", rate = "s^-1"}
parameters = {k = "2 ns^-1"}
system = {H = [[0, 0, 0], [0, 1, 0], [0, 0, 2]]}
equation = {kind = "lindblad", accuracy = 1e-3}
[[jump]]
operator = [[0, 0, 0], [1, 0, 0], [0, 0, 0]]
rate = "k"
[[jump]]
operator = [[0, 0, 0], [0, 0, 0], [0, 1, 0]]
rate = "4 ns^-1"
"""
YIELDS = """[loss]
rate = [["1 ns^-1", 0, 0], [0, 0, 0], [0, 0, 0]]
[start]
level = 0
[time_integral]
yields = {trapped = {jump = 2}}
times = {life = [[1, 0, 0], [0, 1, 0], [0, 0, 0]]}
"""
REGIONS = "[rate_matrix]\nregions = [{level = 0}, {level = 1}, {level = 2}]\n"


def test_a_matrix_of_rates(run, tmp_path):
    table = run(STEPS + REGIONS, pictures=True).tables["rate_matrix"]
    assert [table[f"rate_{step} (s^-1)"][0] for step in ("1_to_2", "2_to_3")] == pytest.approx([2e9, 4e9])
    assert table["population_3"] == pytest.approx(1) and (tmp_path / "out/rate_matrix.png").exists()


@pytest.mark.parametrize("accuracy", [", accuracy = 1e-3", ""])
def test_yields_and_their_slopes(run, tmp_path, accuracy):
    text = (
        STEPS.replace(", accuracy = 1e-3", accuracy) + YIELDS + '[gradient]\nparameters = "k"\nof = ["trapped", "life"]'
    )
    tables = run(text, pictures=True).tables
    assert np.ravel(list(tables["time_integral"].values())) == pytest.approx([2 / 3, 1 / 2])
    assert list(tables["gradient"]) == ["d(trapped)/d(k) (1 per ns^-1)", "d(life)/d(k) (ns per ns^-1)"]
    assert np.ravel(list(tables["gradient"].values())) == pytest.approx([1 / 9, -1 / 12], rel=1e-3)
    assert all((tmp_path / f"out/{name}.png").exists() for name in ("time_integral", "gradient"))


def test_a_sweep_of_a_yield(run):
    table = run(STEPS + YIELDS + '[sweep]\nparameter = "k"\nvalues = [1, 3]', pictures=True).tables["sweep"]
    assert table["trapped"] == pytest.approx([1 / 2, 3 / 4]) and (table["error of trapped"] < 1e-3).all()


def test_thermal_and_shot_noise_in_amperes(run):
    text = """
units = {energy = "meV"}
parameters = {V = "0 meV"}
system = {orbitals = ["d"], H = 0}
equation = {kind = "heom", accuracy = 0.01}
currents = {}
counting = {lead = 1}
sweep = {parameter = "V", values = [0, 30]}
"""
    lead = 'kind = "lorentzian"\nwidth = 0.01\nband = 1000\ntemperature = "10 K"\ncoupling = "d"'
    table = run(text + "".join(f'[[bath]]\n{lead}\nmu = "{side}V/2"\n' for side in "+-"), pictures=True).tables["sweep"]
    thermal, shot = 4 * constants.k * 10 * table["conductance (S)"][0], constants.e * table["current_1 (A)"][1]
    assert table["noise (A^2/Hz)"] == pytest.approx([thermal, shot], rel=0.01)
    assert np.isnan(table["fano"][0]) and table["fano"][1] == pytest.approx(0.5, abs=table["error of fano"][1] + 1e-3)


@pytest.mark.parametrize(
    ("table", "words"),
    [
        (REGIONS.replace(", {level = 2}", ""), "rate_matrix: the regions must add up to 1"),
        ("[time_integral]", "asks for nothing"),
        ("[time_integral]\nyields = {a = {jump = 3}}", "time_integral.yields.a.jump"),
        ("[counting]\nlead = 1", "counting.lead needs a lead"),
        (REGIONS + '[gradient]\nparameters = ["K"]', "gradient.parameters"),
        (REGIONS + '[gradient]\nparameters = "k"\nof = "forward"', "gradient.of"),
    ],
)
def test_mistakes(run, table, words):
    assert words in run(STEPS + table, status=2)
