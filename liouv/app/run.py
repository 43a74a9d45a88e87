"""`liouv run`: from a model file to a folder of results."""

import contextlib
import warnings
from collections.abc import Iterator
from pathlib import Path

from liouv.app.model.source import Source
from liouv.app.output.export import summary, write_csv
from liouv.app.output.resultfile import FILE_NAME, load, save
from liouv.app.output.results import Results, all_tables
from liouv.app.studies import Study
from liouv.errors import InputError, LiouvError
from liouv.launcher import launched_rank

CHECKPOINT_NAME = "checkpoint.h5"
_TABLES = "observables steady cycle eigenvalues correlation power_spectrum absorption heat convergence converged sweep"
_PICTURES = _TABLES + " marginals wigner wigner-smooth"
_OUTPUTS = [
    FILE_NAME,
    CHECKPOINT_NAME,
    *(f"{name}.csv" for name in _TABLES.split()),
    *(f"{name}.{ending}" for name in _PICTURES.split() for ending in ("png", "gif")),
]


def say(text: str) -> None:
    if launched_rank() == 0 and text:
        print(text, flush=True)


def run_model(model: Path, folder: Path, backend: str, overwrite: bool, resume: bool, plots: bool) -> None:
    source, checkpoint = Source(model), folder / CHECKPOINT_NAME
    noted: list[str] = []
    with _noting_warnings(noted):
        study = Study(source, backend, {"checkpoint": checkpoint, "resume": resume})
        results = study.results
        earlier = _earlier_results(folder, results) if resume else None
        if earlier and earlier.complete:
            say(f"{summary(earlier)}\nthe run in {folder} is already complete")
            return
        results.warnings = noted
        noted += [message for message in (earlier.warnings if earlier else []) if message not in noted]
        if launched_rank() == 0:
            _prepare_folder(folder, overwrite, resume)
        say(f"{results.title}: {repr(study.problem.generator).removeprefix('<Generator: ')[:-1]}")
        try:
            study.run(earlier, lambda: _store(results, folder))
        except LiouvError:
            if results.evolution or results.steady or all_tables(results):
                _store(results, folder)
                say(f"{summary(results)}\nwhat was finished is in {folder}")
            raise
    _store(results, folder)
    say(summary(results))
    if launched_rank() == 0:
        checkpoint.unlink(missing_ok=True)
        if plots:
            # Imported here, so that only one rank loads Matplotlib.
            from liouv.app.output.figures import write_figures

            if folder / "wigner.png" in write_figures(results, folder):
                say(f"wigner.png has the mesh's mirror images; `liouv plot {folder} --smooth` draws it without them")
    say(f"results are in {folder}")


def _earlier_results(folder: Path, present: Results) -> Results | None:
    if not (folder / FILE_NAME).exists():
        return None
    earlier = load(folder)
    if (earlier.model, earlier.inputs) != (present.model, present.inputs):
        raise InputError(f"the results in {folder} belong to another model; choose another --out, or --overwrite")
    return earlier


def _prepare_folder(folder: Path, overwrite: bool, resume: bool) -> None:
    existing = [folder / name for name in _OUTPUTS if (folder / name).exists()]
    resumable = {folder / FILE_NAME, folder / CHECKPOINT_NAME} & set(existing)
    if existing and not overwrite and not (resume and resumable):
        also = ", --resume to continue" if resumable and not resume else ""
        raise InputError(f"{existing[0]} exists; pass --overwrite to replace the results{also}, or another --out")
    folder.mkdir(parents=True, exist_ok=True)
    # Otherwise pictures and tables of the old model would lie among the new ones.
    for path in existing if overwrite else ():
        path.unlink()


def _store(results: Results, folder: Path) -> None:
    if launched_rank() == 0:
        save(folder / FILE_NAME, results, overwrite=True)
        write_csv(results, folder)


@contextlib.contextmanager
def _noting_warnings(noted: list[str]) -> Iterator[None]:
    """Each warning is shown once, and kept for the file of results."""
    show = warnings.showwarning

    def note(message: Warning | str, *place: object) -> None:
        if str(message) not in noted:
            noted.append(str(message))
            show(message, *place)  # type: ignore[arg-type]

    with warnings.catch_warnings():
        warnings.showwarning = note  # type: ignore[assignment]
        yield
