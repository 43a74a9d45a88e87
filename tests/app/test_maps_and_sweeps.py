"""Spectroscopy in several times, and sweeps of two parameters, from model files to pictures."""

import matplotlib.pyplot as plt
import numpy as np
import pytest
from models import LOWER, UPPER, assert_close

import liouv as lv

MONOMER = """
units = {energy = "cm^-1", time = "ps"}
system = {H = [[0, 0], [0, 12000]]}
equation = {kind = "lindblad"}
jump = {operator = [[0, 1], [0, 0]], rate = "2 ps^-1"}
"""
MAP = "spectrum_2d = {raising = [[0, 0], [1, 0]], waits = [0.5, 0], excitation = [11990, 12000, 12010]}\n"
KICKS = """
[multitime]
B = {level = 1}
kicks = [
    {operator = [[0, 0], [1, 0]], side = "left", waits = [0, 1]},
    {operator = [[0, 1], [0, 0]], side = "right", waits = ["0 fs", "500 fs"]},
]
"""


@pytest.mark.parametrize("start", ["", "start = {level = 0}\n"])
def test_a_decaying_monomer(run, tmp_path, start):
    tables = run(MONOMER + MAP + start + KICKS, pictures=True).tables
    assert_close(tables["spectrum_2d"]["absorptive"].reshape(2, 3, 3)[:, 1, 1], [4 / np.e, 4], 1e-6)
    assert tables["spectrum_2d"]["detection (cm^-1)"][:3].tolist() == [11990, 12000, 12010]
    assert_close(np.abs(tables["multitime"]["multitime"]), np.exp([0, -1, -1, -2]), 1e-8)
    assert all((tmp_path / "out" / name).exists() for name in ("spectrum_2d.png", "multitime.png", "spectrum_2d.csv"))


def test_a_bad_kick_is_named(run):
    assert "multitime.kicks[2].side" in run(MONOMER + KICKS.replace('"right"', '"wrong"'), status=2)


SWEEPS = """
parameters = {up = 1, down = 1}
system = {H = [[0, 0], [0, 1]]}
jump = [{operator = [[0, 0], [1, 0]], rate = "up"}, {operator = [[0, 1], [0, 0]], rate = "down"}]
equation = {kind = "lindblad"}
rate = {product = {level = 1}}
sweep = [{parameter = "up", values = [1, 2, 3]}, {parameter = "down", values = [4, 5]}]
"""


def test_a_sweep_of_two_parameters(run):
    results = run(SWEEPS, pictures=True)
    table = results.tables["sweep"]
    assert (table["up"].tolist(), table["down"].tolist(), results.swept) == ([1, 2, 3] * 2, [4] * 3 + [5] * 3, 2)
    assert_close([table["forward"], table["backward"]], [table["up"], table["down"]], 1e-5)
    assert "swept already" in run(SWEEPS.replace('parameter = "down"', 'parameter = "up"'), status=2)


def test_a_map_has_excitation_across_and_a_red_bleach():
    L = lv.lindblad(12000 * UPPER, jumps=[5 * LOWER])
    maps = lv.spectrum_2d(L, None, LOWER.T, [0, 0.01], np.linspace(11900, 12100, 21), np.linspace(11950, 12050, 11))
    ax = lv.plot_spectrum_2d(maps, wait=1)
    assert (ax.get_xlim(), ax.get_ylim(), ax.get_title()) == ((11900, 12100), (11950, 12050), "t₂ = 0.01")
    red, _, blue, _ = ax.collections[0].to_rgba(0.9)
    assert red > blue
    with pytest.raises(lv.InputError, match="an index"):
        lv.plot_spectrum_2d(maps, wait=0.01)
    plt.close(ax.figure)


def test_an_arrhenius_plot_has_one_scale_in_kelvin():
    ax = lv.plot_sweep([100, 300], [1, 10], axis="arrhenius", label="H")
    lv.plot_sweep([100, 300], [2, 20], ax=ax, axis="arrhenius", label="D").figure.canvas.draw()
    (scale,) = ax.child_axes
    assert_close(scale.transData.transform((200, 0))[0], ax.transData.transform((5, 1))[0], 1e-6)
    assert [text.get_text() for text in ax.get_legend().texts] == ["H", "D"]
    plt.close(ax.figure)
