import numpy as np
import outside
import pytest
from models import ROOT, assert_close, double_well
from outside import PER_NANOSECOND

import liouv as lv

MODEL = """
grid = {kind = "box", range = [-8, 8]}
parameters = {friction = 0.1}
particle = {potential = "-x^2/2 + x^4/36"}
bath = {kind = "drude", eta = "friction", gamma = 0.2, beta = 4.79691, coupling = "x", counter_term = true}
levels = {count = 4}
rate = {product = "step(x)"}
[equation]
kind = "heom"
accuracy = 0.01
"""

# With 14 levels, 8 terms and 2000 auxiliaries.
CONVERGED = 2.4590 / PER_NANOSECOND


@pytest.mark.filterwarnings("always::liouv.LiouvWarning")
def test_accuracy_needs_no_settings(run, tmp_path):
    results = run(MODEL)
    forward, error = (results.tables["rate"][name][0] for name in ("forward", "error"))
    assert abs(forward - CONVERGED) < error < 0.01 * forward and not results.warnings
    assert "chose N = " in run.output and "±" in run.output
    assert (tmp_path / "out/rate.csv").read_text().startswith("forward,backward,population,error\n")
    assert_close(results.tables["levels"]["energy"], lv.energy_levels(double_well(0.1)[0].model.given.resting, 4), 1e-6)


@pytest.mark.filterwarnings("always::liouv.LiouvWarning")
@pytest.mark.parametrize(
    ("model", "cause"),
    [
        (MODEL.replace("0.01", "1e-7") + "max_unknowns = 3e4", "max_unknowns"),
        (MODEL.replace("0.01", "1e-7") + "max_seconds = 1e-3", "max_seconds"),
        (MODEL.replace("eta =", "terms = 2, eta =", 1), "fixes terms"),
    ],
    ids=["a size", "a time", "a setting that is given"],
)
def test_an_accuracy_out_of_reach_gives_the_best_value_and_its_error(run, model, cause):
    results = run(model)
    assert any("was not reached" in message and cause in message for message in results.warnings)
    assert abs(results.tables["rate"]["forward"][0] - CONVERGED) < results.tables["rate"]["error"][0] + 1e-4 * CONVERGED


def test_a_sweep_tabulates_the_rate_with_its_error(run):
    table = run(MODEL + '[sweep]\nparameter = "friction"\nvalues = [0.02, 0.05]').tables["sweep"]
    assert list(table) == ["friction", "forward", "backward", "population", "error"]
    assert table["forward"] * PER_NANOSECOND == pytest.approx(
        [outside.DOUBLE_WELL[0.02], outside.DOUBLE_WELL[0.05]], rel=0.02
    )
    assert (table["error"] > 0).all() and (table["error"] < 0.01 * table["forward"]).all()


@pytest.mark.parametrize(
    ("equation", "bath", "exact"),
    [
        ("qfpe", '"ohmic", eta = 0.5, beta = 0.5', 2.0),
        ("heom", '"drude", eta = 0.5, gamma = 2, beta = 2', outside.VARIANCES[0.5, 2, 2][0]),
    ],
)
def test_accuracy_follows_observables(run, equation, bath, exact):
    tables = run(f"""
        grid = {{kind = "box", range = [-9, 9]}}
        particle = {{potential = "x^2/2"}}
        equation = {{kind = "{equation}", accuracy = 0.003}}
        bath = {{kind = {bath}, coupling = "x", counter_term = true}}
        observables = {{x = "x", x2 = "x^2"}}
        steady = {{}}
    """).tables
    assert abs(tables["steady"]["x2"][0] - exact) < tables["errors"]["error of x2"][0] < 0.003 * exact


@pytest.mark.filterwarnings("always::liouv.LiouvWarning")
def test_a_setting_that_cannot_be_raised_at_all_still_has_an_error(run):
    first = run(MODEL).tables["convergence"]["unknowns"][0]
    results = run(MODEL + f"max_unknowns = {first}", "--overwrite")
    assert abs(results.tables["rate"]["forward"][0] - CONVERGED) < results.tables["rate"]["error"][0] < np.inf


# A heavy particle in a fast, cold bath. Its rate is so slow that a few hundred auxiliaries give nonsense.
DEEP = """
grid = {kind = "box", range = [-8, 8]}
particle = {potential = "-x^2/2 + 0.02228*x^4 - 0.02132*x", mass = 1.484}
bath = {kind = "drude", eta = 0.35, gamma = 0.88, beta = 5.246, coupling = "x", counter_term = true}
rate = {product = "step(x)"}
equation = {kind = "heom", accuracy = 0.01, max_unknowns = 1.4e5}
"""


@pytest.mark.slow
@pytest.mark.filterwarnings("always::liouv.LiouvWarning")
def test_accuracy_gets_past_first_settings_that_are_unstable(run):
    table = run(DEEP).tables["rate"]
    # With 18 levels, 6 terms and 6400 auxiliaries.
    assert table["forward"][0] == pytest.approx(6.68e-7, rel=0.05)
    assert abs(table["forward"][0] - 6.68e-7) < table["error"][0]


@pytest.mark.filterwarnings("always::liouv.LiouvWarning")
def test_atol_is_in_the_units_of_the_results(run):
    text = (ROOT / "examples/proton_transfer.toml").read_text(encoding="utf-8")
    results = run(text.replace("accuracy = 0.01", "accuracy = 1e-4\natol = 5e7"))
    assert (
        1e3 < results.tables["rate"][next(name for name in results.tables["rate"] if "error" in name)][0] < 5e7
        and not results.warnings
    )
