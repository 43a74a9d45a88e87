"""Every key of a model file is used, or is named before anything is solved."""

import pytest

DOT = """
units = {energy = "eV"}
parameters = {T = 300, spare = 1, other = "2*spare"}
system = {orbitals = ["d"], H = "0.02*n_d"}
equation = {kind = "heom", depth = 2}
bath = {kind = "lorentzian", width = 0.02, band = 1.5, temperature = "T", terms = 2, coupling = "d"}
observables = {filling = "n_d"}
"""
STEADY, EVOLVE = "steady = {}\n", "evolve = {times = [0, 2000]}\n"
WELL = 'grid = {kind = "ring", N = 3}\nequation = {kind = "qfpe"}\nbath = {kind = "ohmic", eta = 1, beta = 0.1}\n'


def test_an_empty_dot_fills(run):
    results = run(DOT + STEADY + EVOLVE + 'start = {kind = "empty"}')
    assert results.evolution.expect["filling"] == pytest.approx([0, results.tables["steady"]["filling"][0]], abs=1e-6)
    assert "parameters that nothing uses: spare, other" in run.output


@pytest.mark.parametrize(
    ("model", "words"),
    [
        (DOT.replace("depth = 2", "depth = 2, max_seconds = 5") + STEADY, "equation.max_seconds"),
        (DOT.replace("depth = 2", "depth = 2, max_unknowns = 5") + STEADY, "equation.max_unknowns"),
        (DOT + STEADY + 'sweep = {parameter = "spare", values = [1, 2]}', "nothing uses it"),
        (DOT.replace('coupling = "d"', 'coupling = ["d", "d"]') + STEADY, "one orbital twice"),
        (DOT + EVOLVE + 'start = {occupied = ["d", "d"]}', "stands twice"),
        (DOT + EVOLVE + 'start = {kind = "gaussian", x = 1}', "start.x has no effect"),
        (DOT + STEADY + 'plots = {sweep = "log"}', "plots.sweep has no effect"),
        (DOT + "levels = {}", "nothing measures [observables]"),
        (WELL + 'start = {index = 1}\ncorrelation = {A = "p", B = "p", times = [0]}', "nothing uses [start]"),
        (WELL + EVOLVE + 'start = {kind = "empty"}', "needs orbitals"),
        (WELL + STEADY + "system = {H = [[0, 1], [1, 0]], hbar = 2}", "system.hbar has no effect"),
    ],
)
def test_a_key_whose_neglect_would_mislead_is_refused(run, model, words):
    assert words in run(model, status=2) and not run.output


@pytest.mark.filterwarnings("always::liouv.LiouvWarning")
@pytest.mark.parametrize(
    ("model", "words"),
    [
        (DOT + STEADY + 'start = {kind = "empty"}', "[start] has no effect"),
        (DOT.replace("depth = 2", "accuracy = 0.1") + "steady = {tol = 1e-3}", "steady.tol has no effect"),
    ],
)
def test_a_harmless_one_is_named(run, model, words):
    assert any(words in message for message in run(model).warnings)
