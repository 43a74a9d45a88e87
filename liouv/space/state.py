"""The state of the particle, with the auxiliaries that a solver left on it."""

import functools
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import fft, linalg

from liouv import checks
from liouv.errors import InputError
from liouv.optional import require_qutip
from liouv.space import chords as basis
from liouv.space.diagnostics import Diagnostics
from liouv.space.grid import Grid, require_matrices, require_same_grid
from liouv.space.operator import Operator, as_operator
from liouv.space.wigner import matrix_of, smooth_wigner, symbol_of

_INPUT_TOLERANCE = 1e-8


@dataclass(frozen=True)
class Auxiliaries:
    """This rank's rows of the whole hierarchy. Only the solvers look inside."""

    values: np.ndarray
    layout: Any
    signature: np.ndarray


class State:
    """A density matrix on a mesh. Make one with a `from_…` method or get one from a solver."""

    def __init__(self, grid: Grid, data: np.ndarray) -> None:
        self.grid = grid
        # A wave function (1-D) stays as it is until needed, so that each rank expands only its own rows.
        self._data = data
        self.auxiliaries: Auxiliaries | None = None
        self.diagnostics: Diagnostics | None = None

    @classmethod
    def from_wavefunction(cls, grid: Grid, psi: Any) -> "State":
        """From amplitudes on `grid.x` (an array or a ket), which are normalised here."""
        values = checks.array("psi", psi, (checks.instance("grid", grid, Grid).size,))
        if not values.any():
            raise InputError("psi must not be zero everywhere")
        values /= np.abs(values).max()
        return cls(grid, values / np.linalg.norm(values))

    @classmethod
    def from_density_matrix(cls, grid: Grid, rho: Any) -> "State":
        """From a Hermitian, positive M×M array or Qobj of trace 1, in the position basis."""
        size = checks.instance("grid", grid, Grid).size
        return cls._checked("rho", grid, checks.array("rho", rho, (size, size)))

    @classmethod
    def from_wigner(cls, grid: Grid, w: Any) -> "State":
        """From a real [p, q] array that sums to 1."""
        size = checks.instance("grid", grid, Grid).size
        return cls._checked("w", grid, matrix_of(size * checks.real_array("w", w, (size, size))))

    @classmethod
    def _checked(cls, name: str, grid: Grid, rho: np.ndarray) -> "State":
        prefix = f"{name} must describe a density matrix, but"
        if np.abs(rho - rho.conj().T).max() > _INPUT_TOLERANCE:
            raise InputError(f"{prefix} is not Hermitian")
        if abs(np.trace(rho) - 1) > _INPUT_TOLERANCE:
            raise InputError(f"{prefix} its trace is {np.trace(rho).real:.10g}, not 1; divide by it")
        state = cls(grid, basis.to_chords((rho + rho.conj().T) / 2))
        if state.smallest_eigenvalue() < -_INPUT_TOLERANCE:
            raise InputError(f"{prefix} is not positive: it has the eigenvalue {state.smallest_eigenvalue():.3g}")
        return state

    def chords(self, rows: np.ndarray | slice = slice(None)) -> np.ndarray:
        if self._data.ndim == 2:
            return self._data[rows]
        lengths = basis.length_of_row(np.arange(self.grid.size)[rows])
        if len(lengths) == self.grid.size:
            require_matrices(self.grid, 3)
        first, second = basis.matrix_indices(lengths, self.grid.size)
        elements = self._data[first] * self._data[second].conj()
        return elements.real - elements.imag

    @functools.cached_property
    def wigner(self) -> np.ndarray:
        """The discrete Wigner function: a real [p, q] array that sums to 1."""
        return symbol_of(self.density_matrix()).real / self.grid.size

    def smooth_wigner(self) -> np.ndarray:
        """The familiar Wigner function, without mirror images, as weights on the same [p, q] mesh."""
        return smooth_wigner(self.density_matrix())

    def density_matrix(self) -> np.ndarray:
        """ρ in the position basis, in natural order."""
        require_matrices(self.grid, 4)
        return basis.from_chords(self.chords())

    def to_qobj(self) -> Any:
        return require_qutip("to_qobj").Qobj(self.density_matrix())

    def position_distribution(self) -> np.ndarray:
        """The probability of each point of `grid.x`."""
        return self.chords(slice(1))[0, 2 * (np.arange(self.grid.size) - self.grid.N) % self.grid.size]

    def momentum_distribution(self) -> np.ndarray:
        """The probability of each point of `grid.p`."""
        if self._data.ndim == 1:
            return np.abs(fft.fftshift(fft.fft(self._data, norm="ortho"))) ** 2
        size = self.grid.size
        sums = self._data.sum(axis=1)[basis.row_of_length(np.arange(size), size)]
        transform = fft.fftshift(fft.fft(sums, norm="forward"))
        return transform.real - transform.imag

    def expect(self, operator: Any) -> Any:
        """tr(Aρ): a float for a Hermitian A, otherwise complex."""
        operator = as_operator("the operator", operator, self.grid)
        value = trace_product(operator, self)
        return value.real if operator.is_hermitian else value

    def purity(self) -> float:
        """tr(ρ²)."""
        return float(np.linalg.norm(self._data) ** 2)

    def smallest_eigenvalue(self) -> float:
        """The smallest eigenvalue of ρ; negative if the state is not physical."""
        return self._smallest_eigenvalue

    @functools.cached_property
    def _smallest_eigenvalue(self) -> float:
        if self._data.ndim == 1:
            return 0.0
        return float(linalg.eigvalsh(self.density_matrix(), overwrite_a=True, subset_by_index=(0, 0))[0])

    def reduced(self) -> "State":
        """The same density matrix without auxiliaries: uncorrelated with the bath."""
        return State(self.grid, self._data)

    def __repr__(self) -> str:
        extra = ", with auxiliaries" if self.auxiliaries else ""
        return f"<State: purity {self.purity():.6g}{extra}, on {self.grid}>"


def trace_product(operator: Operator, state: State) -> complex:
    """tr(Aρ), reading only the chords on which A is not zero."""
    lengths, elements = operator.diagonals
    stored, mirrored = (state.chords(basis.row_of_length(d, state.grid.size)) for d in (-lengths, lengths))
    return complex(np.sum(elements * basis.complex_elements(stored, mirrored)))


def as_state(name: str, value: Any, grid: Grid) -> State:
    """A State on this mesh, from a State, or from a wave function or density matrix as array or Qobj."""
    if isinstance(value, State):
        require_same_grid(name, value.grid, grid)
        return value
    values = checks.array(name, value)
    if values.shape in ((grid.size,), (grid.size, 1)):
        return State.from_wavefunction(grid, values)
    if values.shape != (grid.size, grid.size):
        checks.reject(name, f"a State, or a wave function or density matrix of size {grid.size}", value)
    return State.from_density_matrix(grid, values)
