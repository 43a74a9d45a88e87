import dense
import numpy as np
import pytest
import qutip
from models import DRUDE, LOWER, SIGMA_X, SIGMA_Z, assert_close, assert_same_state, pendulum, pyrazine, quiet, twisted
from qutip.solver.heom import HEOMSolver

import liouv as lv

HBAR = 0.7

RING, BOX, SPIN = lv.Grid.ring(2, 5.0, HBAR), lv.Grid.interval(1, 1.0, 3.0, HBAR), lv.Levels(2, HBAR)

LAYOUTS = [
    (lv.Levels(4, HBAR),),
    (lv.Levels(27, HBAR),),
    (SPIN, RING),
    (RING, SPIN),
    (BOX, BOX),
    (SPIN, SPIN),
    (SPIN, BOX, SPIN),
]


def random_operator(random, spaces, count, hermitian=True):
    """A sum of Kronecker products, with the same as a plain matrix."""
    make = dense.random_hermitian if hermitian else lambda r, n: dense.random_matrix(r, n) / (2 * np.sqrt(n))
    parts = [lv.tensor(*(lv.Operator.from_matrix(s, make(random, s.size)) for s in spaces)) for _ in range(count)]
    return sum(parts), sum(part.matrix() for part in parts)


@pytest.mark.parametrize("spaces", LAYOUTS, ids=lambda spaces: "x".join(str(space.size) for space in spaces))
def test_any_space_against_plain_matrices(spaces):
    random = np.random.default_rng(len(spaces))
    (H, h), (V, v), (c, jump) = (random_operator(random, spaces, *kind) for kind in ((2,), (1,), (1, False)))
    L, rho = lv.qfpe(H, (lv.OhmicBath(0.2, 0.3), V), jumps=[c]), dense.random_density_matrix(random, len(h))
    expected = dense.qfpe(h, [v], 0.2, 0.3, HBAR) + dense.lindblad(0 * h, [jump])
    assert_same_state(lv.evolve(L, rho, [0, 0.7]).final, dense.propagate(expected, rho, 0.7))
    state = lv.steady_state(L)
    assert np.abs(expected @ state.density_matrix().ravel()).max() < 1e-11
    assert np.trace(np.linalg.matrix_power(L.matrix().toarray(), 3)) == pytest.approx(
        np.trace(np.linalg.matrix_power(expected, 3)).real
    )
    for keep in range(len(spaces)):
        assert_close(state.ptrace(keep).density_matrix(), state.to_qobj().ptrace(keep).full())


def test_the_first_factor_varies_slowest():
    grid = lv.Grid.box(4)
    packet = lv.gaussian(grid, 0.5)
    assert_close(lv.tensor(qutip.sigmay(), lv.position(grid)).matrix(), np.kron(qutip.sigmay().full(), np.diag(grid.x)))
    state = lv.tensor([0.6, 0.8], packet)
    assert_close(state.populations(), [0.36, 0.64])
    assert_close(state.on_level(1).wigner, 0.64 * packet.wigner)


def test_a_qutip_script_keeps_its_dims_and_gets_no_mesh_warning():
    z, x = qutip.tensor(qutip.sigmaz(), qutip.qeye(3)), qutip.tensor(qutip.sigmax(), qutip.position(3))
    H, start = z / 2 + 0.4 * x + qutip.tensor(qutip.qeye(2), qutip.num(3)), qutip.basis([2, 3], [0, 1])
    environment = qutip.DrudeLorentzEnvironment(1.0, 0.05, 1.5).approximate("pade", Nk=2)
    options = {"progress_bar": False, "rtol": 1e-10, "atol": 1e-12}
    theirs = HEOMSolver(H, (environment, z), 3, options=options).run(start.proj(), [0, 2]).states[-1]
    with quiet():
        ours = lv.evolve(lv.heom(H, (environment, z), 3), start, [0, 2]).final.to_qobj()
    assert ours.dims == theirs.dims and qutip.tracedist(ours, theirs) < 1e-7


def test_adiabatic_populations():
    grid = lv.Grid.box(6)
    H = (
        lv.tensor(SIGMA_Z, lv.position(grid))
        + lv.tensor(0.5 * SIGMA_X, lv.identity(grid))
        + lv.tensor(np.eye(2), lv.kinetic(grid))
    )
    packet = lv.gaussian(grid, 0.7)
    upper = packet.position_distribution() @ (1 + grid.x / np.hypot(grid.x, 0.5)) / 2
    assert_close([lv.tensor([1, 0], packet).expect(P) for P in lv.adiabatic_projectors(H)], [1 - upper, upper])


def test_electron_transfer_on_surfaces_on_levels_and_by_marcus():
    grid, shift, force = lv.Grid.interval(40, -10.0, 10.0), np.sqrt(12), 10.0
    H = lv.tensor(np.eye(2), lv.kinetic(grid, order=4)) + lv.tensor(0.05 * SIGMA_X, lv.identity(grid))
    H += lv.tensor(np.diag([1, 0]), lv.potential(grid, (grid.x + shift / 2) ** 2 / 2))
    H += lv.tensor(np.diag([0, 1]), lv.potential(grid, (grid.x - shift / 2) ** 2 / 2 - force))
    bath = lv.BrownianBath(12.0, 1.0, 1.0, 0.35, 0)
    with quiet():
        surfaces = lv.rate(lv.qfpe(H, lv.OhmicBath(1.0, 0.35)), lv.tensor(np.diag([0, 1]), lv.identity(grid)))
        levels = lv.rate(lv.heom(0.05 * SIGMA_X + force / 2 * SIGMA_Z, (bath, SIGMA_Z / 2), 70), np.diag([0, 1]))
    assert surfaces.forward == pytest.approx(levels.forward, rel=0.02)
    assert levels.forward == pytest.approx(0.05**2 * np.sqrt(np.pi * 0.35 / 6) * np.exp(-0.35 * 16 / 24), rel=0.05)


@pytest.mark.parametrize("equation", [lv.qhfpe, lv.heom])
def test_jumps_on_a_mesh_hierarchy(equation):
    H = twisted(3)
    jump = 0.3 * lv.potential(H.grid, np.sin) + 0.1j * lv.momentum(H.grid)
    comparison = lv.crosscheck(equation(H, lv.DrudeBath(0.3, 2.0, 0.4), 2, jumps=jump), show=False)
    assert comparison.passed and not comparison.skipped


@pytest.mark.parametrize(
    "mistake",
    [
        lambda H: H + lv.tensor(SIGMA_Z, H),
        lambda H: lv.heom(lv.tensor(SIGMA_Z, H), (DRUDE, H), 1),
        lambda H: lv.evolve(lv.lindblad(lv.tensor(SIGMA_Z, H)), lv.gaussian(H.grid), [0, 1]),
        lambda H: lv.lindblad(lv.tensor(SIGMA_Z, H), [lv.tensor(H, SIGMA_Z)]),
    ],
)
def test_unlike_spaces_are_both_named(mistake):
    with pytest.raises(lv.InputError, match=r"(?=.*Levels\(2.* x Grid.ring)(?=.*(on|,) Grid.ring)"):
        mistake(pendulum(2))


def test_results_of_a_product_are_saved(tmp_path):
    H, start = pyrazine(lv.Grid.interval(2, -1.0, 3.0), lv.Grid.box(1), 2)
    L = lv.qfpe(H, lv.OhmicBath(0.1, 5.0))
    run, modes = lv.evolve(L, start, [0, 1]), lv.relaxation_spectrum(L, 2, target=0)
    lv.save(tmp_path / "results.h5", run, modes)
    loaded = lv.load(tmp_path / "results.h5")
    assert loaded.space.matches(H.space) and loaded.evolution.final.expect(H) == pytest.approx(run.final.expect(H))
    assert_close(loaded.spectrum.matrices, modes.matrices)


SURFACES = """
grid = [{kind = "box", N = 2}, {kind = "box", N = 1, name = "y"}]
particle = [{mass = "1/0.074", potential = "0.037*x^2"}, {mass = "1/0.118", potential = "0.059*y^2"}]
system = {H = [["3.94 - 0.105*x", "0.262*y"], ["0.262*y", "4.84 + 0.149*x"]]}
equation = {kind = "qfpe"}
bath = {kind = "ohmic", eta = 0.1, beta = 5}
jump = {operator = [[0, 1], [0, 0]], rate = 0.04}
start = {kind = "gaussian", level = 1, x = [0, 0], width = "sqrt(0.5)"}
observables = {upper = {level = 1}, top = {adiabatic = 1}, mixed = "cos(x - y) + p_y^2"}
evolve = {times = [0, 2, 5]}
steady = {}
"""


def test_surfaces_in_a_model_file(run, tmp_path):
    H, start = pyrazine(*(grids := (lv.Grid.box(2), lv.Grid.box(1))), 2)
    L = lv.qfpe(H, lv.OhmicBath(0.1, 5.0), jumps=lv.tensor(0.2 * LOWER, *map(lv.identity, grids)))
    results, expected = run(SURFACES, pictures=True), lv.evolve(L, start, [0, 5]).final
    assert_same_state(results.evolution.final, expected)
    assert results.evolution.expect["top"][-1] == pytest.approx(expected.expect(lv.adiabatic_projectors(H)[1]))
    assert {"wigner.png", "steady.png", "observables.png"} <= {path.name for path in (tmp_path / "out").iterdir()}


def test_levels_alone_in_a_model_file(run, tmp_path):
    results = run(
        """
        system = {H = [[0.5, "0.2j"], ["-0.2j", -0.5]]}
        equation = {kind = "heom", accuracy = 1e-3}
        bath = {kind = "drude", reorganization = 0.1, gamma = 2, beta = 1, coupling = [[0, 1], [1, 0]]}
        observables = {upper = {level = 0}}
        steady = {}
    """,
        pictures=True,
    )
    exact = lv.steady_state(
        lv.heom([[0.5, 0.2j], [-0.2j, -0.5]], (lv.DrudeBath(0.1, 2, 1, 8), SIGMA_X), 4)
    ).populations()[0]
    assert (
        results.tables["steady"]["upper"][0] == pytest.approx(exact, rel=1e-3)
        and (tmp_path / "out/steady.png").exists()
    )
