"""Jobs through `liouv run`, where the search chooses the mesh too."""

import contextlib
import io
import tempfile
from pathlib import Path

import numpy as np
from closed_baths import Drude
from closed_oscillators import variances
from job import AMU, BOLTZMANN, HBAR, Answer, Job, exact_array, log_uniform, observed_answer
from oscillator_jobs import Oscillator

import liouv as lv
from liouv.app.cli import main


def run_file(text):
    with tempfile.TemporaryDirectory() as name:
        model, out = Path(name, "model.toml"), Path(name, "out")
        model.write_text(text, encoding="utf-8")
        with contextlib.redirect_stdout(io.StringIO()), contextlib.redirect_stderr(io.StringIO()) as errors:
            status = main(["run", str(model), "--out", str(out), "--no-plots"])
        if status:
            raise lv.LiouvError(errors.getvalue())
        return lv.load(out)


def bond_in_a_file(rng, goal):
    """The mean square stretch of a bond in a solvent, in Å, cm⁻¹ and kelvin."""
    mass, wavenumber, kelvin = log_uniform(rng, 1, 16), log_uniform(rng, 300, 1500), log_uniform(rng, 50, 300)
    bath = Drude(log_uniform(rng, 0.1, 2), log_uniform(rng, 0.2, 2))
    length = Oscillator(HBAR, mass * AMU, wavenumber / HBAR).length
    text = f"""
        units = {{length = "angstrom", energy = "cm^-1"}}
        grid = {{kind = "box", range = [{-8 * length}, {8 * length}]}}
        particle = {{mass = "{mass} amu", omega = "{wavenumber} cm^-1"}}
        equation = {{kind = "heom", accuracy = {goal["accuracy"]}, max_seconds = {goal["max_seconds"]}}}
        observables = {{x2 = "x^2"}}
        steady = {{}}

        [bath]
        kind = "drude"
        damping = "{bath.eta * wavenumber / HBAR} fs^-1"
        gamma = "{bath.gamma * wavenumber} cm^-1"
        temperature = "{kelvin} K"
        coupling = "x"
        counter_term = true
    """

    def solve():
        results = run_file(text)
        (value,), (error,) = (results.tables[name].values() for name in ("steady", "errors"))
        settings = {name: column[0] for name, column in results.tables["settings"].items() if name != "relative error"}
        return Answer([value[0]], [error[0]], settings, tuple(results.warnings))

    return Job([exact_array(variances([bath], wavenumber / (BOLTZMANN * kelvin))[0] * length**2)], solve)


def qubit_in_any_units(rng, goal):
    """A qubit is driven on resonance while it decays. Its values have their own units, whatever the file's are."""
    GHz, kappa, ns = rng.uniform(0.02, 0.2), rng.uniform(0.005, 0.05), np.linspace(0, rng.uniform(10, 50), 9)
    energy, time = rng.choice(["GHz", "MHz", "K", "ueV", "cm^-1"]), rng.choice(["ns", "us", "ps"])
    rabi = rng.choice([f"{GHz} GHz", f"{1000 * GHz} MHz", f"{GHz / 20.836619} K", f"{4.1356677 * GHz} ueV"])
    text = f"""
        units = {{energy = "{energy}", time = "{time}", rate = "{rng.choice(["ns^-1", "s^-1"])}"}}
        parameters = {{rabi = "{rabi}", kappa = "{1000 * kappa} MHz"}}
        system = {{H = [[0, "rabi/2"], ["rabi/2", 0]]}}
        jump = {{operator = [[0, 1], [0, 0]], rate = "{rng.choice(["2*pi*kappa", "kappa*pi*2"])}"}}
        equation = {{kind = "lindblad", accuracy = {goal["accuracy"]}}}
        observables = {{up = {{level = 1}}}}
        evolve = {{times = {{stop = "{ns[-1]} ns", count = 9}}}}
    """
    drive, decay = 2 * np.pi * GHz, 2 * np.pi * kappa
    # Torrey's solution of the Bloch equations.
    turn = np.sqrt(drive**2 - decay**2 / 16)
    ringing = np.exp(-3 * decay * ns / 4) * (np.cos(turn * ns) + 3 * decay / (4 * turn) * np.sin(turn * ns))

    def solve():
        results = run_file(text)
        return observed_answer(results.evolution)._replace(warnings=tuple(results.warnings))

    return Job([exact_array(drive**2 / (2 * drive**2 + decay**2) * (1 - ringing))], solve)


FAMILIES = [bond_in_a_file, qubit_in_any_units]
