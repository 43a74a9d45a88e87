"""Distributed LU by MUMPS.

See P. R. Amestoy, I. S. Duff, J.-Y. L'Excellent and J. Koster, "A fully asynchronous multifrontal solver using
distributed dynamic scheduling" (2001).
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from scipy import sparse

from liouv.backend.base import LinearMap
from liouv.backend.petsc import session
from liouv.backend.petsc.objects import Objects, reason_name
from liouv.support.errors import ConvergenceError, InputError, TooLargeError

if TYPE_CHECKING:
    from petsc4py.PETSc import KSP, Mat

# These are MUMPS's own codes: two sets of errors in INFOG(1), and an ordering in ICNTL(7).
_WORKSPACE_TOO_SMALL = (-8, -9, -14, -15, -17, -20)
_OUT_OF_MEMORY = (-5, -7, -13, -19)
_APPROXIMATE_MINIMUM_FILL = 2
# Each try has four times the spare workspace of the last, so this many span a factor of a thousand.
_TRIES = 6
# The spare workspace counts as at least this many percent, or multiplying it would add next to nothing.
_LEAST_SPARE = 10


def factorize(objects: Objects, rows: sparse.csr_array, shift: complex) -> LinearMap:
    if objects.world.size > 1 and not session.has_mumps(objects.session):
        raise InputError("a direct solve on several ranks needs a PETSc configured with MUMPS; use one rank")
    if isinstance(shift, complex):
        rows = _interleave(objects, rows, shift.imag)
    matrix = objects.matrix(rows)
    matrix.shift(-shift.real)
    ksp = _factorized(objects, matrix)
    rhs, solution = (objects.own(vector) for vector in matrix.createVecs())

    def solve(vector: np.ndarray) -> np.ndarray:
        rhs.array[:] = vector.view(float)
        with objects.running("the direct solve"):
            ksp.solve(rhs, solution)
        if ksp.getConvergedReason() <= 0:
            raise ConvergenceError(f"the direct solve failed in PETSc with {reason_name(ksp)}")
        return solution.array_r.copy().view(vector.dtype)

    return solve


def _interleave(objects: Objects, rows: sparse.csr_array, frequency: float) -> sparse.csr_array:
    """A − i·frequency on vectors of (real, imaginary) pairs, since a real PETSc takes no complex shift."""
    diagonal = sparse.eye_array(*rows.shape, k=objects.offset(rows.shape[0]))
    rotation = np.array([[0, frequency], [-frequency, 0]])
    return sparse.kron(rows, sparse.eye_array(2), "csr") + sparse.kron(diagonal, sparse.csr_array(rotation), "csr")


def _factorized(objects: Objects, matrix: Mat) -> KSP:
    """A KSP that holds the factors. MUMPS guesses its workspace, so a shortage is retried with more."""
    use_mumps, extra = session.has_mumps(objects.session), None
    for _ in range(_TRIES):
        ksp = objects.solver(objects.PETSc.KSP, "lu_")
        ksp.setOperators(matrix)
        ksp.setType("preonly")
        pc = ksp.getPC()
        pc.setType("lu")
        pc.setFactorSolverType("mumps" if use_mumps else "petsc")
        defaults = {"mat_mumps_icntl_7": _APPROXIMATE_MINIMUM_FILL} if use_mumps else {}
        workspace: dict[str, int] = {"mat_mumps_icntl_14": extra} if extra else {}
        with objects.options(ksp, defaults, workspace), objects.running("the LU factorisation"):
            ksp.setUp()
        if pc.getType() != "lu" or pc.getFactorSolverType() != "mumps":
            return ksp
        factors = objects.own(pc.getFactorMatrix())
        code, extra = factors.getMumpsInfog(1), 4 * max(factors.getMumpsIcntl(14), _LEAST_SPARE)
        if code >= 0:
            return ksp
        factors.destroy()
        ksp.destroy()
        if code not in _WORKSPACE_TOO_SMALL:
            break
    if code in _OUT_OF_MEMORY:
        raise TooLargeError(f"MUMPS ran out of memory (error {code}); lower N or depth, or use more nodes")
    raise ConvergenceError(f"MUMPS failed with error {code}; try backend='scipy'")
