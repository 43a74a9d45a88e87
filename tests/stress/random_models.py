"""Small seeded models that cross the features, as plain matrices with ħ = 1; and the same in liouv, in disguise."""

from dataclasses import dataclass, field

import dense
import numpy as np

import liouv as lv

PERIOD = 2.5


@dataclass
class Model:
    shape: str
    equation: str
    H: np.ndarray
    # Each is (kind, its numbers, V).
    baths: list = field(default_factory=list)
    jumps: list = field(default_factory=list)
    drive: np.ndarray | None = None
    pulsed_jump: np.ndarray | None = None
    # The share by which the first bath's coupling is modulated.
    switch: float = 0.0
    loss: np.ndarray | None = None
    # Each is (Γ, μ), at β = 1.
    leads: list = field(default_factory=list)
    depth: int = 0
    counter_term: bool = False
    # "levels", "auxiliaries" or "accuracy" approximate the equation; "all auxiliaries" only numbers it otherwise.
    cut: str = ""
    symmetry: str = ""
    start: np.ndarray | None = None

    @property
    def is_driven(self):
        return self.drive is not None or self.pulsed_jump is not None or bool(self.switch)

    @property
    def is_approximate(self):
        return self.cut in ("levels", "auxiliaries", "accuracy")


def wave(time):
    return np.cos(2 * np.pi * time / PERIOD)


def _bath(random, equation, weak):
    strength, beta = random.uniform(0.02, 0.06 if weak else 0.3), random.uniform(0.1, 0.25)
    if equation != "heom":
        return ("ohmic", (strength, beta)) if equation == "qfpe" else ("drude", (strength, random.uniform(1, 3), beta))
    beta, kind = random.uniform(0.3, 0.8), random.choice(["drude", "drude", "brownian", "exponential"])
    if kind == "drude":
        return kind, (strength, random.uniform(1, 2.5), beta, 1)
    if kind == "brownian":
        return kind, (strength / 2, random.uniform(1.5, 2.5), random.choice([1.2, 6.0]), beta, 0)
    return kind, (strength * (1 - 0.1j), random.uniform(1, 2) + 1j * random.choice([0, 0.8]))


def random_model(random):
    shape = random.choice(["levels", "levels", "levels", "ladder", "ring", "surfaces"])
    size = {"levels": random.integers(2, 5), "ladder": 6, "ring": 5, "surfaces": 6}[shape]
    equation = random.choice(["lindblad", "qfpe", "qhfpe", "heom", "heom", "heom"])
    symmetry = random.choice(["", "", "", "parity", "dark"]) if size > 2 else ""
    symmetry = "sinks" if size > 3 and shape != "ladder" and random.random() < 0.15 else symmetry
    even, is_live = np.add.outer(np.arange(size), np.arange(size)) % 2 == 0, np.arange(size) < size - 2
    dark, sinks = np.equal.outer(*[np.arange(size) == 1] * 2), np.outer(is_live, is_live) | np.eye(size, dtype=bool)
    mask = {"": 1, "parity": even, "dark": dark, "sinks": sinks}[symmetry]
    # A ladder is climbed one or two rungs at a time, so that its top stays empty unless something drives it.
    mask = mask * (np.abs(np.subtract.outer(np.arange(size), np.arange(size))) <= (2 if shape == "ladder" else size))

    def hermitian():
        return dense.random_hermitian(random, size) * mask

    def rate():
        return np.diag(random.uniform(0.1, 0.6, size) * (np.arange(size) != (1 if symmetry == "dark" else size)))

    model = Model(shape, equation, hermitian(), symmetry=symmetry)
    if shape == "ladder":
        model.H = 0.2 * model.H + np.diag(np.arange(size) ** 1.2) * random.choice([1.3, 5.0])
        model.cut = random.choice(["levels", "levels", "accuracy"]) if equation in ("heom", "lindblad") else "levels"
    elif equation == "heom":
        model.cut = random.choice(["", "", "all auxiliaries"] + ["auxiliaries", "accuracy"] * int(size < 4))
    is_converged = model.cut in ("auxiliaries", "accuracy")
    for _ in range(0 if equation == "lindblad" else 1 if size > 3 or is_converged else random.integers(1, 3)):
        model.baths.append((*_bath(random, equation, weak=is_converged), hermitian()))
    model.depth = 4 if is_converged else 2 if size * len(model.baths) > 4 else random.integers(1, 4)
    model.counter_term = bool(random.random() < 0.5)
    for _ in range(
        random.integers(equation == "lindblad", 3) if random.random() < 0.4 or equation == "lindblad" else 0
    ):
        jump = 0.3 * dense.random_matrix(random, size) * mask
        model.jumps.append(np.triu(jump, 1) if shape == "ladder" or random.random() < 0.4 else jump)
    if symmetry == "sinks":
        model.jumps = [random.uniform(0.03, 0.5) * np.outer(np.eye(size)[-1 - n], np.eye(size)[n]) for n in range(2)]
    if random.random() < 0.25:
        model.drive = 0.6 * hermitian()
    if random.random() < 0.1:
        model.pulsed_jump = 0.3 * dense.random_matrix(random, size) * mask
    if (ends := random.random()) < 0.12:
        model.loss = rate()
    elif ends < 0.24 and shape != "ladder":
        model.leads = [(rate(), mu) for mu in random.uniform(-1, 1, random.integers(1, 3))]
    psi = dense.random_matrix(random, size)[0] * (np.arange(size) < (2 if shape == "ladder" else size))
    model.start = np.outer(psi, psi.conj()) / np.vdot(psi, psi).real
    model.switch = random.uniform(0.3, 1) * (equation == "heom" and random.random() < 0.2)
    return model


class Disguise:
    """Other units of energy, time and V, another basis, and a shift of the energy. None may change an answer."""

    def __init__(self, model, random):
        self.model, size = model, len(model.H)
        self.energy, self.time, self.length = 10 ** random.uniform(-10, 10, 3) if random.random() < 0.6 else np.ones(3)
        self.hbar, self.shift = self.energy * self.time, random.choice([0, 0, 100])
        is_turned = model.shape in ("levels", "ladder") and random.random() < 0.5
        self.basis = np.linalg.qr(dense.random_matrix(random, size))[0] if is_turned else np.eye(size)
        ring = lv.Grid.ring(2 if model.shape == "ring" else 1, self.length, self.hbar)
        spaces = {"ring": ring, "surfaces": lv.tensor(np.eye(2), lv.identity(ring)).space}
        self.space = spaces.get(model.shape, lv.Levels(size, self.hbar))
        # Cut at a depth, two halves of a bath are the whole one, but for modes of their own that never show.
        self.is_summed = not model.cut and size < 4 and random.random() < 0.2

    def operator(self, matrix, unit=1.0):
        return lv.Operator.from_matrix(self.space, unit * self.basis @ matrix @ self.basis.conj().T)

    def state(self, rho):
        return lv.State.from_density_matrix(self.space, self.basis @ rho @ self.basis.conj().T)

    def plain(self, state):
        return self.basis.conj().T @ state.density_matrix() @ self.basis

    def _bath(self, kind, numbers, is_part=False):
        E, T, friction = self.energy, self.time, self.hbar / self.length**2
        if self.is_summed and kind != "exponential" and not is_part:
            half = self._bath(kind, (numbers[0] / 2, *numbers[1:]), is_part=True)
            return half + half
        if kind == "ohmic":
            return lv.OhmicBath(numbers[0] * friction, numbers[1] / E)
        if kind == "exponential":
            return lv.ExponentialBath([numbers[0] * (E / self.length) ** 2], [numbers[1] / T])
        if kind == "drude":
            eta, gamma, beta, *terms = numbers
            return lv.DrudeBath(eta * friction, gamma / T, beta / E, *terms, expansion="matsubara")
        eta, omega0, zeta, beta, terms = numbers
        return lv.BrownianBath(eta * friction, omega0 / T, zeta / T, beta / E, terms)

    def generator(self):
        m, E, T = self.model, self.energy, self.time
        H = [self.operator(m.H + self.shift * np.eye(len(m.H)), E)]
        H += [] if m.drive is None else [(self.operator(m.drive, E), lambda t: wave(t / T))]
        jumps = [self.operator(jump, T**-0.5) for jump in m.jumps]
        jumps += [] if m.pulsed_jump is None else [(self.operator(m.pulsed_jump, T**-0.5), lambda t: 1j * wave(t / T))]
        options = {"jumps": jumps, "loss": None if m.loss is None else self.operator(m.loss, 1 / T)}
        options["leads"] = [lv.Lead(self.operator(G, 1 / T), H[0], 1 / E, (mu + self.shift) * E) for G, mu in m.leads]
        options |= {"levels": {"levels": 4}, "accuracy": {"accuracy": 0.003, "max_seconds": 10}}.get(m.cut, {})
        baths = [(self._bath(kind, numbers), self.operator(V, self.length)) for kind, numbers, V in m.baths]
        if m.switch:
            baths[0] = baths[0][0], [baths[0][1], (baths[0][1], lambda t: m.switch * wave(t / T))]
        if m.equation == "heom":
            cuts = {"all auxiliaries": {"auxiliaries": 10**4, "depth": m.depth}, "auxiliaries": {"auxiliaries": 25}}
            cut = (cuts | {"accuracy": {}}).get(m.cut, {"depth": m.depth})
            return lv.heom(H, baths, counter_term=m.counter_term, **cut, **options)
        if m.equation == "qhfpe":
            return lv.qhfpe(H, baths, m.depth, **options)
        return lv.qfpe(H, baths, **options) if baths else lv.lindblad(H, **options)
