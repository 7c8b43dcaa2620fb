"""The place where a dataset lives: a folder, or a prefix in an object store."""

import os
import re
import string
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from urllib.parse import quote

import pyarrow as pa
from pyarrow import fs

from cvrp_ray.problem.errors import InputError

Location = str | os.PathLike[str]

_PARTIAL = ".partial-"


def is_uri(location: Location) -> bool:
    return re.match(r"[a-zA-Z][\w+.-]+://", os.fspath(location)) is not None


class Storage:
    """Files that appear whole, named by their path from the dataset's root."""

    def __init__(self, location: Location) -> None:
        self.location = os.fspath(location)
        if is_uri(location):
            escaped = quote(self.location, safe=string.punctuation)  # spaces and accents
            try:
                self.filesystem, root = fs.FileSystem.from_uri(escaped)
            except (pa.ArrowException, OSError) as error:
                raise InputError(f"Cannot open {self.location}: {error}") from None
        else:
            self.filesystem = fs.LocalFileSystem()
            root = Path(location).expanduser().absolute().as_posix()
        self.root: str = root.rstrip("/")
        self.local = isinstance(self.filesystem, fs.LocalFileSystem)

    def path(self, name: str) -> str:
        return f"{self.root}/{name}"

    def names(self, folder: str) -> list[str]:
        """The files in a folder and below it, sorted. A missing folder is empty."""
        selector = fs.FileSelector(self.path(folder), allow_not_found=True, recursive=True)
        found = self.filesystem.get_file_info(selector)
        return sorted(info.path[len(self.root) + 1 :] for info in found if info.is_file)

    def open(self, name: str) -> pa.NativeFile:
        return self.filesystem.open_input_file(self.path(name))

    def read(self, name: str) -> bytes:
        with self.open(name) as file:
            content: bytes = file.read()
        return content

    def write(self, name: str, content: bytes | pa.Buffer) -> None:
        """Whatever interrupts this, readers see all of the file or none of it."""
        with self.explaining_failure():
            if self.local:
                _write_whole(Path(self.path(name)), content, staging=Path(self.root))
            else:
                with self.filesystem.open_output_stream(self.path(name)) as upload:
                    upload.write(content)

    @contextmanager
    def explaining_failure(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise OSError(
                f"Cannot write to {self.location}: {error.strerror or error}. Rows already "
                "written are safe: put this right, and the same command does the rest."
            ) from error

    def delete(self, name: str) -> None:
        with suppress(FileNotFoundError):
            self.filesystem.delete_file(self.path(name))

    def remove_partial_files(self) -> None:
        """Clears what a killed writer left. Only for the holder of the dataset's lock."""
        if self.local:
            for partial in Path(self.root).glob(_PARTIAL + "*"):
                partial.unlink()


def _write_whole(target: Path, content: bytes | pa.Buffer, staging: Path) -> None:
    partial = staging / (_PARTIAL + uuid.uuid4().hex)
    target.parent.mkdir(parents=True, exist_ok=True)
    try:
        with partial.open("wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        partial.replace(target)
    finally:
        partial.unlink(missing_ok=True)
    _sync_folder(target.parent)


def _sync_folder(folder: Path) -> None:
    """Makes a rename outlast a power cut. Not every system can."""
    with suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
