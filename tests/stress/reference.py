"""The random models as complex matrices in the textbook form, with nothing of liouv."""

import itertools

import dense
import numpy as np
from dense import bracket
from random_models import wave
from scipy import linalg, sparse
from scipy.integrate import solve_ivp


def exponentials(kind, numbers):
    """The coefficients and rates of C(t), closed under conjugation of the rates, and the terminator."""
    if kind == "exponential":
        c, rate = numbers
        return ([c, 0], [rate, np.conj(rate)], 0) if rate.imag else ([c], [rate], 0)
    eta, *shape, beta, terms = numbers
    if kind == "drude":
        numerator, denominator = eta * shape[0] ** 2, [1, 0, shape[0] ** 2]
    else:
        numerator, denominator = eta * shape[0] ** 4, [1, 0, shape[1] ** 2 - 2 * shape[0] ** 2, 0, shape[0] ** 4]
    poles = np.array([pole for pole in np.roots(denominator) if pole.imag < 0])
    own = -2j * numerator * poles / np.polyval(np.polyder(denominator), poles) / -np.expm1(-beta * poles)
    nu = 2 * np.pi / beta * np.arange(1, terms + 1)
    c, rates = np.append(own, -2 / beta * numerator * nu / np.polyval(denominator, -1j * nu)), np.append(1j * poles, nu)
    return c, rates, eta / beta - np.sum(c / rates).real


def hierarchy(own, modes, depth, closure=0):
    """Each mode is (rate, the map from a child, the map to a child)."""
    labels = sorted((n for n in itertools.product(range(depth + 1), repeat=len(modes)) if sum(n) <= depth), key=sum)
    blocks = np.full((len(labels), len(labels)), None)
    for row, label in enumerate(labels):
        decay = sum(n * rate for n, (rate, _, _) in zip(label, modes, strict=True))
        blocks[row, row] = sparse.csr_array(own - decay * np.eye(len(own)) + closure * (sum(label) == depth))
        for k, (_, up, down) in enumerate(modes if sum(label) < depth else ()):
            child = labels.index((*label[:k], label[k] + 1, *label[k + 1 :]))
            blocks[row, child], blocks[child, row] = sparse.csr_array(up), sparse.csr_array((label[k] + 1) * down)
    return sparse.block_array(blocks).toarray()


def _matrix(model, H, jumps, strength=1):
    """`strength` is that of the first coupling."""
    one, modes, closure = np.eye(len(H)), [], 0
    sinks = sum((rate for rate, _ in model.leads), 0 * one if model.loss is None else model.loss)
    own = dense.lindblad(H, jumps, sinks)
    for number, (kind, numbers, V) in enumerate(model.baths):
        V = V if number else strength * V
        if model.equation != "heom":
            kick = -1j * numbers[0] * (bracket(V) / numbers[-1] - bracket(H @ V - V @ H, 1) / 2)
            closure = closure - 1j * bracket(V) @ kick
            modes += [(numbers[1], -1j * bracket(V), numbers[1] * kick)] * (kind == "drude")
            continue
        c, rates, noise = map(np.array, exponentials(kind, numbers))
        own = own - noise * bracket(V) @ bracket(V) + 1j * model.counter_term * np.sum(c / rates).imag * bracket(V @ V)
        for coefficient, rate in zip(c, rates, strict=True):
            partner = np.conj(c[np.abs(rates - np.conj(rate)).argmin()])
            modes.append((rate, -1j * bracket(V), -1j * (coefficient * np.kron(V, one) - partner * np.kron(one, V.T))))
    return hierarchy(own, modes, model.depth if modes else 0, closure)


class Reference:
    def __init__(self, model):
        self.size, self.L = len(model.H), _matrix(model, model.H, model.jumps)
        self._driven = []
        if model.drive is not None:
            self._driven.append((wave, _matrix(model, model.H + model.drive, model.jumps) - self.L))
        if model.pulsed_jump is not None:
            pulsed = _matrix(model, model.H, [*model.jumps, model.pulsed_jump]) - self.L
            self._driven.append((lambda t: wave(t) ** 2, pulsed))
        if model.switch:
            more, less = (_matrix(model, model.H, model.jumps, 1 + sign * model.switch) for sign in (1, -1))
            self._driven += [(wave, (more - less) / 2), (lambda t: wave(t) ** 2, (more + less) / 2 - self.L)]
        self.fillings = [
            np.linalg.inv(linalg.expm(model.H - mu * np.eye(self.size)) + np.eye(self.size)) for _, mu in model.leads
        ]
        pairs = zip(model.leads, self.fillings, strict=True)
        self.source = self.padded(sum(((G @ f + f @ G) / 2 for (G, _), f in pairs), 0 * model.H))

    def padded(self, rho):
        return np.append(rho, np.zeros(len(self.L) - rho.size)) + 0j

    def root(self, vector):
        return vector[: self.size**2].reshape(self.size, self.size)

    def sandwiched(self, vector, left, right):
        return (left @ vector.reshape(-1, self.size, self.size) @ right).ravel()

    def evolve(self, vector, times):
        parts = [(f, sparse.csr_array(matrix)) for f, matrix in [(lambda t: 1, self.L), *self._driven]]

        def slope(t, y):
            return sum(f(t) * (matrix @ y) for f, matrix in parts) + self.source

        return solve_ivp(slope, (times[0], times[-1]), vector, "DOP853", times, rtol=1e-10, atol=1e-12).y.T

    def stationary_count(self):
        values = linalg.svdvals(self.L)
        return np.count_nonzero(values < 1e-11 * values[0])

    def long_time(self, rho):
        """Each step keeps what is conserved, and takes nearly all of the rest away."""
        vector, shift = self.padded(rho), 1e-7
        factors = linalg.lu_factor(shift * np.eye(len(self.L)) - self.L)
        for _ in range(4):
            vector = linalg.lu_solve(factors, shift * vector + self.source)
        return vector
