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
