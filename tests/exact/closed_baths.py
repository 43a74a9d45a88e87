"""Baths of bosons, and what they do to a coherence at any coupling and temperature. ħ = k_B = 1.

The line shape function g(t) is the double integral of C(t). A level on which V = 1 has the coherence exp(−iEt − g) with
one on which V = 0; see S. Mukamel, Principles of Nonlinear Optical Spectroscopy.
"""

from typing import NamedTuple

import numpy as np
from quadrature import middles
from scipy.integrate import simpson, trapezoid
from scipy.special import sici


class Drude(NamedTuple):
    eta: float
    gamma: float

    def kernel(self, w):
        """K(ω), whose imaginary part is J(ω), and whose value at 0 is twice the reorganisation energy."""
        return self.eta * self.gamma**2 / (self.gamma - 1j * w)

    def denominator(self):
        """The polynomial D in J(ω) = ηω·D(0)/D(ω)."""
        return np.poly1d([1, 0, self.gamma**2])


class Brownian(NamedTuple):
    eta: float
    omega0: float
    zeta: float

    def kernel(self, w):
        return self.eta * self.omega0**4 / self.zeta / (self.omega0**2 - w**2 - 1j * self.zeta * w)

    def denominator(self):
        return np.poly1d([1, 0, self.zeta**2 - 2 * self.omega0**2, 0, self.omega0**4])


def density(baths):
    """J(ω) of all these together."""
    return lambda w: sum(bath.kernel(w).imag for bath in baths)


def reorganisation(baths):
    return sum(bath.kernel(0).real for bath in baths) / 2


def coth_half(beta, w):
    return 1 / np.tanh(np.minimum(beta * w / 2, 50))


def line_shape_by_quadrature(J, beta, edges, times):
    """g(t) for any J. What oscillates is integrated exactly in each bin, so a long time is as good as a short one."""
    w = middles(edges)
    noise, friction = J(w) * coth_half(beta, w) / np.pi, J(w) / w / np.pi

    def at(t):
        sine_integral = sici(edges * t)[0]
        real = noise @ np.diff(t * sine_integral - 2 * np.sin(edges * t / 2) ** 2 / edges)
        return real + 1j * friction @ np.diff(sine_integral - edges * t)

    return np.array([at(t) for t in times])


def line_shape_of_exponentials(coefficients, rates, times):
    """g(t) for C(t) = Σ c·exp(−rate·t)."""
    exponents = np.multiply.outer(times, rates)
    return (np.expm1(-exponents) + exponents) @ (coefficients / rates**2)


def exponentials(baths, beta, thermal_poles=1000):
    """C(t) of Drude and Brownian baths above T = 0, from the poles of J and Matsubara's: coefficients, rates, and the
    white noise that stands for the thermal poles that are left out.
    """
    nu = 2 * np.pi / beta * np.arange(1, thermal_poles + 1)
    coefficients, rates, thermal = [], [], 0
    for bath in baths:
        D = bath.denominator()
        poles = D.roots[D.roots.imag < 0]
        coefficients.append(2j * bath.eta * D(0) * poles / D.deriv()(poles) / np.expm1(-beta * poles))
        rates.append(1j * poles)
        thermal -= 2 / beta * bath.eta * D(0) * nu / D(-1j * nu).real
    coefficients, rates = np.concatenate([*coefficients, thermal]), np.concatenate([*rates, nu])
    return coefficients, rates, sum(bath.eta for bath in baths) / beta - np.sum(coefficients / rates).real


def line_shape(baths, beta, times):
    """g(t) of Drude and Brownian baths above T = 0."""
    (coefficients, rates, white_noise), times = exponentials(baths, beta), np.asarray(times)
    # Real exponentials are several times cheaper, and nearly all are real.
    is_real = (coefficients.imag == 0) & (rates.imag == 0)
    g = line_shape_of_exponentials(coefficients[is_real].real, rates[is_real].real, times)
    return g + line_shape_of_exponentials(coefficients[~is_real], rates[~is_real], times) + white_noise * times


def dephasing_times(baths, beta, highest):
    """Times until exp(−g) is below 1e-7, in steps that resolve the frequency `highest` and the line's own wings."""
    end = 1 / highest
    while line_shape(baths, beta, end).real < 16:
        end *= 1.2
    return np.linspace(0, end, max(int(3 * highest * end), 400))


def absorption_line(baths, beta, detunings):
    """Im χ of a unit dipole to a level far above the ground state, at these distances from that level."""
    times = dephasing_times(baths, beta, np.abs(detunings).max() + reorganisation(baths))
    return trapezoid(np.exp(1j * np.outer(detunings, times) - line_shape(baths, beta, times)).real, times)


def transfer_rate(baths, beta, coupling, drop, loss=0):
    """The golden rule between two levels on which V = ±½. The second lies lower by `drop`, and decays at `loss`."""
    # The rate may lie in a far wing of the line, which needs finer steps than its peak does.
    times = dephasing_times(baths, beta, 10 * (abs(drop) + reorganisation(baths) + 1 / beta + loss))
    exponents = (1j * (drop - reorganisation(baths)) - loss / 2) * times
    return 2 * coupling**2 * simpson(np.exp(exponents - line_shape(baths, beta, times)).real, x=times)
