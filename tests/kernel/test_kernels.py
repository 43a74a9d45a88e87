import dense
import numpy as np
import pytest
from models import (
    DRUDE,
    assert_close,
    assert_same_state,
    oscillator,
    pendulum,
    twisted,
)
from scipy.sparse.linalg import expm_multiply

import liouv as lv
from liouv.backend.serial import ScipyBackend
from liouv.generator.hierarchy import Hierarchy
from liouv.kernel.kernel import PLAIN_PRODUCT
from liouv.kernel.layout import Layout
from liouv.kernel.matrix import chord_matrix
from liouv.kernel.on_mesh import MeshKernel
from liouv.kernel.partition import compact_owners
from liouv.kernel.system import System
from liouv.kernel.table import read_table
from liouv.methods.stepping.faber import FixedPropagator
from liouv.methods.symmetry import sectors
from liouv.space.storage import storage_of


def generators():
    H, random = twisted(4), np.random.default_rng(0)
    yield oscillator(30, 0.3)
    yield oscillator(1, 0.3, order=6)
    yield oscillator(7, 0.3, order="exact")
    yield lv.qhfpe(H, DRUDE, 2)
    yield lv.heom(H, [DRUDE, (lv.BrownianBath(0.1, 1.0, 0.5, 1.0), dense.random_hermitian(random, 9))], 2)


@pytest.mark.parametrize("L", list(generators()), ids=repr)
def test_kernel_is_the_matrix(L):
    system = System(L, ScipyBackend())

    def wigner(vector):
        return np.ravel([system.member(system.rows(vector), n).wigner for n in range(L.auxiliaries)])

    vector = system.random()
    assert_close(wigner(system.apply(vector)), L.matrix() @ wigner(vector), 1e-12)


@pytest.mark.parametrize("size", [2, 5, 8])
@pytest.mark.parametrize("dear", [("_A_DIAGONAL", "_INTO_A_TILE"), ("_AN_ENTRY", "_INTO_A_TILE"), ("_AN_ENTRY",)])
def test_every_way_to_apply_an_action_on_levels_is_the_matrix(size, dear, monkeypatch):
    for cost in dear:
        monkeypatch.setattr(f"liouv.kernel.parts.{cost}", 1e9)
    random, lowering = np.random.default_rng(size), np.eye(size, k=1)
    couplings = np.diag(np.arange(size) == 1) * 1.0, 1j * (lowering - lowering.T), dense.random_hermitian(random, size)
    L = lv.heom(dense.random_hermitian(random, size), [(DRUDE, V) for V in couplings], 3, jumps=[(1 + 2j) * lowering])
    system = System(L, ScipyBackend())
    vector = system.random()
    assert_close(system.apply(vector), L.matrix() @ vector, 1e-11)


def test_threads_change_nothing(monkeypatch):
    L = lv.heom(twisted(4), DRUDE, 2)
    expected = lv.evolve(L, lv.gaussian(L.grid), [0, 1], method="expm").final
    monkeypatch.setenv("NUMBA_NUM_THREADS", "3")
    monkeypatch.setattr("liouv.kernel.kernel._UNKNOWNS_PER_THREAD", 100)
    assert_same_state(lv.evolve(L, lv.gaussian(L.grid), [0, 1]).final, expected)


@pytest.mark.parametrize(("parts", "slabs"), [(1, 2), (1, 3), (1, 11), (2, 1), (3, 1), (11, 1), (3, 2), (2, 4)])
@pytest.mark.parametrize("equation", [lv.heom, lv.qhfpe])
def test_shares_of_rows_make_up_the_whole_and_no_stage_reads_ahead(equation, parts, slabs, monkeypatch):
    monkeypatch.setattr("liouv.kernel.kernel._UNKNOWNS_PER_STAGE", 50)
    L, ranks = equation(pendulum(4), lv.DrudeBath(0.5, 2.0, 0.3), 3), parts * slabs
    x, whole = np.random.default_rng(0).standard_normal((L.auxiliaries * 9, 9)), (L.hierarchy, storage_of(L.frame), 9)
    expected = (chord_matrix(L.terms, np.ones(1), Layout(*whole)) @ x.ravel()).reshape(-1, 9)
    owners = compact_owners(L.hierarchy, parts) if parts > 1 else None
    layouts = [Layout(*whole, rank, ranks, slabs, owners) for rank in range(ranks)]
    order = np.concatenate([layout.rows for layout in layouts])
    assert sorted(order) == list(range(len(x))) and order[0] == 0
    for layout in layouts:
        assert_close(chord_matrix(L.terms, np.ones(1), layout) @ x[order].ravel(), expected[layout.rows].ravel())
        kernel = MeshKernel(read_table(L.terms, layout), layout)
        source, target = kernel.buffer(), kernel.buffer()
        padded = x[np.append(layout.rows, kernel.halo)][:, (np.arange(kernel.stride) - kernel.ghosts) % 9]
        for stage, regions in enumerate(kernel.staged(kernel.everything)):
            arrived = np.append(0 * layout.rows, kernel.halo_stages) <= stage
            source[:] = np.where(arrived[:, None], padded, np.nan).ravel()
            for region in regions:
                kernel.run(source, target, target, PLAIN_PRODUCT, region)
        assert_close(kernel.interior(target), expected[layout.rows])


@pytest.mark.parametrize("size", [6, 64])
def test_blas_gives_what_the_compiled_kernel_gives(size, monkeypatch):
    random, ladder = np.random.default_rng(0), np.diag(np.sqrt(np.arange(1, size)), 1) / size
    full = random.standard_normal((size, size, 2)) @ [1, 1j] / size
    H = [full + full.conj().T, (1j * (ladder - ladder.T), np.cos)]
    baths = [(lv.DrudeBath(0.1, 1.0, 0.2, 0), V) for V in (np.diag(np.linspace(0, 1, size)), ladder + ladder.T)]
    L, finals = lv.heom(H, baths, 2, jumps=[(1 + 2j) * ladder]), []
    for by_blas in (False, True):
        monkeypatch.setattr("liouv.kernel.system.suits_matrices", lambda *_, answer=by_blas: answer)
        finals.append(lv.evolve(L, full[0], [0, 0.5]).final)
    assert_same_state(*finals, 1e-11)


@pytest.mark.parametrize("flat_entries", [0, 10**6])
@pytest.mark.parametrize(("N", "order"), [(1, 2), (2, "exact"), (7, 8), (8, "exact"), (50, 4)])
def test_half_rows_give_what_the_matrix_gives(N, order, flat_entries, monkeypatch):
    monkeypatch.setattr("liouv.kernel.on_mesh._MOST_FLAT_ENTRIES", flat_entries)
    grid = lv.Grid.ring(N, hbar=0.7)
    L = lv.heom(lv.kinetic(grid, 1.3, order) + lv.potential(grid, np.cos), DRUDE, 1)
    system = System(L, ScipyBackend())
    propagator, matrix = FixedPropagator(system), chord_matrix(L.fewest_terms, np.ones(1), system.layout)
    for propagator.parity in sectors.parities(L, system.layout):
        propagator.set_duration(5 / system.scale)
        start = propagator.random()
        assert_close(propagator(start), expm_multiply(propagator.duration * matrix, start), 1e-8)
    assert propagator.parity


def test_a_table_of_links_gives_what_a_flat_one_gives(monkeypatch):
    H = twisted(4)
    L = lv.heom([H, (lv.potential(H.grid, np.sin), np.cos)], DRUDE, 3)
    flat = lv.evolve(L, lv.gaussian(H.grid), [0, 1]).final
    for limit in ("_MOST_FLAT_ENTRIES", "_MOST_CACHED"):
        monkeypatch.setattr(f"liouv.kernel.on_mesh.{limit}", 0)
    assert_same_state(lv.evolve(L, lv.gaussian(H.grid), [0, 1]).final, flat, 1e-12)


def test_compact_parts_are_even_and_have_less_halo_than_runs_of_numbers():
    hierarchy = Hierarchy(6, 10)
    links = hierarchy.from_deeper(0, np.ones(6))
    readers, sources = np.append(links.row, links.col), np.append(links.col, links.row)

    def halo(owners):
        return len({(a, b) for a, b in zip(owners[readers], sources, strict=True) if a != owners[b]})

    owners, runs = compact_owners(hierarchy, 16), np.arange(hierarchy.size) * 16 // hierarchy.size
    assert np.bincount(owners).max() < 1.5 * hierarchy.size / 16 and owners[0] == 0 and halo(owners) < 0.7 * halo(runs)
