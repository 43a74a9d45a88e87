"""`liouv run`: from a model file to a folder of results."""

import contextlib
import os
import sys
import warnings
from collections.abc import Iterator
from pathlib import Path

from liouv.app.model.source import Source
from liouv.app.output.export import summary, write_csv
from liouv.app.output.resultfile import FILE_NAME, load, save
from liouv.app.output.results import Results, all_tables
from liouv.app.scales import describe_scales
from liouv.app.studies import Study
from liouv.app.wording import for_model_files
from liouv.backend.selection import wait_for_all_ranks
from liouv.support import progress
from liouv.support.errors import InputError, LiouvError
from liouv.support.launcher import launched_rank
from liouv.support.messages import speaking

CHECKPOINT_NAME = "checkpoint.h5"
FORMATS = ("png", "pdf", "svg")
_TABLES = (
    "observables steady cycle eigenvalues correlation power_spectrum absorption heat convergence converged sweep "
    "rate separation levels potential escape currents settings errors spectral_function multitime spectrum_2d"
)
_PICTURES = _TABLES + " marginals populations wigner wigner-smooth wigner-discrete"
_OUTPUTS = [
    FILE_NAME,
    CHECKPOINT_NAME,
    *(f"{name}.csv" for name in _TABLES.split()),
    *(f"{name}.{ending}" for name in _PICTURES.split() for ending in (*FORMATS, "gif")),
]


def say(text: str) -> None:
    if launched_rank() == 0 and text:
        progress.clear()
        try:
            print(text, flush=True)
        except BrokenPipeError:
            # A reader that has seen enough, such as head, must not cost the results.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def run_model(model: Path, folder: Path, backend: str, overwrite: bool, resume: bool, pictures: str | None) -> None:
    """`pictures` is their format, or None for none."""
    source, checkpoint = Source(model), folder / CHECKPOINT_NAME
    noted: list[str] = []
    with _noting_warnings(noted), speaking(source.units.scales):
        study = Study(source, backend, say)
        study.results = results = (_earlier_results(folder, study.results) if resume else None) or study.results
        was_complete = results.complete
        noted += [message for message in results.warnings if message not in noted]
        results.warnings = noted
        if launched_rank() == 0:
            _prepare_folder(folder, overwrite, resume, [model, *map(source.path_of, source.tables)])
        if not was_complete:
            # The other ranks must not look for a checkpoint until rank 0 has cleared the folder.
            wait_for_all_ranks(backend)
            say(f"{results.title}: {study.headline}\n{describe_scales(study.problem)}")
            try:
                study.run(checkpoint, lambda: _store(results, folder))
            except LiouvError:
                if results.evolution or results.steady or all_tables(results):
                    _store(results, folder)
                    say(f"{summary(results)}\nwhat was finished is in {folder}")
                raise
            _store(results, folder)
    say(summary(results))
    if launched_rank() == 0:
        if was_complete:
            write_csv(results, folder)
        checkpoint.unlink(missing_ok=True)
        if pictures:
            # Imported here, so that only one rank loads Matplotlib.
            from liouv.app.output.figures import write_figures

            write_figures(results, folder, pictures)
    say(f"the run in {folder} is already complete" if was_complete else f"results are in {folder}")


def _earlier_results(folder: Path, present: Results) -> Results | None:
    if not (folder / FILE_NAME).exists():
        return None
    earlier = load(folder)
    if (earlier.model, earlier.inputs) != (present.model, present.inputs):
        raise InputError(f"the results in {folder} belong to another model; choose another --out, or --overwrite")
    return earlier


def _prepare_folder(folder: Path, overwrite: bool, resume: bool, inputs: list[Path]) -> None:
    existing = [folder / name for name in _OUTPUTS if (folder / name).exists()]
    drafts = [draft for name in _OUTPUTS if (draft := folder / f"{name}.partial").exists()]
    for path in (path for path in existing + drafts if any(map(path.samefile, inputs))):
        raise InputError(f"{path} is read by the model, and a result has the same name; choose another --out")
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
        if (text := for_model_files(message)) not in noted:
            noted.append(text)
            show(message, *place)  # type: ignore[arg-type]

    with warnings.catch_warnings():
        warnings.showwarning = note  # type: ignore[assignment]
        yield
