"""Results as one HDF5 file. docs/results.md describes the format."""

import importlib.metadata
import json
import os
import platform
import sys
from pathlib import Path
from typing import Any

import numpy as np

from liouv import checks
from liouv.app.output.results import Results, Table, one_row
from liouv.errors import InputError
from liouv.launcher import launched_rank
from liouv.solve.periodic import Cycle
from liouv.solve.record import Evolution
from liouv.solve.spectrum import Spectrum
from liouv.space.chords import to_chords
from liouv.space.diagnostics import Diagnostics
from liouv.space.grid import Grid
from liouv.space.state import State
from liouv.space.wigner import matrix_of, symbol_of
from liouv.storage import reading_hdf5, writing_hdf5
from liouv.version import __version__

KIND, FORMAT, FILE_NAME = "liouv results", 1, "results.h5"
_NOTES = ("title", "model", "inputs", "units", "versions", "warnings", "complete", "snapshots")
_FIELDS = {Evolution: "evolution", State: "steady", Spectrum: "spectrum", Cycle: "cycle"}


def package_versions() -> dict[str, str]:
    versions = {"liouv": __version__, "python": platform.python_version()}
    versions |= {name: importlib.metadata.version(name) for name in ("numpy", "scipy", "numba", "h5py")}
    used = (name for name in ("qutip", "petsc4py", "slepc4py", "mpi4py") if name in sys.modules)
    return versions | {name: str(sys.modules[name].__version__) for name in used}


def save(path: str | os.PathLike[str], *results: Any, overwrite: bool = False) -> None:
    """Write Results, or at most one each of Evolution, State, Spectrum and Cycle. Only rank 0 writes.

    States are stored without their auxiliaries; a checkpoint of `evolve` has those.
    """
    whole = results[0] if len(results) == 1 and isinstance(results[0], Results) else _collected(results)
    path = _as_path(path)
    if launched_rank():
        return
    if path.exists() and not overwrite:
        raise InputError(f"{path} exists; pass overwrite=True to replace it")
    with writing_hdf5(path, KIND, FORMAT) as file:
        _write(file, whole)


def _as_path(path: Any) -> Path:
    if not isinstance(path, str | os.PathLike):
        checks.reject("path", "the name of a file", path)
    return Path(path)


def _collected(results: tuple[Any, ...]) -> Results:
    parts = {_FIELDS.get(type(result), ""): result for result in results}
    if not parts or "" in parts or len(parts) < len(results):
        checks.reject("what is saved", "Results, or at most one Evolution, State, Spectrum and Cycle", results)
    grids = {getattr(part, "final", getattr(part, "average", part)).grid for part in results}
    if len(grids) > 1:
        raise InputError(f"results in one file must share a mesh, but are on {grids}")
    return Results(grids.pop(), **parts)


def _write(file: Any, results: Results) -> None:
    grid, notes = results.grid, {name: getattr(results, name) for name in _NOTES}
    file["notes"] = json.dumps(notes | {"versions": results.versions or package_versions()})
    file["grid/x"], file["grid/p"] = grid.x, grid.p
    file["grid"].attrs.update(N=grid.N, dx=grid.dx, hbar=grid.hbar, kind=grid.kind)
    for name, table in results.tables.items():
        _write_table(file.create_group(f"tables/{name}"), table)
    if run := results.evolution:
        group = _group(file, "evolution", run.diagnostics)
        group["times"], group["final"] = run.times, _wigner(run.final)
        states = group.create_dataset("wigner", (len(run.states), grid.size, grid.size), float)
        for number, state in enumerate(run.states):
            states[number] = _wigner(state)
        _write_table(group.create_group("expect"), run.expect)
    if results.steady:
        _group(file, "steady", results.steady.diagnostics)["wigner"] = _wigner(results.steady)
    if modes := results.spectrum:
        group = _group(file, "spectrum", modes.diagnostics)
        group["eigenvalues"], group["wigner"], group["residuals"] = (
            modes.eigenvalues,
            modes.wigner,
            modes.residuals,
        )
        if modes.known_gap is not None:
            group.attrs["gap"] = modes.known_gap
    if cycle := results.cycle:
        group = _group(file, "cycle", cycle.diagnostics)
        group.attrs["period"], group["average"], group["start"] = (
            cycle.period,
            *map(_wigner, (cycle.average, cycle.start)),
        )
        _write_table(group.create_group("expect"), one_row(cycle.expect))


def _wigner(state: State) -> np.ndarray:
    """Not `state.wigner`, which would keep a second copy of every state."""
    return symbol_of(state.density_matrix()).real / state.grid.size


def _group(file: Any, name: str, diagnostics: Diagnostics | None) -> Any:
    group = file.create_group(name)
    for key in ("residual", "trace_error", "smallest_eigenvalue", "method", "products") if diagnostics else ():
        group.attrs[key] = getattr(diagnostics, key)
    return group


def _write_table(group: Any, table: Table) -> None:
    """Columns are numbered, because a user's name may hold a slash."""
    group["names"] = json.dumps(list(table))
    for number, column in enumerate(table.values()):
        group[str(number)] = column


def load(path: str | os.PathLike[str]) -> Results:
    """Read a file of results, or the one in a folder that `liouv run` wrote."""
    path = _as_path(path)
    with reading_hdf5(path / FILE_NAME if path.is_dir() else path, KIND, FORMAT) as file:
        mesh, notes = file["grid"].attrs, json.loads(file["notes"][()])
        grid = Grid(int(mesh["N"]), float(mesh["dx"]), float(mesh["hbar"]), str(mesh["kind"]))
        results = Results(grid, **{name: notes[name] for name in _NOTES})
        results.tables = {name: _read_table(group) for name, group in file.get("tables", {}).items()}

        def state(wigner: Any, diagnostics: Diagnostics | None = None) -> State:
            result = State(grid, to_chords(matrix_of(grid.size * np.reshape(wigner, (grid.size, grid.size)))))
            result.diagnostics = diagnostics
            return result

        if group := file.get("evolution"):
            states, final = list(map(state, group["wigner"])), state(group["final"], _diagnostics(group))
            expect = _read_table(group["expect"])
            results.evolution = Evolution(group["times"][()], states, expect, final, _diagnostics(group))
        if group := file.get("steady"):
            results.steady = state(group["wigner"], _diagnostics(group) if "method" in group.attrs else None)
        if group := file.get("spectrum"):
            values, wigner, residuals = (group[name][()] for name in ("eigenvalues", "wigner", "residuals"))
            gap = float(group.attrs["gap"]) if "gap" in group.attrs else None
            results.spectrum = Spectrum(grid, values, wigner, residuals, _diagnostics(group), gap)
        if group := file.get("cycle"):
            expect = {name: column[0] for name, column in _read_table(group["expect"]).items()}
            average, start = state(group["average"]), state(group["start"], _diagnostics(group))
            results.cycle = Cycle(float(group.attrs["period"]), average, expect, start, _diagnostics(group))
        return results


def _diagnostics(group: Any) -> Diagnostics:
    residual, trace_error, smallest = (
        float(group.attrs[k]) for k in ("residual", "trace_error", "smallest_eigenvalue")
    )
    return Diagnostics(
        residual, trace_error, str(group.attrs["method"]), int(group.attrs["products"]), lambda: smallest
    )


def _read_table(group: Any) -> Table:
    return {name: group[str(number)][()] for number, name in enumerate(json.loads(group["names"][()]))}
