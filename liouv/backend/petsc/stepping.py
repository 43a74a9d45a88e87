"""Time stepping by PETSc TS."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from liouv.backend.base import FIRST_STEP, Integrator, Ode, OnStep
from liouv.backend.petsc.objects import Objects, reason_name
from liouv.support.errors import ConvergenceError

if TYPE_CHECKING:
    from petsc4py.PETSc import TS, Mat, Vec

# This is the largest integer that every build of PETSc holds.
_NO_LIMIT = 2**31 - 1
# A drive that jumps needs dozens of rejections before the step is short enough.
_MOST_REJECTIONS = 100


def _explicit(objects: Objects, ts: TS, ode: Ode) -> dict[str, str | float]:
    def slope(ts: TS, time: float, y: Vec, out: Vec) -> None:
        out.array[:] = ode.slope(time, y.array_r)

    ts.setRHSFunction(objects.guarded(slope), objects.vector(np.zeros(ode.size)))
    return {"ts_type": "rk", "ts_rk_type": "8vr"}


def _implicit(objects: Objects, ts: TS, ode: Ode) -> dict[str, str | float]:
    assert ode.matrices and ode.factors
    factors, parts = ode.factors, [objects.matrix(matrix) for matrix in ode.matrices]
    jacobian = objects.matrix(sum(map(abs, ode.matrices[1:]), abs(ode.matrices[0])))

    def residual(ts: TS, time: float, y: Vec, rate: Vec, out: Vec) -> None:
        out.array[:] = rate.array_r - ode.slope(time, y.array_r)

    def assemble(ts: TS, time: float, y: Vec, rate: Vec, shift: float, matrix: Mat, same: Mat) -> None:
        matrix.zeroEntries()
        for factor, part in zip(factors(time), parts, strict=True):
            matrix.axpy(-factor, part, objects.PETSc.Mat.Structure.SUBSET_NONZERO_PATTERN)
        matrix.shift(shift)

    ts.setIFunction(objects.guarded(residual), objects.vector(np.zeros(ode.size)))
    ts.setIJacobian(objects.guarded(assemble), jacobian)
    return {"ts_type": "arkimex", "ts_arkimex_type": "5", "snes_type": "ksponly", "ksp_rtol": 1e-10}


def integrator(objects: Objects, ode: Ode) -> Integrator:
    ts, state = objects.solver(objects.PETSc.TS), objects.vector(np.zeros(ode.size))
    defaults = (_implicit if ode.matrices else _explicit)(objects, ts, ode)
    ts.setTolerances(rtol=0, atol=ode.tolerance / np.sqrt(state.getSize()))
    ts.setMaxSteps(_NO_LIMIT)
    ts.setMaxSNESFailures(_NO_LIMIT)
    # Not by its option, which PETSc 3.25 renamed.
    ts.setMaxStepRejections(_MOST_REJECTIONS)
    ts.setErrorIfStepFails(False)
    defaults |= {"ts_adapt_dt_max": min(ode.max_step, 1e20)}
    with objects.options(ts, defaults, {"ts_exact_final_time": "matchstep"}):
        ts.setSolution(state)
    step = min(FIRST_STEP, ode.max_step)

    def advance(values: np.ndarray, duration: float, on_step: OnStep) -> np.ndarray:
        def after_step(ts: TS) -> None:
            nonlocal step
            step = max(ts.getTimeStep(), step if ts.getTime() + 2 * step > duration else 0)
            on_step(ts.getTime(), state.array_r)

        state.array[:] = values
        ts.setPostStep(objects.guarded(after_step))
        ts.setTime(0)
        ts.setStepNumber(0)
        ts.setMaxTime(duration)
        ts.setTimeStep(min(step, duration, ode.max_step))
        with objects.running("time stepping"):
            ts.solve(state)
        if ts.getConvergedReason() <= 0 or abs(ts.getTime() - duration) > 1e-12 * duration:
            raise ConvergenceError(
                f"PETSc TS stopped short of the output time, with {reason_name(ts)}; check the options "
                "that start with -liouv_ts, give breakpoints, or raise tol"
            )
        return state.array_r.copy()

    return advance
