import matplotlib.pyplot as plt
import numpy as np
import pytest
from models import DRUDE, PENDULUM_FILE, assert_close, double_well, pendulum, rotor

import liouv as lv
from liouv.app.cli import main


def test_pictures_show_the_data():
    L = rotor(4)
    run, modes = lv.evolve(L, lv.gaussian(L.grid), [0, 1], {"p2": lv.momentum(L.grid) ** 2}), lv.relaxation_spectrum(L)
    figure, axes = plt.subplots(1, 5)
    image = lv.plot_wigner(run.final, axes[0]).images[0]
    assert_close(image.get_array() * L.grid.dx * L.grid.dp, run.final.wigner)
    positive, negative = (image.to_rgba(limit) for limit in image.get_clim()[::-1])
    assert positive[0] > positive[2] and negative[2] > negative[0]
    assert_close(lv.plot_marginals(run, axes[1], axis="p").lines[1].get_ydata(), run.final.momentum_distribution())
    assert_close(lv.plot_observables(run, axes[2]).lines[0].get_ydata(), run.expect["p2"])
    assert_close(lv.plot_eigenvalues(modes, axes[3]).lines[-1].get_ydata(), modes.eigenvalues.imag)
    error = lv.plot_bath(DRUDE, axes[4], times=[0.5]).lines[1].get_ydata()
    assert_close(error, np.abs(DRUDE.correlation([0.5]) - DRUDE.exact_correlation([0.5])))
    plt.close(figure)


def test_results_show_themselves_in_a_notebook(run):
    H = pendulum(3)
    L, (well, product) = lv.heom(H, DRUDE, 1), double_well(0.1, levels=6, auxiliaries=60)
    evolution = lv.evolve(L, lv.gaussian(H.grid), np.linspace(0, 1, 50), {"<b>": H})
    things = (
        L,
        evolution,
        evolution.final,
        lv.tensor([1, 0], lv.gaussian(H.grid)),
        lv.relaxation_spectrum(L, 2),
        lv.rate(well, product),
        run(PENDULUM_FILE),
    )
    assert all("<table>" in thing._repr_html_() for thing in things)
    assert "&lt;b&gt;" in evolution._repr_html_() and evolution._repr_html_().count("<tr>") == 14


def test_pictures_for_a_paper(run, tmp_path):
    from PIL import Image

    run(PENDULUM_FILE + "[levels]", pictures=True)
    assert Image.open(tmp_path / "out/levels.png").info["dpi"] == pytest.approx((300, 300), abs=0.1)
    for ending, start in (("pdf", b"%PDF"), ("svg", b"<?xml")):
        assert main(["plot", str(tmp_path / "out"), "--format", ending]) == 0
        assert (tmp_path / f"out/steady.{ending}").read_bytes().startswith(start)


def test_an_unknown_error_does_not_look_exact():
    ax = lv.plot_sweep([1, 2, 3], [1, 2, 3], [0.1, np.inf, 0.1])
    assert [text.get_text() for text in ax.get_legend().texts] == ["error unknown"]
    assert ax.lines[-1].get_xydata().tolist() == [[2, 2]] and ax.lines[-1].get_markerfacecolor() == "white"
    assert lv.plot_sweep([1, 2], [1, 2], [np.nan] * 2).get_legend() is None
    plt.close("all")


def test_observables_lie_in_the_band_of_their_error():
    L = lv.heom([[0, 1], [1, 0]], (DRUDE, np.diag([0, 1])), accuracy=0.01)
    run = lv.evolve(L, [1, 0], [0, 1, 2], {"up": np.diag([0, 1])})
    heights = lv.plot_observables(run).collections[0].get_paths()[0].vertices[:, 1]
    assert_close([heights.min(), heights.max()], [-run.errors["up"], run.expect["up"].max() + run.errors["up"]])
    plt.close("all")


def test_a_bath_shows_its_tail_and_its_fitted_density():
    bath = lv.FittedBath(lambda w: w * np.exp(-w), beta=np.inf, terms=5)
    memory, density = lv.plot_bath(bath, hbar=0.7).figure.axes
    (w, given), (_, fitted) = (line.get_data() for line in density.lines)
    assert memory.lines[0].get_ydata()[-1] < 1e-3 * memory.lines[0].get_ydata()[0]
    assert_close(given, w * np.exp(-w))
    assert 1e-5 < np.abs(fitted - given).max() < 0.02
    plt.close("all")


def test_a_weak_cross_peak_has_a_colour():
    L, w = lv.lindblad(np.diag([0, 9]), jumps=[[[0, 1], [0, 0]]]), np.linspace(7, 11, 21)
    bands = lv.plot_spectrum_2d(lv.spectrum_2d(L, None, [[0, 0], [1, 0]], [0], w, w)).collections[0]
    assert len({bands.to_rgba(share) for share in (-0.03, 0, 0.03, 0.08)}) == 4
    plt.close("all")


def test_an_observable_may_be_called_an_error(run, tmp_path):
    model = PENDULUM_FILE.replace("energy =", '"error of the gate" =') + '[sweep]\nparameter = "V0"\nvalues = [1, 2]'
    assert "error of the gate (observable)" in run(model, pictures=True).tables["sweep"]
    assert (tmp_path / "out/sweep.png").exists()
