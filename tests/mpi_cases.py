"""What test_mpi.py runs under mpirun: `python mpi_cases.py CASE`."""

import gc
import sys
from unittest import mock

import numpy as np
import outside
from models import (
    DRUDE,
    ROOT,
    SIGMA_Z,
    UPPER,
    anderson,
    assert_close,
    assert_same_state,
    cold_spin,
    exciton_dimer,
    oscillator,
    pendulum,
    rotor,
    transfer,
    twisted,
    two_leads,
)

import liouv as lv
from liouv.backend.selection import open_backend
from liouv.backend.serial import ScipyBackend
from liouv.kernel.system import System
from liouv.methods.inverse.resolvent import Approach, Resolvent
from liouv.support.launcher import launched_rank, launched_size


def compare_with_scipy(L):
    start, x = lv.gaussian(L.grid, 0.4, 0.3), lv.position(L.grid)
    expected = lv.evolve(L, start, [0, 0.3, 1], {"x": x}, backend="scipy")
    for method in ("auto", "ts", "ts-implicit"):
        first = lv.evolve(L, start, [0, 0.3], method=method, tol=1e-9)
        run = lv.evolve(L, first.final, [0.3, 1], {"x": x})
        assert "petsc" in first.diagnostics.method
        assert_same_state(run.final, expected.final, 1e-8)
        assert_close(run.expect["x"], expected.expect["x"][1:], 1e-8)
    steady = lv.steady_state(L, "scipy")
    for method in ("direct", "iterative"):
        state = lv.steady_state(L, method=method)
        assert_same_state(state, steady, 1e-8)
        assert_same_state(lv.evolve(L, state, [0, 0.5]).final, steady, 1e-8)
    if state.auxiliaries:
        assert len(state.auxiliaries.values) < L.auxiliaries * L.grid.size or launched_size() == 1
    for target in (None, -0.2 + 1j):
        found, exact = (lv.relaxation_spectrum(L, 3, backend, target=target) for backend in ("auto", "scipy"))
        assert_close(found.eigenvalues, exact.eigenvalues, 1e-8)


def electrons_and_pathways():
    L, up = anderson(-0.6, 2, two_leads(1), depth=2), lv.annihilators(2)[0]
    assert_close(lv.lead_currents(L)[:2].sum(), outside.ANDERSON_CURRENT, 1e-9)
    start, frequencies = [0, 1, 0, 0], [-0.5, 1.0]
    assert_same_state(*(lv.evolve(L, start, [0, 1], backend=name).final for name in ("auto", "scipy")))
    assert_close(*(lv.spectral_function(L, None, up, frequencies, backend=name) for name in ("auto", "scipy")), 1e-8)
    H, raising, sites = exciton_dimer(10.0, 1.0, 0.5j)
    L, axes = lv.heom(H, [(DRUDE, site) for site in sites], 2), ([0, 0.5], [9, 10, 11], [9.5, 10])
    maps = [lv.spectrum_2d(L, [1, 0, 0, 0], raising, *axes, backend=name) for name in ("auto", "scipy")]
    assert_close(maps[0].absorptive, maps[1].absorptive, 1e-5)
    question = [1, 0, 0, 0], [(raising + raising.T, "commutator")] * 3, raising.T, [[0, 0.2, 0.3]] * 3
    assert_close(*(lv.multitime_correlation(L, *question, backend=name) for name in ("auto", "scipy")), 1e-8)


def equations():
    if launched_size() == 1:
        import liouv.backend.selection

        liouv.backend.selection.launched_size = lambda: 2
    for L in (oscillator(9, 0.5), lv.qhfpe(twisted(3), lv.DrudeBath(0.3, 2, 0.4), 2), lv.heom(twisted(3), DRUDE, 2)):
        compare_with_scipy(L)


def more_ranks_than_rows():
    compare_with_scipy(lv.qfpe(twisted(1), lv.OhmicBath(0.3, 0.4)))
    compare_with_scipy(lv.qhfpe(twisted(1), lv.DrudeBath(0.3, 2, 0.4), 1))


def accuracy():
    spin = lv.evolve(cold_spin(10, 1, accuracy=0.02), [1, 0], [0, 1], {"z": SIGMA_Z})
    assert spin.generator.is_widened and "petsc" in spin.diagnostics.method
    assert_close(spin.expect["z"][1], outside.SPINS[10, 1][2], 0.02)
    k = lv.rate(transfer(0.3, 0.2, accuracy=0.01), UPPER)
    assert abs(k.forward / outside.HBAR_IN_EV_SECONDS / outside.TRANSFERS[0.3, 0.2] - 1) < 0.01
    L = lv.heom(twisted(2), (lv.DrudeBath(3.0, 0.5, 6.0), lv.potential(twisted(2).space, np.sin)), accuracy=0.05)
    state = lv.steady_state(L)
    assert_same_state(state, lv.steady_state(state.generator, "scipy"), 1e-3)


def random_models():
    sys.path.append(str(ROOT / "tests" / "stress"))
    from verdicts import Question

    for question in map(Question, range(60)):
        if (
            question.verb in ("evolve", "steady", "correlation", "modes", "currents")
            and not question.model.is_approximate
        ):
            assert_close(*getattr(question, question.verb)(), 2e-6)


def tier_sweep():
    # A stale halo would only slow the iteration, so no result of a solver shows it.
    L = lv.heom(twisted(3), DRUDE, 3)
    with open_backend("petsc") as engine:
        whole, spread = System(L, ScipyBackend()), System(L, engine, by_tiers=True)
        for shift in (0.1, 0.1 + 1j):
            vector, own = whole.random().astype(type(shift)), spread.layout.rows
            expected = whole.rows(Resolvent(whole, shift, Approach.SWEEP).approximate(vector))[own]
            found = Resolvent(spread, shift, Approach.SWEEP).approximate(whole.rows(vector)[own].ravel())
            assert_close(spread.rows(found), expected)


def physics():
    H = pendulum(8)
    x, drive = lv.potential(H.grid, np.sin), lv.ring_force(lv.Grid.ring(3), impulse=np.sin)
    L = lv.heom(H, [DRUDE, (lv.BrownianBath(0.1, 1.0, 0.5, 0.5, 0), x)], 2)
    driven = lv.qhfpe([lv.potential(lv.Grid.ring(3), np.cos), *drive.kinetic], lv.DrudeBath(1, 2, 0.3), 1)

    def measure(backend):
        state = lv.steady_state(L, backend)
        cycle = lv.periodic_state(driven, 2 * np.pi, {"v": drive.velocity, "H": pendulum(3)}, backend=backend)
        return np.r_[
            lv.correlation(L, state, x, H, [0, 1], backend=backend),
            lv.power_spectrum(L, state, x, [0, 0.5, 1], backend=backend),
            lv.heat_currents(L, state, backend=backend),
            cycle.average.position_distribution(),
            list(cycle.expect.values()),
        ]

    assert_close(measure("auto"), measure("scipy"), 1e-7)


def other_spaces():
    ring = twisted(8)
    side = lv.potential(ring.grid, lambda x: x > 0)
    spin = lv.Operator.from_matrix(lv.Levels(2, 0.7), [[0.3, 0.2j], [-0.2j, 0]])
    surfaces = (
        lv.tensor(np.eye(2), ring) + lv.tensor(spin, lv.potential(ring.grid, np.cos)) + lv.tensor(np.diag([0, 1]), side)
    )
    leads = [lv.Lead(rate, ring, 1.0, mu) for rate, mu in ((side, 1.0), (1 - side, 0.0))]
    for L, product in (
        (lv.heom(ring, (lv.DrudeBath(0.5, 0.7, 6.0, 4), side), levels=5, auxiliaries=40), side),
        (lv.heom(ring, DRUDE, 1, levels=5), side),
        (lv.qfpe(surfaces, lv.OhmicBath(0.3, 0.4)), lv.tensor(np.eye(2), side)),
        (lv.lindblad(spin, [[[0, 1], [0, 0]]]), np.diag([1, 0])),
        (lv.lindblad(ring, leads=leads), None),
    ):

        def measure(backend, L=L, product=product):
            state = lv.steady_state(L, backend)
            run = lv.evolve(L, lv.eigenstate(L.model.given.resting, 1), [0, 0.5], backend=backend)
            rate = lv.lead_currents(L, state)[0] if product is None else lv.rate(L, product, backend, tol=1e-9).forward
            later = lv.evolve(L, state, [0, 0.5], backend=backend).final
            return np.r_[state.density_matrix().ravel(), run.final.density_matrix().ravel(), later.diagonal(), rate]

        assert_close(measure("auto"), measure("scipy"), 1e-7)


def slabs_of_parts():
    import liouv.kernel.kernel

    liouv.kernel.kernel._UNKNOWNS_PER_STAGE = 1000
    H = twisted(8)
    surfaces = lv.tensor(np.eye(2), H) + lv.tensor([[0, 1j], [-1j, 0]], lv.potential(H.grid, np.cos))
    for L in (lv.qhfpe(H, lv.DrudeBath(0.3, 2, 0.4), 4), lv.heom(surfaces, DRUDE, 2)):
        with open_backend("petsc") as engine:
            assert System(L, engine).layout.slabs == 2 < engine.ranks
        start = lv.eigenstate(L.model.resting, 1)
        found, expected = (lv.evolve(L, start, [0, 0.1], backend=backend).final for backend in ("auto", "scipy"))
        assert_same_state(found, expected)
        assert_close(lv.heat_currents(L, found), lv.heat_currents(L, expected, backend="scipy"), 1e-9)


def windows():
    H = oscillator(45, 0.2).model.resting
    driven = lv.qfpe([H, (lv.position(H.grid), np.sin)], lv.OhmicBath(0.2, 0.2))
    assert_same_state(
        *(lv.evolve(driven, lv.gaussian(H.grid), [0, 1], backend=name).final for name in ("auto", "scipy"))
    )
    L = oscillator(45, 0.2, eta=0.2)
    assert_same_state(*(lv.steady_state(L, backend, tol=1e-11) for backend in ("auto", "scipy")))
    assert_same_state(
        *(lv.evolve(L, lv.gaussian(L.grid, 1.0), [0, 2], backend=backend).final for backend in ("auto", "scipy"))
    )


def moving_windows():
    """One that narrows, and one that has to widen, each shared out among all ranks."""
    for eta, width in ((0.3, 3.0), (1e-3, 0.3)):
        L = oscillator(60, 0.3, eta=eta)
        start = lv.gaussian(L.grid, 0.5, width=width)
        with mock.patch.object(System, "narrowed", autospec=True, side_effect=System.narrowed) as built:
            run = lv.evolve(L, start, np.linspace(0, 3, 7), tol=1e-8)
        exact = lv.evolve(L, start, [0, 3], method="expm", backend="scipy").final
        assert np.linalg.norm(run.final.density_matrix() - exact.density_matrix()) < run.diagnostics.residual < 1e-8
        assert len({call.args[1] for call in built.call_args_list}) > 1


def parity():
    """On slabs of chords, and on parts of the hierarchy."""
    for L in (oscillator(45, 0.2, eta=0.2), lv.heom(pendulum(6), DRUDE, 3)):
        start = lv.gaussian(L.grid)
        expected = lv.evolve(L, start, [0, 1], backend="scipy", method="expm").final
        with mock.patch.object(System, "halved", autospec=True, side_effect=System.halved) as halved:
            assert_same_state(lv.evolve(L, start, [0, 0.4, 1]).final, expected)
        assert halved.called


def shared_errors_can_be_caught():
    L = rotor(5, eta=1.0, beta=20.0)
    for method in ("auto", "ts"):
        try:
            lv.evolve(L, lv.gaussian(L.grid, 0.5), [0, 100], method=method)
        except lv.UnstableError:
            continue
        raise AssertionError("the growing mode went unnoticed")
    assert_same_state(lv.steady_state(rotor(5)), lv.steady_state(rotor(5), "scipy"))


def drive_fails_on_one_rank():
    H = pendulum(5)
    L = lv.qfpe([H, (H, lambda t: 1 / (launched_rank() == 0 or t < 0.5))], lv.OhmicBath(0.1, 0.1))
    lv.evolve(L, lv.gaussian(H.grid), [0, 1])


def script_fails_on_one_rank():
    lv.steady_state(rotor(5))
    if launched_rank() == 1:
        raise RuntimeError("only on rank one")
    lv.steady_state(rotor(5))


def one_rank_exits():
    lv.steady_state(rotor(5))
    if launched_rank() == 1:
        sys.exit(0)
    lv.steady_state(rotor(5))


def nothing_leaks():
    from liouv.backend.petsc.session import start

    PETSc, L = start().PETSc, lv.heom(pendulum(3), DRUDE, 2)
    PETSc.Log.begin()
    for _ in range(2):
        for method in ("auto", "ts", "ts-implicit"):
            lv.evolve(L, lv.gaussian(L.grid), [0, 0.1], method=method, backend="petsc")
        for method in ("direct", "iterative"):
            lv.steady_state(L, "petsc", method=method)
        for target in (None, 1j):
            lv.relaxation_spectrum(L, 2, "petsc", target=target)
    PETSc.Log.view()


def callbacks_outlived_by_their_frames():
    """As when Numba compiles within one: its frames wait for the garbage collector, which may run only at exit."""
    product = System.apply

    def leaving_garbage(*arguments):
        cycle = [sys._getframe()]
        cycle.append(cycle)
        return product(*arguments)

    gc.disable()
    L = lv.heom(pendulum(3), DRUDE, 2)
    with mock.patch.object(System, "apply", leaving_garbage):
        lv.evolve(L, lv.gaussian(L.grid), [0, 0.1], method="ts", backend="petsc")
        lv.steady_state(L, "petsc", method="iterative")


def unequal_memory():
    """The poorer rank's limit holds for both, which then give the best value together."""
    L = lv.heom(np.array([[0.25, 0.5], [0.5, -0.25]]), (lv.DrudeBath(0.4, 0.5, 2), SIGMA_Z), accuracy=1e-6)
    with mock.patch.dict("os.environ", LIOUV_MEMORY_GB=str(2e-4 * (1 + 9 * launched_rank()))):
        run = lv.evolve(L, [1, 0], [0, 1, 2], {"z": SIGMA_Z})
    assert 1e-6 < run.errors["z"] < 0.01


def several_steady_states():
    jumps = [np.outer(np.eye(4)[2 + n], np.eye(4)[n]) * 0.1 for n in range(2)]
    L = lv.heom(np.kron(np.diag([1, 0]), [[0, 1], [1, 1]]), (DRUDE, np.diag([1, 0, 0, 0])), 4, jumps=jumps)
    expected = lv.steady_state(L, "scipy", initial=np.eye(4)[0], method="direct")
    assert_same_state(lv.steady_state(L, initial=np.eye(4)[0], method="iterative"), expected, 1e-8)


def spin(bias, accuracy=0.003):
    return lv.heom(np.array([[bias, 0.5], [0.5, -bias]]), (lv.DrudeBath(0.3, 1.0, 1.0), SIGMA_Z), accuracy=accuracy)


def searches_of_every_kind():
    """Each within the errors of what one process finds."""
    (d,), raising = lv.annihilators(1), np.eye(3, k=-1)
    dot = lv.heom(0.3 * d.dag() @ d, [(lv.LorentzianBath(0.2, 4, 3, mu), d) for mu in (1, -1)], accuracy=0.01)
    ladder = lv.heom(np.diag([0, 30, 59]), (lv.DrudeBath(0.5, 1.0, 1.0), np.diag([0, 1, 2])), accuracy=0.02)
    decaying = lv.heom(np.array([[0, 0.4], [0.4, 1]]), (DRUDE, SIGMA_Z), loss=np.diag([0, 0.5]), accuracy=0.01)
    w = np.linspace(26, 33, 8)
    jobs = [
        lambda backend: lv.lead_currents(dot, backend=backend),
        lambda backend: lv.spectral_function(dot, None, d, [0, 0.3, 1], backend=backend),
        lambda backend: lv.absorption_spectrum(spin(0.3), None, SIGMA_Z, [0.5, 1, 2], backend=backend),
        lambda backend: lv.correlation(ladder, [1, 0, 0], raising.T, raising, [0, 1, 2], backend=backend),
        lambda backend: lv.escape_rate(decaying, [1, 0], backend=backend),
        lambda backend: lv.time_integral(decaying, [1, 0], [np.eye(2), SIGMA_Z], backend),
        lambda backend: lv.time_integral(spin(0.3), [1, 0], SIGMA_Z, backend, method="iterative"),
        lambda backend: lv.counting_statistics(dot, 0, 3, backend=backend),
    ]
    for job in jobs:
        shared, alone = job("auto"), job("scipy")
        assert np.abs(shared - alone).max() <= shared.error + alone.error < 0.05 * np.abs(alone).max()
    sites = [np.diag(site) for site in np.eye(3)]
    chain = lv.heom(np.diag([0, 0.5, -0.3]) + 0.02 * (raising + raising.T), [(DRUDE, V) for V in sites], accuracy=0.02)
    shared, alone = (lv.rate_matrix(chain, sites, name) for name in ("auto", "scipy"))
    assert (np.abs(shared.rates - alone.rates) <= shared.errors + alone.errors).all()
    shared, alone = (
        lv.gradient(spin, lambda L, name=name: lv.steady_state(L, name).expect(SIGMA_Z), {"bias": 0.3})
        for name in ("auto", "scipy")
    )
    assert abs(shared.slopes["bias"] - alone.slopes["bias"]) <= shared.errors["bias"] + alone.errors["bias"] < 0.01
    shared, alone = (lv.relaxation_spectrum(spin(0.3), 3, name, of=SIGMA_Z) for name in ("auto", "scipy"))
    assert (np.abs(shared.rates - alone.rates) <= shared.errors + alone.errors).all()
    shared, alone = (lv.spectrum_2d(ladder, [1, 0, 0], raising, [0, 1], w, w, backend=b) for b in ("auto", "scipy"))
    assert np.abs(shared.absorptive - alone.absorptive).max() <= shared.error + alone.error < alone.absorptive.max()
    shared, alone = (lv.evolve(spin(0.3), [1, 0], [0, 1, 1e6], {"z": SIGMA_Z}, backend=b) for b in ("auto", "scipy"))
    assert np.abs(shared.expect["z"] - alone.expect["z"]).max() <= shared.errors["z"] + alone.errors["z"] < 0.01


def drives_of_every_kind():
    X = np.eye(2)[::-1]
    L = lv.heom([X, (SIGMA_Z, np.sin)], (DRUDE, [(SIGMA_Z, lambda t: 0.5 * np.cos(t))]), accuracy=0.01)
    kicks, waits = [(np.eye(2), "left"), (SIGMA_Z, "left")], [[0, 0.5, 1]] * 2
    jobs = [
        lambda backend: lv.heat_currents(L, lv.evolve(L, [1, 0], [0, 1, 2], backend=backend), backend=backend),
        lambda backend: lv.multitime_correlation(
            L, lv.evolve(L, [1, 0], [0, 1], backend=backend).final, kicks, X, waits, 1, backend=backend
        ),
    ]
    for job in jobs:
        shared, alone = job("auto"), job("scipy")
        assert np.abs(shared - alone).max() <= shared.error + alone.error < 0.05 * np.abs(alone).max()
    shared, alone = (lv.dynamical_map(L, [0, 2], backend=name) for name in ("auto", "scipy"))
    assert np.abs(shared.matrices - alone.matrices).max() <= shared.error + alone.error < 0.02
    L = alone.generator
    shared, alone = (
        lv.heat_currents(L, lv.periodic_state(L, 2 * np.pi, backend=b), backend=b) for b in ("auto", "scipy")
    )
    assert np.abs(shared - alone).max() < 1e-6


def single_elements():
    agg = lv.Aggregate(10 * np.eye(30) + np.eye(30, k=1) + np.eye(30, k=-1), np.ones((30, 3)))
    baths, w = [(lv.DrudeBath(0.5, 1.0, 0.5), V) for V in agg.sites], np.linspace(7, 13, 13)
    L, leaking = (lv.heom(agg.H, baths, loss=loss, accuracy=0.02, atol=0.002) for loss in (None, agg.sites[-1]))
    jobs = [
        lambda name: lv.evolve(L, agg.excited(15), [0, 2], {"first": agg.sites[15]}, backend=name).expect["first"],
        lambda name: lv.steady_state(L, name, initial=agg.excited(0)).populations(),
        lambda name: lv.time_integral(leaking, agg.excited(0), agg.sites[0], name),
        lambda name: agg.absorption(L, w, backend=name),
    ]
    for job in jobs:
        shared, alone = job("auto"), job("scipy")
        assert_close(shared, alone, 2e-3 * np.max(alone))
    assert "single elements on petsc" in lv.steady_state(L, initial=agg.excited(0)).diagnostics.method


def sweeps():
    def polarisation(L):
        return lv.steady_state(L).expect(SIGMA_Z).real

    def build(bias):
        return spin(bias, 0.003 if bias else -1)

    shared, together = (lv.sweep(build, polarisation, {"bias": np.arange(8) / 8}, n) for n in (None, 1))
    assert np.isnan(shared.values[0]) and (np.abs(shared.values - together.values) <= 2 * shared.errors)[1:].all()


if __name__ == "__main__":
    for case in sys.argv[1:]:
        globals()[case]()
    print("finished")
