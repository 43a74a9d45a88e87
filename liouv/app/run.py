"""`liouv run`: from a model file to a folder of results."""

import contextlib
import os
import sys
import warnings
from collections.abc import Iterator
from pathlib import Path

from liouv.app.folder import CHECKPOINT_NAME, Folder
from liouv.app.model.source import Source
from liouv.app.output.export import summary, write_csv
from liouv.app.output.results import all_tables
from liouv.app.scales import describe_scales
from liouv.app.studies import Study
from liouv.app.wording import for_model_files
from liouv.backend.selection import wait_for_all_ranks
from liouv.support import progress
from liouv.support.errors import LiouvError
from liouv.support.launcher import launched_rank
from liouv.support.memory import available_bytes
from liouv.support.messages import speaking


def say(text: str) -> None:
    if launched_rank() == 0 and text:
        progress.clear()
        try:
            print(text, flush=True)
        except BrokenPipeError:
            # A reader that has seen enough, such as head, must not cost the results.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def run_model(
    model: Path,
    out: Path,
    backend: str,
    overwrite: bool,
    resume: bool,
    pictures: str | None,
    workers: int | None = None,
) -> None:
    """`pictures` is their format, or None for none."""
    source, folder = Source(model), Folder(out)
    noted: list[str] = []
    # A bad limit must not be laid to the first key that needs memory.
    available_bytes()
    with contextlib.ExitStack() as stack:
        with _noting_warnings(noted), speaking(source.units.scales):
            study = Study(source, backend, say, out)
            stack.enter_context(folder.held())
            if resume:
                study.resume(folder.earlier_results(study.results))
            results, was_complete = study.results, study.results.complete
            noted += [message for message in results.warnings if message not in noted]
            results.warnings = noted
            folder.prepare(overwrite, resume, [model, *map(source.path_of, source.tables)])
            if not was_complete:
                # The other ranks must not look for a checkpoint until rank 0 has cleared the folder.
                wait_for_all_ranks(backend)
                _compute(study, folder, workers)
        say(summary(results))
        study.journal.forget()
        if launched_rank() == 0:
            if was_complete:
                write_csv(results, out)
            (out / CHECKPOINT_NAME).unlink(missing_ok=True)
            if pictures:
                # Imported here, so that only one rank loads Matplotlib.
                from liouv.app.output.figures import write_figures

                write_figures(results, out, pictures)
    say(f"the run in {out} is already complete" if was_complete else f"results are in {out}")


def _compute(study: Study, folder: Folder, workers: int | None) -> None:
    results = study.results
    say(f"{results.title}: {study.headline}\n{describe_scales(study.problem)}")
    try:
        study.run(folder.path / CHECKPOINT_NAME, lambda: folder.store_if_due(results), workers)
    except LiouvError:
        if results.evolution or results.steady or all_tables(results):
            folder.store(results)
            say(f"{summary(results)}\nwhat was finished is in {folder.path}")
        raise
    except KeyboardInterrupt:
        if "sweep" in results.tables:
            folder.store(results)
        raise
    folder.store(results)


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
