"""Linear spectra on the single elements of an optical coherence, between the sites and a level without any bath."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from liouv.accuracy.trial import Trial
from liouv.backend.base import Backend
from liouv.generator.generator import Generator
from liouv.kernel.elements.kept import Elements, Selection, lengthened
from liouv.kernel.shared_matrix import SharedMatrix
from liouv.methods.inverse.frequency_sweep import Precision
from liouv.methods.inverse.lanczos import TwoSided, lanczos_response
from liouv.operators.operator import Operator
from liouv.solve.elements.growth import Cut, Sensitivity, participation, settled

# A line is rarely narrower than this share of the pace.
_NARROW = 0.1


class Source(NamedTuple):
    """A vector, by its elements, of which some may be repeated; and the operator that reads what becomes of it."""

    selection: Selection
    values: np.ndarray
    measured: Operator


def kicked_from_the_left(operator: Operator, selection: Selection, values: np.ndarray) -> tuple[Selection, np.ndarray]:
    images = sparse.coo_array(operator.elements.T.tocsr()[selection.levels[:, 0]])
    levels = np.column_stack([images.col, selection.levels[images.row, 1]]).astype(np.int32)
    return Selection(selection.labels[images.row], levels), images.data * values[images.row]


def transformed_on_elements(
    L: Generator,
    backend: Backend,
    trial: Trial,
    sources: Sequence[Source],
    frequencies: np.ndarray,
    precision: Precision,
) -> np.ndarray:
    """The sum of ∫₀^∞ exp(iωt)·tr(measured·exp(Lt)·source) dt."""
    if not (sources := [source for source in sources if source.values.any()]):
        return np.zeros(len(frequencies), dtype=complex)
    # In a wing the coherence is renewed as fast as it is detuned.
    cut = Cut(L, _least_detuning(L, sources, frequencies))
    are_at_rest = not any(source.selection.labels.any() for source in sources)
    elements = cut.elements(False, _NARROW * cut.own_pace, is_one_sided=are_at_rest)
    places = [elements.include(source.selection) for source in sources]
    starts = np.column_stack([elements.placed(own, each.values) for own, each in zip(places, sources, strict=True)])
    weights = np.linalg.norm(starts[elements.kept.roots], axis=1) ** 2
    spread, (rows, columns) = participation(weights), elements.kept.levels[elements.kept.roots].T
    turning = elements.rules.energies[rows].imag - elements.rules.energies[columns].imag
    centre = -float(weights @ turning / weights.sum())

    def solve() -> tuple[np.ndarray, Sensitivity]:
        matrix = _rotating(elements, backend, centre)
        maps = TwoSided(matrix.on_a_complex_vector(), matrix.on_a_complex_vector(is_transposed=True))
        lines = [
            _line(elements, maps, start, source.measured, frequencies - centre, precision)
            for start, source in zip(lengthened(starts, len(elements)).T, sources, strict=True)
        ]
        total = sum(line.values for line in lines)
        vectors = np.hstack([line.vectors for line in lines])
        return np.asarray(total), Sensitivity(vectors, 1 / (np.abs(np.real(total)).max() or 1.0), spread)

    return settled(cut, elements, trial, Sensitivity(starts, 1 / (cut.pace * weights.sum()), spread), solve)


def _least_detuning(L: Generator, sources: Sequence[Source], frequencies: np.ndarray) -> float:
    energies = L.model.resting.elements.diagonal().real / L.frame.hbar
    lines = np.concatenate([np.subtract(*energies[source.selection.levels.T]) for source in sources])
    return float(np.abs(np.clip(frequencies, lines.min(), lines.max()) - frequencies).min())


def _rotating(elements: Elements, backend: Backend, frequency: float) -> SharedMatrix:
    """The complex matrix, less its turning at this frequency."""
    real = elements.matrix(0.0, backend)[:, ::2]
    values = real.data * np.where(real.indices % 2, 1j, 1)
    matrix = sparse.csc_array((values, real.indices // 2, real.indptr), (len(elements),) * 2).tocsr()
    matrix.sum_duplicates()
    return SharedMatrix(
        matrix + 1j * frequency / backend.ranks * sparse.eye_array(len(elements), format="csr"), backend
    )


class _Line(NamedTuple):
    """The squares of the `vectors` on an element, times its rate, are about what it adds to the `values`."""

    values: np.ndarray
    vectors: np.ndarray


def _line(
    elements: Elements,
    maps: TwoSided,
    start: np.ndarray,
    measured: Operator,
    detunings: np.ndarray,
    precision: Precision,
) -> _Line:
    roots = elements.kept.roots
    reading = measured.elements[elements.kept.levels[roots, 1], elements.kept.levels[roots, 0]]
    size, length = np.linalg.norm(start[roots]) or 1.0, np.linalg.norm(reading)
    # The second row reads the start itself, in which nothing cancels, and so shows how long the coherence lives.
    rows = -np.array([reading, start[roots].conj() * length / size])
    found = lanczos_response(maps, start, lambda vector: rows.dot(vector[roots]), detunings, precision.loosest)
    lifetime = np.abs(found.readings[:, 1]).max() / (size * length or 1.0)
    mixtures = found.mixtures.T / (np.linalg.norm(found.mixtures[:, roots]) or 1.0)
    return _Line(found.readings[:, 0], mixtures * lifetime * np.sqrt(size * length))
