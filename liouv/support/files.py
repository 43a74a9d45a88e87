"""Writing files so that a crash or a full disk never damages one, and opening HDF5 files with care.

h5py is imported on use: it loads an HDF5 library that a script without files has no need of.
"""

from __future__ import annotations

import contextlib
import os
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, BinaryIO

from liouv.support.errors import InputError, LiouvError

if TYPE_CHECKING:
    import h5py


@contextlib.contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """An open binary file that takes the place of `path` only once all of it is on the disk."""
    draft = path.with_name(path.name + ".partial")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with open(draft, "w+b") as stream:
            yield stream
            stream.flush()
            os.fsync(stream.fileno())
        os.replace(draft, path)
    except OSError as error:
        raise LiouvError(f"cannot write {path}: {error.strerror or error}; what was saved before is intact") from None
    finally:
        with contextlib.suppress(OSError):
            draft.unlink()


class _Patient:
    """Holds back a write error until the file is closed, because HDF5 can crash when a write fails."""

    def __init__(self, stream: BinaryIO) -> None:
        self._stream = stream
        self.error: OSError | None = None

    def __getattr__(self, name: str) -> Callable[..., object]:
        def call(*arguments: object) -> object:
            try:
                return 0 if self.error else getattr(self._stream, name)(*arguments)
            except OSError as error:
                self.error = error
                return 0

        return call


@contextlib.contextmanager
def writing_hdf5(path: Path, kind: str, version: int) -> Iterator[h5py.File]:
    import h5py

    with replacing(path) as stream:
        patient = _Patient(stream)
        try:
            with h5py.File(patient, "w") as file:
                file.attrs["kind"], file.attrs["format"] = kind, version
                yield file
        finally:
            if patient.error:
                raise patient.error


@contextlib.contextmanager
def reading_hdf5(path: Path, kind: str, newest: int) -> Iterator[h5py.File]:
    import h5py

    if not path.is_file():
        raise InputError(f"there is no file {path}")
    try:
        # By its name, HDF5 would share the file with any handle that is open on it, and refuse other locking flags.
        with open(path, "rb") as stream, h5py.File(stream, "r") as file:
            if str(file.attrs.get("kind")) != kind:
                raise InputError(f"{path} is not a file of {kind}")
            if file.attrs["format"] > newest:
                raise InputError(f"{path} has format {file.attrs['format']}, which needs a newer liouv")
            yield file
    except InputError:
        raise
    except PermissionError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    except (OSError, OverflowError, KeyError, ValueError, TypeError, RuntimeError) as error:
        raise InputError(f"{path} is damaged, or is not a file of {kind} ({error})") from None
