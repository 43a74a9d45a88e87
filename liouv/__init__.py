"""Open quantum dynamics in discrete phase space. The names listed here are the public interface."""

from liouv.accuracy.converge import Convergence, converge
from liouv.app.check.crosscheck import Comparison, crosscheck
from liouv.app.output.bath_picture import plot_bath
from liouv.app.output.curves import plot_eigenvalues, plot_observables, plot_spectrum_2d
from liouv.app.output.plots import animate, plot_levels, plot_marginals, plot_wigner
from liouv.app.output.resultfile import load, save
from liouv.app.output.results import Results
from liouv.app.output.sweep_plots import plot_sweep
from liouv.bath.analytic import BrownianBath, DrudeBath, OhmicBath
from liouv.bath.exponential import ExponentialBath
from liouv.bath.fitted import FittedBath
from liouv.bath.leads.baths import FermionBath, LorentzianBath
from liouv.drives.force import RingForce, ring_force
from liouv.generator.equations import heom, lindblad, qfpe, qhfpe
from liouv.generator.generator import Generator
from liouv.generator.leads import Lead
from liouv.operators.hamiltonians import harmonic, kinetic, momentum, position, potential
from liouv.operators.operator import Operator, identity
from liouv.operators.orbitals import annihilators
from liouv.questions.aggregates import Aggregate
from liouv.questions.correlations import correlation
from liouv.questions.counting import counting_statistics
from liouv.questions.currents import heat_currents, lead_currents
from liouv.questions.escape import escape_rate
from liouv.questions.evolve import evolve
from liouv.questions.integrals import time_integral
from liouv.questions.maps import DynamicalMap, dynamical_map
from liouv.questions.modes import Spectrum, relaxation_spectrum
from liouv.questions.multitime import multitime_correlation
from liouv.questions.network import RateMatrix, rate_matrix
from liouv.questions.periodic import Cycle, periodic_state
from liouv.questions.rate import Rate, rate
from liouv.questions.spectra import absorption_spectrum, power_spectrum
from liouv.questions.spectral_function import spectral_function
from liouv.questions.spectrum_2d import Spectrum2D, spectrum_2d
from liouv.questions.steady import steady_state
from liouv.solve.record import Evolution
from liouv.space.grid import Grid
from liouv.space.levels import Levels
from liouv.space.wigner import moyal, star
from liouv.states.diagnostics import Diagnostics
from liouv.states.kept import energy_levels
from liouv.states.preparations import eigenstate, gaussian, momentum_eigenstate, thermal
from liouv.states.state import State
from liouv.states.tensor import adiabatic_projectors, tensor
from liouv.support.errors import (
    ConvergenceError,
    DegenerateError,
    InputError,
    LiouvError,
    LiouvWarning,
    TooLargeError,
    UnstableError,
)
from liouv.sweeps.gradient import Gradient, gradient
from liouv.sweeps.sweep import Sweep, sweep
from liouv.units import Units
from liouv.version import __version__

__all__ = [
    "Aggregate",
    "BrownianBath",
    "Comparison",
    "Convergence",
    "ConvergenceError",
    "Cycle",
    "DegenerateError",
    "Diagnostics",
    "DrudeBath",
    "DynamicalMap",
    "Evolution",
    "ExponentialBath",
    "FermionBath",
    "FittedBath",
    "Generator",
    "Gradient",
    "Grid",
    "InputError",
    "Lead",
    "Levels",
    "LiouvError",
    "LiouvWarning",
    "LorentzianBath",
    "OhmicBath",
    "Operator",
    "Rate",
    "RateMatrix",
    "Results",
    "RingForce",
    "Spectrum",
    "Spectrum2D",
    "State",
    "Sweep",
    "TooLargeError",
    "Units",
    "UnstableError",
    "__version__",
    "absorption_spectrum",
    "adiabatic_projectors",
    "animate",
    "annihilators",
    "converge",
    "correlation",
    "counting_statistics",
    "crosscheck",
    "dynamical_map",
    "eigenstate",
    "energy_levels",
    "escape_rate",
    "evolve",
    "gaussian",
    "gradient",
    "harmonic",
    "heat_currents",
    "heom",
    "identity",
    "kinetic",
    "lead_currents",
    "lindblad",
    "load",
    "momentum",
    "momentum_eigenstate",
    "moyal",
    "multitime_correlation",
    "periodic_state",
    "plot_bath",
    "plot_eigenvalues",
    "plot_levels",
    "plot_marginals",
    "plot_observables",
    "plot_spectrum_2d",
    "plot_sweep",
    "plot_wigner",
    "position",
    "potential",
    "power_spectrum",
    "qfpe",
    "qhfpe",
    "rate",
    "rate_matrix",
    "relaxation_spectrum",
    "ring_force",
    "save",
    "spectral_function",
    "spectrum_2d",
    "star",
    "steady_state",
    "sweep",
    "tensor",
    "thermal",
    "time_integral",
]
