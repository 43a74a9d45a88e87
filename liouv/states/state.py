"""The state of the system, with the auxiliaries that a solver left on it."""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol, TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft, linalg

from liouv.operators.operator import MatrixLike, MeshOperator, Operator, OperatorLike, as_operator
from liouv.space.base import Space, require_matrices, require_same_space
from liouv.space.chords import complex_elements, row_of_length
from liouv.space.grid import Grid, meshes
from liouv.space.levels import implied_space, product_of, require_fitting_dims
from liouv.space.storage import storage_of
from liouv.space.wigner import matrix_of, smooth_wigner, symbol_of
from liouv.states.diagnostics import Diagnostics
from liouv.support import checks
from liouv.support.display import html_facts
from liouv.support.errors import InputError
from liouv.support.optional import Qobj, require_qutip

# A density matrix that was typed with eight digits may be off by this much.
_INPUT_TOLERANCE = 1e-8
# Up to this many levels, all eigenvalues cost less than asking SciPy for one.
_FEW_LEVELS = 32
# A partial trace gathers about this many numbers at a time, which stay in the cache.
_NUMBERS_AT_ONCE = 2**18


class Auxiliaries(Protocol):
    """This rank's rows of the whole hierarchy. Only the solvers look further inside."""

    @property
    def values(self) -> np.ndarray: ...


@dataclass(frozen=True)
class Factored:
    """ρ = vectors · core · vectors†, with orthonormal columns: a wave function, or a state of a few levels."""

    vectors: np.ndarray
    core: np.ndarray

    def elements(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        left = self.vectors @ self.core
        if len(self.core) > 1 and first.size * len(self.core) > len(left) ** 2:
            return (left @ self.vectors.conj().T)[first, second]
        return functools.reduce(
            np.add, (a[first] * b.conj()[second] for a, b in zip(left.T, self.vectors.T, strict=True))
        )


class State:
    """A density matrix on a `space`. Make one with a `from_…` method or get one from a solver."""

    def __init__(self, space: Space, data: np.ndarray | Factored) -> None:
        self.space = space
        # A factored state stays so until needed, so that each rank expands only its own rows.
        self.data = data
        self.auxiliaries: Auxiliaries | None = None
        self.diagnostics: Diagnostics | None = None
        # If a driven equation has led to it: its time, and the factors of the drives then.
        self.clock: tuple[float, np.ndarray] | None = None
        # With `accuracy`: the error as a trace distance, and what was chosen.
        self.error = math.nan
        self.settings: dict[str, int] = {}

    @property
    def generator(self) -> object:
        """With `accuracy`, the equation with the settings that were chosen. Otherwise None."""
        return None

    @property
    def grid(self) -> Space:
        """Another name for `space`."""
        return self.space

    @classmethod
    def from_wavefunction(cls, grid: Space, psi: MatrixLike) -> State:
        """From amplitudes (an array or a ket; on a mesh, at `grid.x`), which are normalised here."""
        require_fitting_dims("psi", psi, _space(grid))
        values = checks.array("psi", psi, (grid.size,))
        if not values.any():
            raise InputError("psi must not be zero everywhere")
        values /= np.abs(values).max()
        return cls(grid, Factored(values[:, None] / np.linalg.norm(values), np.ones((1, 1))))

    @classmethod
    def from_density_matrix(cls, grid: Space, rho: MatrixLike) -> State:
        """From a Hermitian, positive array or Qobj of trace 1; on a mesh, in the position basis."""
        require_fitting_dims("rho", rho, _space(grid))
        return checked_state("rho", grid, checks.array("rho", rho, (grid.size,) * 2))

    @classmethod
    def from_wigner(cls, grid: Grid, w: ArrayLike) -> State:
        """From a real [p, q] array that sums to 1."""
        size = checks.instance("grid", grid, Grid).size
        return checked_state("w", grid, matrix_of(size * checks.real_array("w", w, (size, size))))

    def stored(self, rows: np.ndarray | slice = slice(None)) -> np.ndarray:
        """These rows of the form that the solvers work on."""
        if not isinstance(self.data, Factored):
            return self.data[rows]
        if isinstance(rows, slice) and rows == slice(None):
            require_matrices(self.space, 3)
        elements = self.data.elements(*storage_of(self.space).indices(rows))
        return elements.real - elements.imag

    def elements(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        """ρ(m, n) for these pairs."""
        if isinstance(self.data, Factored):
            return self.data.elements(first, second)
        places, flat = storage_of(self.space).places, self.data.reshape(-1)
        return complex_elements(flat[places(first, second)], flat[places(second, first)])

    def _mesh(self, purpose: str) -> Grid:
        if not isinstance(self.space, Grid):
            advice = (
                f"take state.ptrace({min(meshes(self.space))}) first" if meshes(self.space) else "use populations()"
            )
            raise InputError(f"{purpose} needs a state on one mesh, but this one is on {self.space}; {advice}")
        return self.space

    @functools.cached_property
    def wigner(self) -> np.ndarray:
        """The discrete Wigner function: a real [p, q] array that sums to 1."""
        size = self._mesh("a Wigner function").size
        return symbol_of(self.density_matrix()).real / size

    def smooth_wigner(self) -> np.ndarray:
        """The familiar Wigner function, without mirror images, as weights on the same [p, q] mesh."""
        self._mesh("a Wigner function")
        return smooth_wigner(self.density_matrix())

    def density_matrix(self) -> np.ndarray:
        """ρ as a complex array; on a mesh in the position basis, in natural order."""
        require_matrices(self.space, 4)
        if isinstance(self.data, Factored):
            rho = self.data.vectors @ self.data.core @ self.data.vectors.conj().T + 0j
            return (rho + rho.conj().T) / 2
        return storage_of(self.space).restore(self.data)

    def to_qobj(self) -> Qobj:
        return require_qutip("to_qobj").Qobj(self.density_matrix(), dims=[self.space.dims] * 2)

    def diagonal(self) -> np.ndarray:
        return self.elements(*(np.arange(self.space.size),) * 2).real

    def trace(self) -> float:
        """1, unless there is loss; with leads, the number of particles."""
        return float(self.diagonal().sum())

    def populations(self) -> np.ndarray:
        """The probability of each level or diabatic surface, with one axis for each factor of levels."""
        found = meshes(self.space)
        if len(found) == len(self.space.factors):
            raise InputError(f"populations need levels, but the state is on {self.space}; use position_distribution()")
        return self.diagonal().reshape(self.space.dims).sum(axis=tuple(found))

    def position_distribution(self) -> np.ndarray:
        """The probability of each point of `grid.x`."""
        self._mesh("a distribution of x")
        return self.diagonal()

    def momentum_distribution(self) -> np.ndarray:
        """The probability of each point of `grid.p`."""
        size = self._mesh("a distribution of p").size
        if isinstance(self.data, Factored):
            waves = fft.fftshift(fft.fft(self.data.vectors, axis=0, norm="ortho"), axes=0)
            return ((waves @ self.data.core) * waves.conj()).sum(axis=1).real
        sums = self.data.sum(axis=1)[row_of_length(np.arange(size), size)]
        transform = fft.fftshift(fft.fft(sums, norm="forward"))
        return transform.real - transform.imag

    def ptrace(self, keep: int | Sequence[int]) -> State:
        """The state of the factors `keep`, counted from 0 and left in their order, as in QuTiP."""
        last = len(self.space.factors) - 1
        kept = [checks.integer("a factor", place, 0, last) for place in np.atleast_1d(np.array(keep, object))]
        if not kept or len(set(kept)) < len(kept):
            checks.reject("keep", "one or more different factors", keep)
        return self._summed(sorted(kept), self._numbers())

    def on_level(self, level: int, factor: int = 0) -> State:
        """The other factors while this one is in `level`. The trace is that level's population."""
        others = list(range(len(self.space.factors)))
        del others[checks.integer("factor", factor, 0, len(others) - 1)]
        if not others or factor in meshes(self.space):
            raise InputError(f"factor {factor} must be the levels of a product, but the state is on {self.space}")
        level = checks.integer("level", level, 0, self.space.dims[factor] - 1)
        return self._summed(others, self._numbers().take([level], axis=factor))

    def _numbers(self) -> np.ndarray:
        return np.arange(self.space.size).reshape(self.space.dims)

    def _summed(self, kept: list[int], numbers: np.ndarray) -> State:
        """The partial trace over the basis states `numbers`, which have an axis for each factor."""
        space = product_of([self.space.factors[place] for place in kept])
        table = np.moveaxis(numbers, kept, range(len(kept))).reshape(space.size, -1)
        require_matrices(space, 4)
        if isinstance(self.data, Factored):
            left, right = (
                (v[table]).reshape(space.size, -1) for v in (self.data.vectors @ self.data.core, self.data.vectors)
            )
            return state_of(space, left @ right.conj().T)
        first, second = storage_of(space).indices()
        places, flat, step = storage_of(self.space).places, self.data.reshape(-1), 1 + _NUMBERS_AT_ONCE // space.size**2
        batches = (table[:, start : start + step] for start in range(0, table.shape[1], step))
        return State(space, functools.reduce(np.add, (flat[places(b[first], b[second])].sum(axis=-1) for b in batches)))

    def expect(self, operator: OperatorLike) -> float | complex:
        """tr(Aρ): a float for a Hermitian A, otherwise complex."""
        operator = as_operator("the operator", operator, self.space)
        value = trace_product(operator, self)
        return value.real if operator.is_hermitian else value

    def held_by(self, vectors: np.ndarray) -> np.ndarray:
        """⟨v|ρ|v⟩ for each column."""
        if isinstance(self.data, Factored):
            overlaps = self.data.vectors.conj().T @ vectors
            return np.einsum("im,im->m", overlaps.conj(), self.data.core @ overlaps).real
        return np.einsum("im,im->m", vectors.conj(), self.density_matrix() @ vectors).real

    def core(self) -> np.ndarray:
        """A matrix with the eigenvalues of ρ, but for zeros."""
        return self.data.core if isinstance(self.data, Factored) else self.density_matrix()

    def purity(self) -> float:
        """tr(ρ²)."""
        return float(np.linalg.norm(self.data.core if isinstance(self.data, Factored) else self.data) ** 2)

    def smallest_eigenvalue(self) -> float:
        """The smallest eigenvalue of ρ; negative if the state is not physical."""
        return self._smallest_eigenvalue

    @functools.cached_property
    def _smallest_eigenvalue(self) -> float:
        if isinstance(self.data, Factored):
            rest = 0.0 if len(self.data.core) < self.space.size else math.inf
            return min(float(np.linalg.eigvalsh(self.data.core)[0]), rest)
        if self.space.size <= _FEW_LEVELS:
            return float(np.linalg.eigvalsh(self.density_matrix())[0])
        return float(linalg.eigvalsh(self.density_matrix(), overwrite_a=True, subset_by_index=(0, 0))[0])

    def reduced(self) -> State:
        """The same density matrix without auxiliaries: uncorrelated with the bath."""
        return State(self.space, self.data)

    def __repr__(self) -> str:
        extra = ", with auxiliaries" if self.auxiliaries else ""
        return f"<State: purity {self.purity():.6g}{extra}, on {self.space}>"

    def _repr_html_(self) -> str:
        facts: dict[str, object] = {"space": repr(self.space), "trace": self.trace(), "purity": self.purity()}
        for place, grid in meshes(self.space).items():
            part = self if self.space is grid else self.ptrace(place)
            for name, points, weights in (
                ("x", grid.x, part.position_distribution()),
                ("p", grid.p, part.momentum_distribution()),
            ):
                mean = weights @ points / (weights.sum() or 1.0)
                spread = math.sqrt(abs(weights @ (points - mean) ** 2 / (weights.sum() or 1.0)))
                facts[name if self.space is grid else f"{name} of factor {place}"] = f"{mean:.4g} ± {spread:.4g}"
        facts["populations"] = self.populations() if len(meshes(self.space)) < len(self.space.factors) else None
        return html_facts(
            "State",
            facts
            | {
                "auxiliaries": "kept" if self.auxiliaries else None,
                "solver": self.diagnostics and self.diagnostics.summary,
            },
        )


StateLike: TypeAlias = State | MatrixLike


def _space(grid: Space) -> Space:
    return checks.instance("grid", grid, Space)  # type: ignore[type-abstract]


def state_of(space: Space, hermitian: np.ndarray) -> State:
    return State(space, storage_of(space).store(hermitian))


def checked_state(name: str, space: Space, rho: np.ndarray, any_trace: bool = False) -> State:
    prefix = f"{name} must describe a density matrix, but"
    if np.abs(rho - rho.conj().T).max() > _INPUT_TOLERANCE:
        raise InputError(f"{prefix} is not Hermitian")
    if abs(np.trace(rho) - 1) > _INPUT_TOLERANCE and not any_trace:
        raise InputError(f"{prefix} its trace is {np.trace(rho).real:.10g}, not 1; divide by it")
    state = state_of(space, (rho + rho.conj().T) / 2)
    if state.smallest_eigenvalue() < -_INPUT_TOLERANCE:
        raise InputError(f"{prefix} is not positive: it has the eigenvalue {state.smallest_eigenvalue():.3g}")
    return state


def trace_product(operator: Operator, state: State) -> complex:
    """tr(Aρ), reading only where A is not zero."""
    if isinstance(state.data, Factored):
        vectors = state.data.vectors
        return complex(np.vdot(vectors, operator.elements @ (vectors @ state.data.core)))
    if isinstance(operator, MeshOperator):
        lengths, elements = operator.diagonals
        stored, mirrored = (state.data[row_of_length(d, state.space.size)] for d in (-lengths, lengths))
        return complex(np.sum(elements * complex_elements(stored, mirrored)))
    matrix = operator.elements
    rows = np.repeat(np.arange(state.space.size), np.diff(matrix.indptr))
    return complex(matrix.data @ state.elements(matrix.indices.astype(np.int64), rows))


def as_state(name: str, value: object, space: Space | None = None, any_trace: bool = False) -> State:
    """A State on this space, from a State, or from a wave function or density matrix as array or Qobj."""
    if isinstance(value, State):
        require_same_space(name, value.space, space or value.space)
        return value
    values = checks.array(name, value)
    space = space or implied_space(name, value, len(np.atleast_1d(values)))
    require_fitting_dims(name, value, space)
    if values.shape in ((space.size,), (space.size, 1)):
        return State.from_wavefunction(space, values)
    if values.shape != (space.size, space.size):
        checks.reject(name, f"a State, or a wave function or density matrix of size {space.size}, on {space}", value)
    return checked_state("rho", space, values, any_trace)


def trace_distance(first: State, second: State) -> float:
    """½ tr|ρ − σ|."""
    if isinstance(first.data, Factored) and isinstance(second.data, Factored):
        triangle = np.linalg.qr(np.hstack([first.data.vectors, second.data.vectors]), "r")
        difference = triangle @ linalg.block_diag(first.data.core, -second.data.core) @ np.conj(triangle).T
    else:
        difference = first.density_matrix() - second.density_matrix()
    return float(np.abs(np.linalg.eigvalsh(difference)).sum() / 2)
