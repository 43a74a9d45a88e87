"""Results as one HDF5 file. docs/results.md describes the format."""

from __future__ import annotations

import dataclasses
import importlib.metadata
import json
import os
import platform
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from liouv.app.output.results import Results, Table, one_row
from liouv.questions.modes import Spectrum
from liouv.questions.periodic import Cycle
from liouv.questions.rate import Rate
from liouv.solve.record import Evolution
from liouv.space.base import Space
from liouv.space.grid import Grid
from liouv.space.levels import Levels, product_of
from liouv.space.wigner import matrix_of, symbol_of
from liouv.states.diagnostics import Diagnostics
from liouv.states.state import State, state_of
from liouv.support import checks
from liouv.support.errors import InputError
from liouv.support.files import reading_hdf5, writing_hdf5
from liouv.support.launcher import launched_rank
from liouv.version import __version__

if TYPE_CHECKING:
    from h5py import Group

KIND, FORMAT, FILE_NAME = "liouv results", 2, "results.h5"
_NOTES = ("title", "model", "inputs", "units", "versions", "warnings", "complete", "snapshots")
# Older files may lack these.
_LATER_NOTES = ("labels", "sweep_axis", "progress", "swept", "coordinates")
Result = Results | Evolution | State | Spectrum | Cycle | Rate


def package_versions() -> dict[str, str]:
    versions = {"liouv": __version__, "python": platform.python_version()}
    versions |= {name: importlib.metadata.version(name) for name in ("numpy", "scipy", "numba", "h5py")}
    used = (name for name in ("qutip", "petsc4py", "slepc4py", "mpi4py") if name in sys.modules)
    return versions | {name: str(sys.modules[name].__version__) for name in used}


def save(path: str | os.PathLike[str], *results: Result, overwrite: bool = False) -> None:
    """Write results to an HDF5 file. Only rank 0 writes.

    States are stored without their auxiliaries; a checkpoint of `evolve` has those.

    Args:
        path: the file.
        results: Results, or at most one each of Evolution, State or Rate, Spectrum and Cycle.
        overwrite: whether an existing file may be replaced.

    Returns:
        None.

    Raises:
        InputError: if the file exists, or a result cannot be stored.
        LiouvError: if the file cannot be written. What was there before is intact.

    Example:
        >>> lv.save("upper.h5", lv.eigenstate(np.diag([0.0, 1.0]), 1))
        >>> lv.load("upper.h5").steady.populations().round(9).tolist()
        [0.0, 1.0]
    """
    whole = results[0] if len(results) == 1 and isinstance(results[0], Results) else _collected(results)
    path = _as_path(path)
    if launched_rank():
        return
    if path.exists() and not overwrite:
        raise InputError(f"{path} exists; pass overwrite=True to replace it")
    # An earlier release can open all that it could have written.
    with writing_hdf5(path, KIND, 1 if isinstance(whole.grid, Grid) and not whole.grid.centre else FORMAT) as file:
        _write(file, whole)


def _as_path(path: object) -> Path:
    if not isinstance(path, str | os.PathLike):
        checks.reject("path", "the name of a file", path)
    return Path(path)


def _collected(results: tuple[Result, ...]) -> Results:
    fields = {Evolution: "evolution", State: "steady", Rate: "steady", Spectrum: "spectrum", Cycle: "cycle"}
    parts = {fields.get(type(result), ""): getattr(result, "steady", result) for result in results}
    if not parts or "" in parts or len(parts) < len(results):
        checks.reject("what is saved", "Results, or at most one Evolution, State or Rate, Spectrum and Cycle", results)
    first, *others = (getattr(part, "final", getattr(part, "average", part)).space for part in parts.values())  # type: ignore[union-attr]
    for space in (space for space in others if not space.matches(first)):
        raise InputError(f"results in one file must share a mesh or space, but are on {first} and {space}")
    whole = Results(first, **parts)  # type: ignore[arg-type]
    for rate in (result for result in results if isinstance(result, Rate)):
        whole.tables["rate"] = one_row(
            {name: getattr(rate, name, np.nan) for name in ("forward", "backward", "population", "error")}
        )
        whole.tables["separation"] = one_row({"separation": rate.separation})
    return whole


def _write_space(file: Group, space: Space) -> None:
    if isinstance(space, Grid):
        file["grid/x"], file["grid/p"] = space.x, space.p
        file["grid"].attrs.update(dataclasses.asdict(space))
        return
    factors = [
        dataclasses.asdict(f) if isinstance(f, Grid) else {"levels": f.size, "hbar": f.hbar} for f in space.factors
    ]
    file["space"] = json.dumps(factors)


def _read_space(file: Group) -> Space:
    def factor(facts: dict[str, float]) -> Space:
        if "levels" in facts:
            return Levels(int(facts["levels"]), facts["hbar"])
        place = float(facts.get("centre", 0)), bool(facts.get("from_ends", False))
        return Grid(int(facts["N"]), float(facts["dx"]), float(facts["hbar"]), str(facts["kind"]), *place)

    return product_of(
        list(map(factor, json.loads(file["space"][()]) if "space" in file else [dict(file["grid"].attrs)]))
    )


def _shape_name(space: Space) -> str:
    return "wigner" if isinstance(space, Grid) else "matrix"


def _write(file: Group, results: Results) -> None:
    size, name = results.grid.size, _shape_name(results.grid)
    notes = {key: getattr(results, key) for key in _NOTES + _LATER_NOTES}
    file["notes"] = json.dumps(notes | {"versions": results.versions or package_versions()})
    _write_space(file, results.grid)
    for number, (key, table) in enumerate(results.tables.items()):
        # HDF5 reads some names as paths, so only a plain word is used as it is.
        group = file.create_group(f"tables/{key if key.isidentifier() else number}")
        group.attrs["name"] = json.dumps(key)
        _write_table(group, table)
    if run := results.evolution:
        group = _group(file, "evolution", run.diagnostics)
        group["times"], group["final"] = run.times, _shape(run.final)
        states = group.create_dataset(name, (len(run.states), size, size), group["final"].dtype)
        for number, state in enumerate(run.states):
            states[number] = _shape(state)
        _write_table(group.create_group("expect"), run.expect)
        _write_choice(group, run.settings, list(run.errors.values()))
    if results.steady:
        group = _group(file, "steady", results.steady.diagnostics)
        group[name] = _shape(results.steady)
        _write_choice(group, results.steady.settings, [results.steady.error])
    if modes := results.spectrum:
        group = _group(file, "spectrum", modes.diagnostics)
        group.update(
            {
                "eigenvalues": modes.eigenvalues,
                name: modes.shapes,
                "residuals": modes.residuals,
                "weights": modes.weights,
            }
        )
        _write_choice(group, modes.settings, modes.errors.tolist())
        if modes.amplitudes is not None:
            group["amplitudes"] = modes.amplitudes
        if modes.known_gap is not None:
            group.attrs["gap"] = modes.known_gap
    if cycle := results.cycle:
        group = _group(file, "cycle", cycle.diagnostics)
        group.attrs["period"] = cycle.period
        group["average"] = _shape(cycle.average)
        group["start"] = _shape(cycle.start)
        _write_table(group.create_group("expect"), one_row(cycle.expect))
        _write_choice(group, cycle.settings, list(cycle.errors.values()))


def _shape(state: State) -> np.ndarray:
    """Not `state.wigner`, which would keep a second copy of every state."""
    rho = state.density_matrix()
    return symbol_of(rho).real / len(rho) if isinstance(state.space, Grid) else rho


def _group(file: Group, name: str, diagnostics: Diagnostics | None) -> Group:
    group = file.create_group(name)
    for key in ("residual", "trace_error", "smallest_eigenvalue", "method", "products") if diagnostics else ():
        group.attrs[key] = getattr(diagnostics, key)
    return group


def _write_choice(group: Group, settings: dict[str, int], errors: list[float]) -> None:
    if settings or not np.isnan(errors).all():
        group.attrs["settings"], group["errors"] = json.dumps({name: int(n) for name, n in settings.items()}), errors


def _read_choice(group: Group) -> tuple[dict[str, int], list[float]]:
    """What `accuracy` chose, and the errors that it found."""
    return (
        (json.loads(group.attrs["settings"]), group["errors"][()].tolist()) if "settings" in group.attrs else ({}, [])
    )


def _write_table(group: Group, table: Table) -> None:
    """Columns are numbered, because a user's name may hold a slash."""
    group["names"] = json.dumps(list(table))
    for number, column in enumerate(table.values()):
        if np.asarray(column).dtype.kind not in "biufc":
            checks.reject("each column of a table", "an array of numbers", column)
        group[str(number)] = column


def load(path: str | os.PathLike[str]) -> Results:
    """Read stored results, of any format so far.

    Args:
        path: a file of results, or a folder that `liouv run` wrote.

    Returns:
        The Results.

    Raises:
        InputError: if the file is missing, damaged, or of a newer format.

    Example:
        >>> lv.save("packet.h5", lv.gaussian(lv.Grid.ring(3)))
        >>> lv.load("packet.h5").grid.N
        3
    """
    path = _as_path(path)
    with reading_hdf5(path / FILE_NAME if path.is_dir() else path, KIND, FORMAT) as file:
        space, notes = _read_space(file), json.loads(file["notes"][()])
        results = Results(space, **{key: notes[key] for key in (*_NOTES, *(notes.keys() & set(_LATER_NOTES)))})
        shapes = _shape_name(space)
        results.tables = dict(_read_tables(file["tables"])) if "tables" in file else {}

        def state(shape: np.ndarray, diagnostics: Diagnostics | None = None) -> State:
            square = np.reshape(shape, (space.size, space.size))
            result = state_of(space, matrix_of(space.size * square) if isinstance(space, Grid) else square)
            result.diagnostics = diagnostics
            return result

        if group := file.get("evolution"):
            states, final = list(map(state, group[shapes])), state(group["final"], _diagnostics(group))
            expect = _read_table(group["expect"])
            settings, errors = _read_choice(group)
            named = dict(zip(expect, errors, strict=False))
            results.evolution = Evolution(
                group["times"][()], states, expect, final, _diagnostics(group), named, settings=settings
            )
        if group := file.get("steady"):
            results.steady = state(group[shapes], _diagnostics(group) if "method" in group.attrs else None)
            results.steady.settings, errors = _read_choice(group)
            results.steady.error = errors[0] if errors else np.nan
        if group := file.get("spectrum"):
            values, modes, residuals = (group[name][()] for name in ("eigenvalues", shapes, "residuals"))
            weights = group["weights"][()] if "weights" in group else np.full(len(values), np.nan)
            gap = float(group.attrs["gap"]) if "gap" in group.attrs else None
            (settings, errors), amplitudes = (
                _read_choice(group),
                group["amplitudes"][()] if "amplitudes" in group else None,
            )
            results.spectrum = Spectrum(
                space,
                values,
                modes,
                residuals,
                _diagnostics(group),
                gap,
                weights,
                np.array(errors),
                amplitudes,
                settings=settings,
            )
        if group := file.get("cycle"):
            means = {name: column[0] for name, column in _read_table(group["expect"]).items()}
            average, start = state(group["average"]), state(group["start"], _diagnostics(group))
            settings, errors = _read_choice(group)
            named = dict(zip(means, errors, strict=False))
            results.cycle = Cycle(
                float(group.attrs["period"]), average, means, start, _diagnostics(group), named, settings=settings
            )
        return results


def _diagnostics(group: Group) -> Diagnostics:
    residual, trace_error, smallest = (
        float(group.attrs[k]) for k in ("residual", "trace_error", "smallest_eigenvalue")
    )
    return Diagnostics(residual, trace_error, str(group.attrs["method"]), int(group.attrs["products"]), smallest)


def _read_table(group: Group) -> Table:
    return {name: group[str(number)][()] for number, name in enumerate(json.loads(group["names"][()]))}


def _read_tables(parent: Group, prefix: str = "") -> Iterator[tuple[str, Table]]:
    """Without the attribute, a name is the group's path, in which a slash has made a group within a group."""
    for name, group in parent.items():
        if hasattr(group, "items"):
            if "names" in group and not hasattr(group["names"], "items"):
                yield json.loads(group.attrs["name"]) if "name" in group.attrs else prefix + name, _read_table(group)
            yield from _read_tables(group, f"{prefix}{name}/")
