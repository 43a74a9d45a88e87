"""One question to one random model. It is answered rightly, or told of; and a sound model gets no warning."""

import json
import tempfile
import warnings
from pathlib import Path

import dense
import numpy as np
from random_electrons import judge_electrons
from random_models import PERIOD, Disguise, random_model
from reference import Reference
from scipy import linalg

import liouv as lv
from liouv.app.cli import main

TIMES = np.array([0, 0.7, 3.0])
# One model in so many has baths of fermions.
_ONE_IN = 10


class Question:
    """Each method gives what liouv found and what is right, both of order 1; or None if it does not apply."""

    def __init__(self, seed):
        self.random = random = np.random.default_rng(seed)
        self.model = model = random_model(random)
        self.disguise, self.reference = Disguise(model, random), Reference(model)
        self.A, self.B = (dense.random_hermitian(random, len(model.H)) for _ in range(2))
        if model.shape == "ladder":
            self.A, self.B = (np.triu(np.tril(A, 1), -1) for A in (self.A, self.B))
        self.method = random.choice(["auto", "iterative"])
        keeps_trace = model.loss is None and not model.leads
        verbs = ["evolve"] + ["cycle"] * (model.is_driven and model.loss is None and not model.symmetry)
        verbs += ["multitime"] * (model.is_driven and keeps_trace) + ["map"] * (
            not model.leads and model.shape != "ladder"
        )
        verbs += ["heat_in_time"] * bool(model.switch and keeps_trace)
        if not model.is_driven:
            verbs += ["modes"] * (not model.is_approximate) + ["escape" if model.loss is not None else "steady"] * 2
            verbs += ["correlation", "multitime", "spectrum", "rate", "heat"] * keeps_trace + ["currents"] * bool(
                model.leads
            )
            verbs += ["integral", "slope"] * (not model.is_approximate) + ["counting"] * (
                keeps_trace and bool(model.jumps)
            )
        if model.shape == "levels" and not model.is_approximate and not model.leads and model.pulsed_jump is None:
            verbs.append("model_file")
        self.verb = random.choice(verbs)

    def evolve(self):
        d = self.disguise
        run = lv.evolve(d.generator(), d.state(self.model.start), TIMES * d.time)
        return [d.plain(state) for state in run.states], self._evolved()

    def _evolved(self):
        return list(map(self.reference.root, self.reference.evolve(self.reference.padded(self.model.start), TIMES)))

    def map(self):
        d, size = self.disguise, len(self.model.H)
        maps = lv.dynamical_map(d.generator(), TIMES * d.time, list(d.basis.T))
        found = (maps.matrices @ self.model.start.T.ravel()).reshape(-1, size, size).swapaxes(1, 2)
        return found, self._evolved()

    def heat_in_time(self):
        """At the end it is that of the final state."""
        d = self.disguise
        run = lv.evolve(L := d.generator(), d.state(self.model.start), TIMES * d.time)
        both = lv.heat_currents(L, run)[-1], lv.heat_currents(L, run.final, t=TIMES[-1] * d.time)
        return np.multiply(both, d.time / d.energy)

    def _steady(self, L):
        """With several steady states, liouv must refuse to pick one."""
        if self.reference.stationary_count() <= (0 if self.model.leads else 1):
            return lv.steady_state(L, method=self.method), self.reference.long_time(self.model.start)
        try:
            lv.steady_state(L, method=self.method)
        except lv.DegenerateError:
            state = lv.steady_state(L, initial=self.disguise.state(self.model.start), method=self.method)
            return state, self.reference.long_time(self.model.start)
        assert self.model.is_approximate, "one of several steady states was given"
        return None, None

    def steady(self):
        state, right = self._steady(self.disguise.generator())
        return state and (self.disguise.plain(state), self.reference.root(right))

    def currents(self):
        state, right = self._steady(L := self.disguise.generator())
        pairs = zip(self.model.leads, self.reference.fillings, strict=True)
        flows = [np.trace(G @ (f - self.reference.root(right))).real for (G, _), f in pairs]
        return lv.lead_currents(L, state) * self.disguise.time, flows

    def heat(self):
        if self.model.jumps or self.model.equation != "heom":
            return None
        state = self._steady(L := self.disguise.generator())[0]
        return state and (lv.heat_currents(L, state).sum() * self.disguise.time / self.disguise.energy, 0)

    def correlation(self):
        d, r = self.disguise, self.reference
        state, right = self._steady(L := d.generator())
        if state is None:
            return None
        later = r.evolve(r.sandwiched(right, self.B, np.eye(r.size)), TIMES)
        found = lv.correlation(L, state, d.operator(self.A), d.operator(self.B), TIMES * d.time)
        return found, [np.trace(self.A @ r.root(vector)) for vector in later]

    def multitime(self):
        d, r, one, waits = self.disguise, self.reference, np.eye(self.reference.size), TIMES[:2]
        kicks = [(A, self.random.choice(["left", "right", "commutator"])) for A in (self.B, np.tril(self.A))]
        vectors, moments = [r.padded(self.model.start)], [0.0]
        for A, side in kicks:
            kicked = [
                (side != "right") * r.sandwiched(v, A, one)
                + {"right": 1, "commutator": -1}.get(side, 0) * r.sandwiched(v, one, A)
                for v in vectors
            ]
            vectors = [later for v, now in zip(kicked, moments, strict=True) for later in r.evolve(v, now + waits)]
            moments = np.add.outer(moments, waits).ravel()
        pairs, start = [(d.operator(A), side) for A, side in kicks], d.state(self.model.start)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "the state has no auxiliaries")
            found = lv.multitime_correlation(d.generator(), start, pairs, d.operator(self.A), [waits * d.time] * 2)
        return found.ravel(), [np.trace(self.A @ r.root(vector)) for vector in vectors]

    def spectrum(self):
        d, r, omegas = self.disguise, self.reference, np.array([-1.1, 0.4, 1.3])
        state, right = self._steady(L := d.generator())
        if state is None:
            return None
        source = r.sandwiched(right, self.A, np.eye(r.size)) - np.trace(self.A @ r.root(right)) * right
        answers = [np.linalg.solve(r.L + 1j * omega * np.eye(len(r.L)), source) for omega in omegas]
        values = np.array([-2 * np.trace(self.A @ r.root(vector)).real for vector in answers])
        try:
            found = lv.power_spectrum(L, state, d.operator(self.A), omegas / d.time) / d.time
        except lv.DegenerateError:
            assert np.count_nonzero(np.linalg.eigvals(r.L).real > -1e-9) > 1
            return None
        return found / max(np.abs(values).max(), 1), values / max(np.abs(values).max(), 1)

    def integral(self):
        d, r = self.disguise, self.reference
        values = np.linalg.eigvals(r.L)
        try:
            found = lv.time_integral(d.generator(), d.state(self.model.start), d.operator(self.A), method=self.method)
        except lv.DegenerateError:
            assert np.count_nonzero(values.real > -1e-9) > (self.model.loss is None)
            return None
        # Each step of implicit Euler adds its length times the distance from the limit, whatever that length is.
        step, states = 100 / np.abs(values[np.abs(values) > 1e-9]).min(initial=1), [r.padded(self.model.start)]
        factors = linalg.lu_factor(np.eye(len(r.L)) - step * r.L)
        for _ in range(8):
            states.append(linalg.lu_solve(factors, states[-1] + step * r.source))
        right = step * np.trace(self.A @ r.root(np.sum(np.array(states[1:]) - states[-1], axis=0))).real
        return found / d.time / max(abs(right), 1), right / max(abs(right), 1)

    def counting(self):
        r, jump = self.reference, self.model.jumps[0]
        if r.stationary_count() > 1 or np.linalg.eigvals(r.L).real.max() > 1e-9:
            return None
        steady, trace = r.long_time(self.model.start), r.padded(np.eye(r.size))
        mean = trace @ (clicked := r.sandwiched(steady, jump, jump.conj().T))
        later = np.linalg.solve(r.L - np.outer(steady, trace), mean * steady - clicked)
        right = np.real([mean, mean + 2 * trace @ r.sandwiched(later, jump, jump.conj().T)])
        found = lv.counting_statistics(self.disguise.generator(), jump=0, method=self.method) * self.disguise.time
        return found / max(right.max(), 1), right / max(right.max(), 1)

    def slope(self):
        """By the size of the Hamiltonian. A slope has fewer digits than a value, so it is scaled down."""
        m, d, H = self.model, self.disguise, self.model.H
        if m.cut or m.leads:
            return None

        def build(size):
            m.H = size * H
            return d.generator()

        def right(size):
            m.H = size * H
            reference = Reference(m)
            return np.trace(self.A @ reference.root(reference.evolve(reference.padded(m.start), TIMES[:2])[-1])).real

        def measured(L):
            return lv.evolve(L, d.state(m.start), TIMES[:2] * d.time).final.expect(d.operator(self.A)).real

        answers = lv.gradient(build, measured, {"size": 1.0}).slopes["size"], (right(1.001) - right(0.999)) / 0.002
        m.H = H
        return np.divide(answers, 100)

    def modes(self):
        self.disguise.is_summed = False
        found = lv.relaxation_spectrum(
            self.disguise.generator(), 3, method="krylov" if self.method != "auto" else "auto"
        )
        return found.rates[:3] * self.disguise.time, np.sort(-np.linalg.eigvals(self.reference.L).real)[:3]

    def _seen(self, start, measured, share):
        """The slowest rate at which tr(measured·ρ) moves, among those with this share of the largest amplitude."""
        values, vectors = np.linalg.eig(self.reference.L)
        amplitudes = np.abs(self.reference.padded(measured.T) @ vectors * np.linalg.solve(vectors, start))
        amplitudes = np.array([amplitudes[np.abs(values - value) < 1e-7].sum() for value in values])
        seen = values[amplitudes > share * amplitudes.max()]
        return -seen[np.abs(seen).argmin()].real

    def rate(self):
        r, P = self.reference, np.diag(np.arange(self.reference.size) == 0) * 1.0
        if r.stationary_count() > 1:
            return None
        steady, one = r.long_time(self.model.start), np.eye(r.size)
        start = (r.sandwiched(steady, P, one) + r.sandwiched(steady, one, P)) / 2 - steady[0] * steady
        k = lv.rate(self.disguise.generator(), self.disguise.operator(P), method=self.method)
        if min(steady[0].real, 1 - steady[0].real) < 0.02:
            return k.population, steady[0].real
        return k.forward * self.disguise.time / self._seen(start, P, 0.05), steady[0].real

    def escape(self):
        d, r = self.disguise, self.reference
        right = self._seen(r.padded(self.model.start), np.eye(r.size), 1e-4)
        try:
            return lv.escape_rate(d.generator(), d.state(self.model.start), method=self.method) * d.time / right, 1
        except lv.DegenerateError:
            return right, 0

    def cycle(self):
        """The period map is too dear for a large hierarchy. There one period of `evolve` must lead back."""
        d, r = self.disguise, self.reference
        if len(r.L) > 200:
            return None
        zero, *columns = (
            (r.evolve(v + 0j, [0, PERIOD])[-1] for v in np.eye(len(r.L) + 1, len(r.L), -1))
            if len(r.L) <= 40
            else [None]
        )
        found = lv.periodic_state(L := d.generator(), PERIOD * d.time).start
        if zero is None:
            return d.plain(lv.evolve(L, found, [0, PERIOD * d.time]).final), d.plain(found)
        equations = np.vstack([np.array(columns).T - zero[:, None] - np.eye(len(r.L)), r.padded(np.eye(r.size))])
        count = len(r.L) + (not self.model.leads)
        return d.plain(found), r.root(linalg.lstsq(equations[:count], np.append(-zero, 1)[:count])[0])

    def model_file(self):
        def matrix(values):
            return json.dumps([[str(complex(value)) for value in row] for row in values])

        m, keys = (
            self.model,
            {"ohmic": "eta beta", "drude": "eta gamma beta terms", "brownian": "eta omega0 zeta beta terms"},
        )
        lines = [f"system = {{H = {matrix(m.H)}}}", f"evolve = {{times = {TIMES.tolist()}}}"]
        lines.append(f"start = {{amplitudes = {matrix([np.linalg.eigh(m.start)[1][:, -1]])[1:-1]}}}")
        lines.append(f'equation = {{kind = "{m.equation}"' + f", depth = {m.depth}" * ("h" in m.equation) + "}")
        lines += [] if m.loss is None else [f"loss = {{rate = {matrix(m.loss)}}}"]
        lines += (
            [] if m.drive is None else [f'[drive]\noperator = {matrix(m.drive)}\nfunction = "cos(2*pi*t/{PERIOD})"']
        )
        lines += [f"[[jump]]\noperator = {matrix(jump)}\nrate = 1" for jump in m.jumps]
        for kind, numbers, V in m.baths:
            lines.append(f'[[bath]]\nkind = "{kind}"\ncoupling = {matrix(V)}')
            lines += [f"counter_term = {json.dumps(m.counter_term)}"] * (m.equation == "heom")
            lines += [f'switch = "1 + {m.switch}*cos(2*pi*t/{PERIOD})"'] * bool(m.switch and V is m.baths[0][2])
            lines += ['expansion = "matsubara"'] * (kind == "drude" and m.equation == "heom")
            if kind == "exponential":
                lines += [f'coefficients = ["{numbers[0]}"]', f'rates = ["{numbers[1]}"]']
            lines += [f"{key} = {number}" for key, number in zip(keys.get(kind, "").split(), numbers, strict=False)]
        with tempfile.TemporaryDirectory() as folder:
            (path := Path(folder) / "model.toml").write_text("\n".join(lines))
            status = main(["run", str(path), "--out", folder, "--no-plots"])
            assert status != 2
            return None if status else ([s.density_matrix() for s in lv.load(folder).evolution.states], self._evolved())

    def is_sound(self):
        """Stable and positive, on levels that are all kept, by an equation that holds at any temperature."""
        m, r = self.model, self.reference
        if (
            m.shape != "levels"
            or m.equation not in ("heom", "lindblad")
            or m.is_approximate
            or m.leads
            or self.verb == "rate"
        ):
            return False
        if any(kind != "drude" for kind, _, _ in m.baths) or (m.baths and m.depth < 2):
            return False
        if self.verb == "modes" and r.stationary_count() > (m.loss is None):
            return False
        states = [*self._evolved(), r.root(r.long_time(m.start))]
        return np.linalg.eigvals(r.L).real.max() < 1e-9 and min(np.linalg.eigvalsh(rho)[0] for rho in states) > -1e-9


def judge(seed):
    """Raises AssertionError on a fault. Otherwise says how it went."""
    if seed % _ONE_IN == _ONE_IN - 1:
        return judge_electrons(seed)
    question = Question(seed)
    m = question.model
    name = f"seed {seed}: {question.verb} of {m.equation} on {m.shape} {m.cut} {m.symmetry}"
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            answers, said = getattr(question, question.verb)(), []
        except lv.LiouvError as error:
            assert not isinstance(error, lv.InputError) or "levels" in str(error), f"{name}: {error}"
            answers, said = None, [str(error)]
    foreign = [str(warning.message) for warning in caught if warning.category is not lv.LiouvWarning]
    assert not foreign, f"{name}: {foreign}"
    said += [str(warning.message) for warning in caught]
    assert not (said and question.is_sound()), f"{name} is sound, but {said}"
    if answers is None:
        return "told" if said else "skipped"
    error = np.abs(np.subtract(*answers)).max()
    if error <= (0.03 if m.cut == "levels" else 0.01 if m.is_approximate else 2e-6):
        return "right"
    # A warning of the mesh's edge, or of the equation's range, is no excuse for solving it wrongly.
    excuses = (
        "raise levels",
        "raise auxiliaries",
        "not reached",
        "not one exponential",
        "round-off",
        "uncertain",
        "grows",
    )
    assert any(words in text for words in excuses for text in said), f"{name} is off by {error:.2g}; {said}"
    return "told"
