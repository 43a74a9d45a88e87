"""The folder of a run: holding it against other runs, clearing it, and storing results in it."""

import contextlib
import time
from collections.abc import Iterator
from pathlib import Path

import filelock

from liouv.accuracy import journal
from liouv.app.model.source import without_limits
from liouv.app.output.export import write_csv
from liouv.app.output.resultfile import FILE_NAME, load, save
from liouv.app.output.results import Results
from liouv.support.errors import InputError, LiouvError, warn
from liouv.support.launcher import launched_rank

CHECKPOINT_NAME = "checkpoint.h5"
FORMATS = ("png", "pdf", "svg")
_LOCK_NAME = ".liouv.lock"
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
# Storing that takes longer than this many seconds is not repeated at every point of a sweep.
_BRIEF = 0.5
# It then waits this many times as long as it took, and so takes a tenth of the time.
_PAUSE = 10


class Folder:
    """Only rank 0 changes it."""

    def __init__(self, path: Path) -> None:
        self.path, self._next_storing = path, 0.0

    @contextlib.contextmanager
    def held(self) -> Iterator[None]:
        """The system ends the lock with the process, so that of a dead run blocks nothing."""
        lock = filelock.FileLock(self.path / _LOCK_NAME, timeout=0)
        try:
            if launched_rank() == 0:
                self.path.mkdir(parents=True, exist_ok=True)
                lock.acquire()
        except filelock.Timeout:
            raise InputError(f"another run is writing to {self.path}; wait for it, or choose another --out") from None
        except NotImplementedError:
            warn(f"the file system cannot lock {self.path}, so make sure that no other run writes to it")
        except OSError as error:
            raise LiouvError(f"cannot write to {self.path}: {error.strerror or error}") from None
        try:
            yield
        finally:
            if lock.is_locked:
                with contextlib.suppress(OSError):
                    (self.path / _LOCK_NAME).unlink()
                lock.release()

    def earlier_results(self, present: Results) -> Results | None:
        if not (self.path / FILE_NAME).exists():
            return None
        earlier = load(self.path)
        if not earlier.complete and earlier.model and without_limits(earlier.model) == without_limits(present.model):
            earlier.model = present.model
        if (earlier.model, earlier.inputs) != (present.model, present.inputs):
            raise InputError(
                f"the results in {self.path} belong to another model; choose another --out, or --overwrite"
            )
        return earlier

    def prepare(self, overwrite: bool, resume: bool, inputs: list[Path]) -> None:
        if launched_rank():
            return
        folder, steps = self.path, sorted(self.path.glob(journal.PATTERN))
        existing = [folder / name for name in _OUTPUTS if (folder / name).exists()] + steps
        drafts = [draft for name in _OUTPUTS if (draft := folder / f"{name}.partial").exists()]
        for path in (path for path in existing + drafts if any(map(path.samefile, inputs))):
            raise InputError(f"{path} is read by the model, and a result has the same name; choose another --out")
        resumable = {folder / FILE_NAME, folder / CHECKPOINT_NAME, *steps} & set(existing)
        if existing and not overwrite and not (resume and resumable):
            also = ", --resume to continue" if resumable and not resume else ""
            raise InputError(f"{existing[0]} exists; pass --overwrite to replace the results{also}, or another --out")
        # Otherwise pictures and tables of the old model would lie among the new ones.
        for path in existing if overwrite else ():
            path.unlink()

    def store(self, results: Results) -> None:
        began = time.monotonic()
        if launched_rank() == 0:
            save(self.path / FILE_NAME, results, overwrite=True)
            write_csv(results, self.path)
        seconds = time.monotonic() - began
        self._next_storing = time.monotonic() + _PAUSE * seconds * (seconds > _BRIEF and "sweep" in results.tables)

    def store_if_due(self, results: Results) -> None:
        if time.monotonic() >= self._next_storing:
            self.store(results)
