"""Reads named matrices from .npz, .mat and Matrix Market files: sizes first, and never a pickle."""

import gzip
import math
import re
import zipfile
import zlib
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from io import BytesIO
from pathlib import Path
from tokenize import TokenError
from typing import Any

import numpy as np
from scipy import io, sparse

from gummel.models.reduction.errors import StructureError
from gummel.models.reduction.limits import MAX_ENTRIES, check_matrix_size
from gummel.pipeline.errors import InputError

FORMAT = 1  # of reduced.npz
_NAMES = frozenset("GCBLEAD")
_MEMBER = re.compile(r"(?P<set>|.*[._-])(?P<name>[GCBLEAD])(?:\.(?:mtx|mm|npz)(?:\.gz)?)?", re.I)
_NOT_A_NUMBER = re.compile(rb"[^0-9eE+.\s-]|[eE][+-]?(?![0-9+-])")
_DAMAGE = (ValueError, TypeError, LookupError, EOFError, OSError, OverflowError, NotImplementedError)


@contextmanager
def _reading(path: Path, kind: str) -> Iterator[None]:
    try:
        yield
    except (InputError, StructureError) as error:
        raise InputError(f"{path}: {error}") from None
    except (*_DAMAGE, TokenError, zipfile.BadZipFile, zlib.error, io.matlab.MatReadError) as error:
        if isinstance(error, OSError) and error.filename:
            raise
        raise InputError(f"{path}: cannot be read as {kind}: {error}") from None


def _by_name(keys: Iterable[str]) -> dict[str, str]:
    """The key of each matrix. A capital wins, since `g` or `c` beside it is some other variable."""
    return {key.upper(): key for key in sorted(keys, reverse=True) if key.upper() in _NAMES}


class _Archive:
    def __init__(self, archive: zipfile.ZipFile) -> None:
        self.archive = archive
        self.keys = {name.removesuffix(".npy") for name in archive.namelist() if name.endswith(".npy")}

    def array(self, key: str, *, part: bool = False) -> Any:
        if key not in self.keys:
            raise InputError(f"the sparse matrix lacks its {key}")
        with self.archive.open(f"{key}.npy") as file:
            old = np.lib.format.read_magic(file) == (1, 0)
            read_header = np.lib.format.read_array_header_1_0 if old else np.lib.format.read_array_header_2_0
            shape, _, dtype = read_header(file)
            if dtype.hasobject:
                raise InputError(
                    f"{key} is a pickled object, which is never loaded; save a sparse matrix "
                    f"as {key}_data, {key}_indices, {key}_indptr and {key}_shape"
                )
            entries = math.prod(shape) * math.ceil(dtype.itemsize / 16)
            if part and entries > MAX_ENTRIES:
                raise InputError(f"{key} has {entries:,} entries, above the limit of {MAX_ENTRIES:,}")
            if not part:
                check_matrix_size(key, shape, entries)
            file.seek(0)
            return np.lib.format.read_array(file, allow_pickle=False)

    def text(self, key: str, default: str) -> str:
        return str(self.array(key).astype(str).item()) if key in self.keys else default

    def sparse(self, name: str, prefix: str) -> Any:
        """As `scipy.sparse.save_npz` stores one, with `prefix` before each key."""
        shape = tuple(int(length) for length in self.array(f"{prefix}shape"))
        check_matrix_size(name, shape, 0)
        layout = self.text(f"{prefix}format", "coo" if f"{prefix}row" in self.keys else "csr")
        if layout not in ("csr", "csc", "coo"):
            raise InputError(f"{name} is stored as {layout!r}; save it as csr, csc or coo")
        keys = ("data", "row", "col") if layout == "coo" else ("data", "indices", "indptr")
        data, first, second = (self.array(prefix + key, part=True) for key in keys)
        if layout == "coo":
            return sparse.coo_array((data, (first, second)), shape)
        matrix = getattr(sparse, f"{layout}_array")((data, first, second), shape)
        matrix.check_format()
        return matrix


def _read_npz(path: Path, name: str = "") -> dict[str, Any]:
    with _reading(path, "an .npz file"), zipfile.ZipFile(path) as file:
        archive = _Archive(file)
        if name and {"data", "shape"} <= archive.keys:
            return {name: archive.sparse(name, "")}
        version = archive.text("format", "1")
        if version.isdecimal() and int(version) > FORMAT:
            raise InputError(f"format {version} needs a newer gummel; this one reads up to {FORMAT}")
        found = {name: archive.array(key) for name, key in _by_name(archive.keys).items()}
        for name, key in _by_name(
            k.removesuffix("_data") for k in archive.keys if k.endswith("_data")
        ).items():
            found[name] = archive.sparse(name, f"{key}_")
        if "ports" in archive.keys and archive.array("ports").dtype.kind in "US":
            found["ports"] = archive.text("ports", "")
        return found


def _read_mat(path: Path) -> dict[str, Any]:
    with _reading(path, "a MATLAB file"), path.open("rb") as file:
        if io.matlab.matfile_version(file)[0] == 2:
            raise InputError("is of MATLAB's version 7.3; save it with the option -v7")
        listed = {key: (shape, kind) for key, shape, kind in io.whosmat(file)}
        keys = _by_name(listed)
        for name, key in keys.items():
            shape, kind = listed[key]
            if kind in ("cell", "struct", "object", "char", "function", "opaque"):
                raise InputError(f"{name} is a {kind}, not a matrix")
            check_matrix_size(name, shape, 0 if kind == "sparse" else math.prod(shape))
        if (size := path.stat().st_size) > 32 * MAX_ENTRIES:  # no header counts a sparse matrix's entries
            raise InputError(f"has {size:,} bytes, above the limit of {32 * MAX_ENTRIES:,}")
        loaded = io.loadmat(file, variable_names=list(keys.values()))
        for key in keys.values():
            if hasattr(loaded[key], "check_format"):
                loaded[key].check_format()
        return {name: loaded[key] for name, key in keys.items()}


def _read_market(path: Path, name: str) -> dict[str, Any]:
    with _reading(path, "a Matrix Market file"):
        rows, columns, entries, layout, _, symmetry = io.mminfo(path)
        mirrored = layout == "coordinate" and symmetry != "general"
        check_matrix_size(name, (rows, columns), entries * (2 if mirrored else 1))
        most = 100 * entries + 1_000_000  # bytes: a long line for each entry, and comments
        with gzip.open(path) if path.suffix == ".gz" else path.open("rb") as file:
            text = file.read(most + 1)
        if len(text) > most:
            raise ValueError(f"it is far too long for its {entries} entries")
        # scipy reads 1.5D-12 as 1.5 and 1,5 as 1, and can crash on a last line without its end.
        if stray := _NOT_A_NUMBER.search(text, text.find(b"\n", text.rfind(b"\n%") + 1)):
            number = text.count(b"\n", 0, stray.start()) + 1
            raise ValueError(f"line {number} holds what is not a finite number in the form 1.5e-12")
        return {name: io.mmread(BytesIO(text + b"\n"))}


def _is_member(path: Path) -> bool:
    """Whether a file is named as one matrix of a set: G.mtx, coil_G.npz or coil.G."""
    return path.is_file() and bool(_MEMBER.fullmatch(path.name))


def _holds_one_matrix(path: Path) -> bool:
    if path.suffix.lower() != ".npz":
        return path.suffix.lower() != ".mat"
    with _reading(path, "an .npz file"), zipfile.ZipFile(path) as file:
        return "data.npy" in file.namelist()


def _set_of(path: Path) -> str | None:
    match = _MEMBER.fullmatch(path.name)
    return match["set"] if match else None


def _members(paths: Sequence[Path]) -> list[Path]:
    """One file of a set stands for all of it, as does its folder."""
    if len(paths) > 1:
        return list(paths)
    if paths[0].is_dir():
        return sorted(filter(_is_member, paths[0].iterdir()))
    siblings = sorted(filter(_is_member, paths[0].parent.iterdir()))
    return [path for path in siblings if _set_of(path) == _set_of(paths[0])] or list(paths)


def read_matrices(paths: Sequence[Path]) -> dict[str, Any]:
    """The matrices by their letters, and `ports` where the file states it."""
    if len(paths) == 1 and paths[0].is_dir() and not _members(paths):
        whole = [path for path in paths[0].iterdir() if path.suffix.lower() in (".mat", ".npz")]
        paths = whole if len(whole) == 1 else paths
    if len(paths) == 1 and paths[0].is_file() and not _holds_one_matrix(paths[0]):
        return _read_mat(paths[0]) if paths[0].suffix.lower() == ".mat" else _read_npz(paths[0])
    found: dict[str, Any] = {}
    for path in _members(paths):
        if not (match := _MEMBER.fullmatch(path.name)):
            raise InputError(
                f"{path}: holds one matrix, so its name must say which, as G.mtx or coil_G.mtx do"
            )
        if (name := match["name"].upper()) in found:
            raise InputError(f"{path}: is a second matrix {name}; name the files of one system")
        found |= _read_npz(path, name) if path.suffix.lower() == ".npz" else _read_market(path, name)
    return found
