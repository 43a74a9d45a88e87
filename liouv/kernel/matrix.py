"""The term list read as a sparse matrix, for any share of its rows."""

import numpy as np
from scipy import sparse

from liouv.generator.terms import Term, assemble
from liouv.kernel.layout import Layout
from liouv.superoperators.stencil import chord_arms


def chord_matrix(terms: list[Term], factors: np.ndarray, layout: Layout) -> sparse.csr_array:
    """This rank's rows, with columns numbered as the ranks' vectors laid end to end."""
    matrix = assemble(terms, factors, *layout.own, layout.height, chord_arms)
    if layout.ranks == 1:
        return matrix
    row, column = np.divmod(matrix.indices, layout.width)
    columns = layout.positions[row] * layout.width + column
    return sparse.csr_array((matrix.data, columns, matrix.indptr), shape=matrix.shape).sorted_indices()
