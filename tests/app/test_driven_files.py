import numpy as np
import pytest
from closed_baths import Drude
from closed_drives import DrivenLevel, cosine, switched_heat
from closed_electrons import LorentzianLead

SWITCHED = """
system = {H = [[0, 0], [0, 1]]}
parameters = {eta = 0.3}
equation = {kind = "heom", accuracy = 0.003}
bath = {kind = "drude", eta = "eta", gamma = 1, beta = 1, coupling = {level = 1}, switch = "sin(t)^2"}
start = {level = 1}
evolve = {times = [0, 1, 2]}
"""
PULSE = """
system = {H = [[0, 0], [0, 0]]}
equation = {kind = "lindblad"}
drive = [{operator = [[0, 1], [1, 0]], function = "t"}]
"""
HEAT = switched_heat([Drude(0.3, 1.0)], 1.0, cosine(0.5, -0.5), 2.0, np.arange(3.0))


def test_heat_at_the_end(run):
    assert run(SWITCHED + "heat = {}").tables["heat"]["heat_1"] == pytest.approx(HEAT[-1], rel=0.003)


def test_heat_in_time(run, tmp_path):
    tables = run(SWITCHED + 'heat = {of = "evolve"}', pictures=True).tables
    assert tables["heat_in_time"]["heat_1"] == pytest.approx(HEAT, abs=1e-3)
    assert (tmp_path / "out/heat_in_time.png").exists()


def test_a_sweep_keeps_the_heat_in_time(run):
    text = SWITCHED + 'heat = {of = "evolve"}\nsweep = {parameter = "eta", values = [0.15, 0.3]}'
    assert run(text, pictures=True).tables["heat_in_time"]["heat_1"] == pytest.approx(np.r_[HEAT / 2, HEAT], abs=1e-3)


def test_a_pump(run):
    lead = 'kind = "lorentzian", width = 0.5, band = 3, beta = 0.5, coupling = "d", terms = 3'
    text = f"""
    system = {{orbitals = ["d"], H = "0*n_d"}}
    drive = [{{operator = "n_d", function = "2*cos(2*t)"}}]
    equation = {{kind = "heom", depth = 2}}
    bath = [{{{lead}, switch = "1 + 0.8*sin(2*t)"}}, {{{lead}}}]
    cycle = {{period = "pi"}}
    currents = {{}}
    """
    leads = [LorentzianLead(0, 0.5, 3.0, 0.5, 0.0)] * 2
    exact = DrivenLevel(cosine(0, 2), leads, [cosine(1, 0.8, -np.pi / 2), {0: 1}], 2.0).mean_currents()[0]
    assert np.ravel(list(run(text).tables["currents"].values())) == pytest.approx(exact, rel=1e-3)


@pytest.mark.parametrize("keys, rest", [("at = 1", ""), ('of = "end"', "evolve = {times = [0, 1]}")])
def test_a_correlation_from_a_time(run, keys, rest):
    text = f"correlation = {{A = [[1, 0], [0, -1]], B = 1, times = [0, 1], {keys}}}\nstart = {{level = 0}}\n{rest}"
    found = run(PULSE + text, pictures=True).tables["correlation"]["correlation"]
    assert found == pytest.approx(np.cos(np.array([1, 4]) - (not rest)))


def test_a_map(run, tmp_path):
    table = run(PULSE + "dynamical_map = {times = [1], states = [1, 0]}", pictures=True).tables["dynamical_map"]
    U = np.cos(0.5) * np.eye(2) - 1j * np.sin(0.5) * np.eye(2)[::-1]
    assert table["dynamical_map"] == pytest.approx(np.kron(U.conj(), U).ravel())
    assert (tmp_path / "out/dynamical_map.png").exists()
