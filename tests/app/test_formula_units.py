"""A formula in parameters with units means what its result would mean as a plain value."""

import numpy as np
import pytest
from models import assert_close

MODEL = """
units = {energy = "meV", frequency = "THz"}
system = {H = [[0, 5], [5, GAP]]}
equation = {kind = "heom", depth = 1}
bath = {kind = "drude", reorganization = 2, gamma = GAMMA, BETA, coupling = {level = 0}}
jump = {operator = [[0, 1], [0, 0]], rate = RATE}
drive = {operator = [[0, 3], [3, 0]], function = DRIVE}
observables = {up = {level = 1}}
evolve = {times = [0, 300]}
[parameters]
T1 = "2 ps"
g = "25 meV"
f = "3 THz"
T = "150 K"
w0 = "100 cm^-1"
k = "1/T1"
"""
PLAIN = {
    "GAP": 12.407003,
    "GAMMA": '"25 meV"',
    "BETA": "temperature = 300",
    "RATE": 0.5,
    "DRIVE": '"cos(0.018836516*t)"',
}


def text(**changed):
    model = MODEL
    for word, value in (PLAIN | changed).items():
        model = model.replace(word, str(value))
    return model


@pytest.mark.filterwarnings("always::liouv.LiouvWarning")
def test_formulas_mean_what_plain_values_mean(run):
    expected = run(text()).evolution.expect["up"]
    for changed in (
        {"RATE": '"1/T1"', "GAMMA": '"1*g"', "GAP": '"f"', "BETA": 'beta = "2*T"', "DRIVE": '"cos(w0*t)"'},
        {"RATE": '"k"', "GAMMA": '"sqrt(g^2)/hbar"', "GAP": '"hbar*f"', "BETA": 'beta = "1/(2*kB*T)"'},
        {
            "RATE": '"k/2 + 0.25"',
            "GAP": '"g - 12.592997"',
            "BETA": 'temperature = "T + 150"',
            "DRIVE": '"cos(w0*t/hbar)"',
        },
    ):
        results = run(text(**changed), "--overwrite")
        assert_close(results.evolution.expect["up"], expected, 1e-6)
        assert not results.warnings


def test_hertz_count_cycles_in_a_phase_and_in_a_period(run):
    expected = run(text(DRIVE='"cos(0.018849556*t)"').replace("300]", "333.3333333333]")).evolution
    found = run(text(DRIVE='"cos(2*pi*f*t)"').replace("300]", '"1/f"]'), "--overwrite").evolution
    assert_close(found.times, expected.times, 1e-6)
    assert_close(found.expect["up"], expected.expect["up"], 1e-6)


@pytest.mark.parametrize(
    ("changed", "words"),
    [
        ({"RATE": '"2*T1"'}, ["jump.rate", "time"]),
        ({"GAMMA": '"g + T1"'}, ["bath.gamma", "two kinds"]),
        ({"GAP": '"1/T1"'}, ["system.H", "hbar"]),
        ({"DRIVE": '"cos(f*t)"'}, ["drive.function", "cycles or radians"]),
        ({"DRIVE": '"cos(f*t + pi/2)"'}, ["drive.function", "cycles or radians"]),
        ({"DRIVE": '"cos(2*pi*f*t + 1)"'}, ["drive.function", "cycles or radians"]),
    ],
)
def test_a_formula_of_the_wrong_dimension_is_refused_by_name(run, changed, words):
    message = run(text(**changed), status=2)
    assert all(word in message for word in words), message


@pytest.mark.filterwarnings("always::liouv.LiouvWarning")
def test_bare_numbers_may_stand_for_quantities(run):
    results = run(text(RATE='"2*(T/300)^2"'))
    assert "read as bare" in results.warnings[0]
    assert np.allclose(results.evolution.expect["up"], run(text(), "--overwrite").evolution.expect["up"])
