"""Writing a run that may have been begun by a process that is now dead."""

from collections.abc import Mapping
from pathlib import Path
from types import TracebackType
from typing import Self

from gummel.datasets.errors import DataError
from gummel.datasets.files import PathLike, make_folder
from gummel.datasets.store import (
    HEADER,
    RunWriter,
    is_unfinished,
    part_names,
    refuse_existing_run,
    run_attributes,
    run_index,
    run_is_complete,
)


class RunClaim(RunWriter):
    """Entering only locks the run, so that a second writer is refused before it can touch an instrument.

    `stored` then holds the attributes of what is there, if anything is. `begin` makes ready to `add`.
    Without `merge_unfinished`, a run that an error ends stays a folder of parts.
    """

    def __init__(self, path: PathLike, *, resume: bool, merge_unfinished: bool) -> None:
        super().__init__(path)
        self._resume, self._merge_unfinished = resume, merge_unfinished
        self.stored: dict[str, str] | None = None
        self.finished = self.begun = False

    def __enter__(self) -> Self:
        if self.path.is_dir():
            raise DataError(f"{self.path}: is a folder; give the name of the run's file")
        if not self._resume:
            refuse_existing_run(self.path, "choose another name, or go on with it by --resume")
        if self._folder.exists() or not (self.path.is_file() and run_is_complete(self.path)):
            make_folder(self.path.parent)
            self._claim(exist_ok=self._resume)
        try:
            self._look()
        except BaseException:
            self._release()
            raise
        return self

    def _look(self) -> None:
        if self.path.exists() or is_unfinished(self.path):
            self.stored = run_attributes(self.path)
            self.finished = run_is_complete(self.path)
        if not self._lock:
            return
        header = self._folder / HEADER
        if part_names(self._folder) and not header.is_file():
            raise DataError(f"{self._folder}: has lost its {HEADER}; save its files with gummel import")
        if self.path.is_file() and header.is_file():  # killed between the merge and the tidying
            if run_attributes(header) != self.stored or len(run_index(self.path)) < len(
                part_names(self._folder)
            ):
                raise DataError(f"{self.path} and {self._folder.name} are two different runs; move one away")
            self._clear()
        self._clear_scratch()

    def begin(self, attributes: Mapping[str, str]) -> None:
        """`attributes` are for a new run. An old one keeps its own."""
        self._attributes = dict(attributes if self.stored is None else self.stored)
        if not is_unfinished(self.path):
            self._write_header()
        if self.path.is_file():
            self._unpack()
        self._added = max((int(Path(name).stem) + 1 for name in part_names(self._folder)), default=0)
        self.begun = True

    def _unpack(self) -> None:
        """The file outranks the parts until all of them are on the disk."""
        from gummel.datasets import hdf5

        for measurement in hdf5.read(self.path):
            self.add(measurement)
        self.path.unlink()

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        if self.begun and error and not part_names(self._folder):
            self._clear()  # it holds nothing, and would only block the next try
        elif self.begun and (self._merge_unfinished or not error):
            super().__exit__(kind, error, trace)
        self._release()
