"""Write files so that a crash leaves the old or the new, and nothing is overwritten."""

import os
import re
import secrets
from collections.abc import Container, Iterator, Mapping
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path

from gummel.datasets.errors import DataError

PathLike = str | os.PathLike[str]

_WINDOWS_DEVICE = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)(\..*)?", re.I)


def sync_file(path: Path) -> None:
    with path.open("rb+") as file:
        os.fsync(file.fileno())


def sync_folder(folder: Path) -> None:
    with suppress(OSError):  # Windows and some network drives cannot sync a folder
        handle = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(handle)
        finally:
            os.close(handle)


def check_folder(folder: Path) -> None:
    """Refuse, before long work and without making it, a folder that could not be written to."""
    nearest = next((place for place in (folder, *folder.parents) if os.path.lexists(place)), folder)
    if not nearest.is_dir():
        raise DataError(f"{folder}: a file is in the way of this folder")
    if not os.access(nearest, os.W_OK):
        raise DataError(f"{folder}: no permission to write in {nearest}")


def make_folder(folder: Path) -> None:
    check_folder(folder)
    folder.mkdir(parents=True, exist_ok=True)


def refuse_existing(path: Path) -> None:
    if os.path.lexists(path):
        raise DataError(f"{path}: exists already and is never overwritten; choose another name")


def _scratch(path: Path) -> Path:
    return path.with_name(f".{secrets.token_hex(8)}.tmp")


@contextmanager
def _in_the_name_of(path: Path, scratch: Path) -> Iterator[None]:
    """A fault names the file that the user asked for."""
    try:
        yield
    except OSError as error:
        if error.errno and error.filename in (None, str(scratch)):
            error.filename = str(path)
        raise


@contextmanager
def new_file(path: Path) -> Iterator[Path]:
    """Yield a scratch path to write; it becomes `path` once it is whole and on the disk."""
    refuse_existing(path)
    make_folder(path.parent)
    scratch = _scratch(path)
    try:
        with _in_the_name_of(path, scratch):
            yield scratch
            sync_file(scratch)
        try:
            os.link(scratch, path)  # unlike a rename, this fails if another writer came first
        except OSError:
            refuse_existing(path)
            scratch.rename(path)  # a file system without links
    finally:
        with suppress(OSError):
            scratch.unlink()
    sync_folder(path.parent)


def safe_stem(name: str) -> str:
    """A file name that cannot leave its folder or hide, and that Windows accepts."""
    stem = re.sub(r"[^\w.,+=~()@-]+", "_", name).encode()[:150].decode(errors="ignore")
    stem = stem.lstrip(".-~").rstrip(".") or "measurement"
    return f"_{stem}" if _WINDOWS_DEVICE.fullmatch(stem) else stem


def unique(name: str, taken: Container[str], separator: str = "-") -> str:
    """`name`, or if that is taken `name-2`, `name-3` and so on."""
    candidates = (name if number == 1 else f"{name}{separator}{number}" for number in count(1))
    return next(candidate for candidate in candidates if candidate not in taken)


def _next_archive(folder: Path) -> Path:
    make_folder(folder)
    used = (int(entry.name) for entry in folder.iterdir() if entry.name.isdecimal())
    numbers = count(max(used, default=0) + 1)
    while True:
        with suppress(FileExistsError):
            (archive := folder / str(next(numbers))).mkdir()
            return archive


def publish(folder: PathLike, files: Mapping[str, str | bytes]) -> Path | None:
    """Write a set of files into `folder`: bytes as they are, text as UTF-8 with LF line ends.

    If any file of these names is there with other content, all of them that are there move first to
    `folder/earlier/<n>/`, which is returned. Nothing moves until all the new files are on the disk.
    """
    folder = Path(folder)
    contents: dict[Path, bytes] = {}
    for name, content in files.items():
        if Path(name).name != name or name in ("", ".."):
            raise DataError(f"{name!r} is not a plain file name")
        if (folder / name).is_dir():
            raise DataError(f"{folder / name}: a folder is in the way of this file")
        if isinstance(content, str):
            content = content.replace("\r\n", "\n").encode("utf-8", errors="backslashreplace")
        contents[folder / name] = content
    make_folder(folder)
    present = [path for path in contents if path.exists()]
    scratches = {path: _scratch(path) for path in contents}
    archive = None
    try:
        for path, scratch in scratches.items():
            with _in_the_name_of(path, scratch):
                scratch.write_bytes(contents[path])
                sync_file(scratch)
        if any(path.read_bytes() != contents[path] for path in present):
            archive = _next_archive(folder / "earlier")
            for path in present:
                path.rename(archive / path.name)
            sync_folder(archive)
        for path, scratch in scratches.items():
            scratch.replace(path)
    finally:
        for scratch in scratches.values():
            with suppress(OSError):
                scratch.unlink()
    sync_folder(folder)
    return archive
