"""A formula in parameters with units means what its result would mean as a plain value."""

import numpy as np
import pytest
from models import assert_close

import liouv as lv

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
C = "16.85 degC"
twice = "C + C"
turn = "2*pi"
omega = "2*pi*f"
J = "143.97718 K"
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
    ("key", "plain", "formulas"),
    [
        ("GAMMA", 3, ["f", "2*pi*f", "f*2*pi", "6.2831853*f", "turn*f", "omega", "2*pi*(2*f - f)", "J", "f/3 + 2"]),
        ("GAP", 12.407003, ["2*pi*hbar*f", "hbar*omega", "2*f - f", "f - g + g", "1*J", "kB*J", "(J + f)/2"]),
        ("RATE", 18.849556, ["2*pi*f", "omega", "4*pi^2*f^2/omega"]),
        ("DRIVE", '"-sin(0.018849556*t)"', ["cos(2*pi*f*t + pi/2)", "cos(1.5707963 + omega*t)", "-sin(t*f*turn)"]),
        ("BETA", "temperature = 300", ["C + T/15", "(C + C)/2 + 10", "(twice - C) + 10"]),
    ],
)
def test_hertz_kelvin_and_celsius_have_one_reading(run, key, plain, formulas):
    expected = run(text(**{key: plain})).evolution.expect["up"]
    for formula in formulas:
        value = "temperature = " * (key == "BETA") + f'"{formula}"'
        found = run(text(**{key: value}), "--overwrite").evolution.expect["up"]
        assert found == pytest.approx(expected, abs=1e-6), formula


@pytest.mark.parametrize("density", ["(2/pi)*3*w*f/(w^2 + f^2)", "pi*0.60792710*w*f/(f^2 + w^2)"])
def test_a_pi_that_only_normalises_a_spectral_density(run, density):
    def with_density(formula):
        old = 'kind = "drude", reorganization = 2, gamma = "25 meV"'
        return run(text().replace(old, f'kind = "fitted", spectral_density = "{formula}"'), "--overwrite")

    expected = with_density("1.9098593*w*3/(w^2 + 9)").evolution.expect["up"]
    assert_close(with_density(density).evolution.expect["up"], expected, 1e-4)


@pytest.mark.parametrize(
    ("changed", "words"),
    [
        ({"RATE": '"2*T1"'}, ["jump.rate", "time"]),
        ({"GAMMA": '"g + T1"'}, ["bath.gamma", "two kinds"]),
        ({"GAP": '"1/T1"'}, ["system.H", "hbar"]),
        ({"DRIVE": '"cos(f*t)"'}, ["drive.function", "cycles or radians"]),
        ({"DRIVE": '"cos(f*t + pi/2)"'}, ["drive.function", "cycles or radians"]),
        ({"DRIVE": '"cos(2*pi*(f*t + 0.25))"'}, ["drive.function", "cycles or radians"]),
        ({"GAP": '"2*pi*f"'}, ["system.H", "cycles or radians"]),
        ({"GAMMA": '"f/(2*pi)"'}, ["bath.gamma", "cycles or radians"]),
        ({"GAMMA": '"2*pi*f + f"'}, ["bath.gamma", "cycles or radians"]),
        ({"GAP": '"f + 1"'}, ["system.H", "in meV or in THz"]),
        ({"GAMMA": '"g + 1"'}, ["bath.gamma", "in meV or in THz"]),
        ({"RATE": '"f"'}, ["jump.rate", "cycles or radians"]),
        ({"RATE": '"f/6"'}, ["jump.rate", "cycles or radians"]),
        ({"BETA": 'temperature = "C + C"'}, ["bath.temperature", "two ways"]),
        ({"BETA": 'temperature = "2*C"'}, ["bath.temperature", "two ways"]),
        ({"BETA": 'temperature = "twice"'}, ["bath.temperature", "two ways"]),
        ({"BETA": 'beta = "1/(kB*(C - C/2))"'}, ["bath.beta", "two ways"]),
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


QUBIT = """
system = {H = [[0, "Om/2"], ["Om/2", 0]]}
equation = {kind = "lindblad"}
observables = {P = {level = 1}}
evolve = {times = [0, "5 ns"]}
"""


@pytest.mark.parametrize("units", ['energy = "GHz"', 'energy = "GHz", frequency = "cm^-1"', 'energy = "meV"'])
def test_values_in_hertz_for_a_bare_parameter_are_what_its_formula_is(run, units):
    sweep = 'parameters = {Om = 0.025}\nsweep = {parameter = "Om", values = ["25 MHz", "50 MHz"]}\n'
    results = run(f'units = {{{units}, time = "ns"}}\n{sweep}{QUBIT}')
    assert results.tables["observables"]["P"][1::2] == pytest.approx(np.sin(np.pi * np.array([1, 2]) / 8) ** 2)


def test_bare_numbers_follow_an_energy_in_hertz(run):
    head = 'units = {energy = "GHz", time = "ns"}\nparameters = {Om = 0, T1 = 5, f = "0.15 GHz"}\n'
    decay = 'start = {level = 1}\njump = {operator = [[0, 1], [0, 0]], rate = "1/T1"}'
    assert run(head + QUBIT + decay).evolution.expect["P"][-1] == pytest.approx(np.exp(-1))
    drive = 'drive = {operator = [[0, 1], [1, 0]], function = "0.05*cos(2*pi*(f - 0.1)*t)"}'
    assert run(head + QUBIT + drive, "--overwrite").evolution.expect["P"][-1] == pytest.approx(np.sin(1) ** 2)
    other = head.replace('"ns"', '"ns", frequency = "cm^-1"')
    assert "in GHz or in cm^-1" in run(other + QUBIT + drive, "--overwrite", status=2)
    with pytest.raises(lv.InputError, match="pass the kind"):
        lv.Units(energy="GHz")("5 GHz")


@pytest.mark.filterwarnings("always::liouv.LiouvWarning")
def test_a_bare_number_that_is_read_in_two_units_is_named(run):
    model = 'units = {}\nparameters = {Om = 0, T1 = 100}\njump = {operator = [[0, 1], [0, 0]], rate = "1/T1"}'
    model += QUBIT.replace('"5 ns"', '"T1"')
    assert "T1 is a bare number in a time" in run(model).warnings[0]
    assert not run(model.replace("T1 = 100", 'T1 = "100 fs"'), "--overwrite").warnings
