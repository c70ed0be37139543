"""A reader with its file. Each format that needs more than the defaults has a subclass."""

from __future__ import annotations

import os
from collections.abc import Collection, Iterable, Sequence
from pathlib import Path
from typing import NamedTuple

from vtkmodules.vtkCommonDataModel import vtkDataObject
from vtkmodules.vtkCommonExecutionModel import vtkAlgorithm, vtkStreamingDemandDrivenPipeline

from ...errors import FileError
from ...remarks import some_of
from .. import text
from ..complaints import raising_complaints
from ..contents import arrays_in


class Wishes(NamedTuple):
    """The user's options, as far as they bear on reading."""

    #: Of a file with several meshes, the one with these arrays is taken.
    arrays: Collection[str] = ()
    separate_blocks: bool = False
    #: Whether a reader that can make point data of the cell data does so.
    readers_point_data: bool = False
    boundary_values: bool = False


NO_WISHES = Wishes()
#: How a note begins that names what a file holds and its dataset lacks.
NOT_READ = "not read"


class Source:
    #: Otherwise the reader's warnings are passed on to the user.
    warnings_are_errors = False

    def __init__(self, reader: vtkAlgorithm, path: Path, kind: str, wishes: Wishes) -> None:
        """`kind` is the format's name."""
        self.reader, self.path, self.wishes = reader, path, wishes
        #: What the reader gets. Messages name `path`, of which this may be a cleaner copy.
        self.file = path
        self.damaged = damaged(path, kind)
        #: For the user. Reading a step may add some.
        self.warnings: list[str] = []
        #: What the file holds and is not read, and what is assumed about it.
        self.notes: list[str] = []

    def files(self) -> Iterable[Path]:
        """Those that the reader will open, as far as they are known before."""
        return [self.path]

    def folders(self) -> Iterable[Path]:
        """Those in which every file belongs to the input."""
        return []

    def check(self) -> None:
        """Raises for damage that the reader would overlook or crash on."""

    def name_file(self) -> None:
        self.reader.SetFileName(os.fsencode(self.file))  # a name need not be UTF-8

    def choose(self) -> None:
        """Turns on all that the file holds. The reader has listed it by now."""

    def open(self) -> Sequence[float | None]:
        """The time of each step. A file without time has the one step None."""
        self.check()
        with raising_complaints(self.damaged, self.warnings_are_errors, self.warnings):
            self.name_file()
            self.reader.UpdateInformation()
            self.choose()
            self.reader.UpdateInformation()
        key = vtkStreamingDemandDrivenPipeline.TIME_STEPS()
        self.times: Sequence[float | None] = self.reader.GetOutputInformation(0).Get(key) or [None]
        return self.times

    def update(self, step: int) -> None:
        if (time := self.times[step]) is None:
            self.reader.Update()
        else:
            self.reader.UpdateTimeStep(time)

    def complete(self, dataset: vtkDataObject, step: int) -> None:
        """Raises if the reader has left something out, or mends it."""

    def read(self, step: int) -> vtkDataObject:
        """The dataset is valid until the next is read."""
        with raising_complaints(self.damaged, self.warnings_are_errors, self.warnings):
            self.update(step)
        dataset = self.reader.GetOutputDataObject(0)
        if dataset is None or self.reader.GetErrorCode():
            raise FileError(self.damaged)
        self.complete(dataset, step)
        return dataset

    def fault(self, cause: str) -> FileError:
        return FileError(f"cannot read {self.path}: {cause}")

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)

    def leave_out(self, what: str, names: Iterable[str], reason: str) -> None:
        """Notes the `names`, if there are any."""
        if quoted := [f"'{name}'" for name in dict.fromkeys(names)]:
            self.note(f"{NOT_READ}: the {what} {', '.join(quoted)}; {reason}")

    def require_file(self, file: Path) -> None:
        if not file.is_file():
            raise self.fault(f"{file} is missing")
        if not file.stat().st_size:
            raise self.fault(f"{file} is empty")

    def require_plain_file(self, file: Path) -> None:
        """For one that may be text."""
        self.require_file(file)
        if form := text.foreign_form(file):
            raise self.fault(f"{file} {form}")

    def require_arrays(self, dataset: vtkDataObject, names: Iterable[str]) -> None:
        present = {array.GetName() for array in arrays_in(dataset)}
        if missing := [f"'{name}'" for name in dict.fromkeys(names) if name not in present]:
            raise self.fault(
                f"VTK's reader left out {some_of(missing)}; the data may be truncated or damaged"
            )

    def listed(self, kind: str) -> list[str]:
        """The names in one of the reader's lists, such as "Cell" or "Patch"."""
        count = getattr(self.reader, f"GetNumberOf{kind}Arrays")()
        return [getattr(self.reader, f"Get{kind}ArrayName")(index) for index in range(count)]

    def turn_on(self, *kinds: str) -> None:
        for kind in kinds:
            for name in self.listed(kind):
                getattr(self.reader, f"Set{kind}ArrayStatus")(name, 1)


def damaged(path: Path, kind: str) -> str:
    message = f"cannot read {path}: it is truncated, damaged, or not in the {kind} format"
    if os.sep != "\\" and "\\" in str(path.absolute()):
        message += ", or VTK's reader took the backslash in its path for a separator"
    return message
