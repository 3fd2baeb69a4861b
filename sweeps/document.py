"""A TOML file that can say on which line a key stands."""

import re
import tomllib
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches
from os import PathLike
from pathlib import Path
from typing import Any, TypeVar

from pydantic import BaseModel, ConfigDict, ValidationError, model_validator

from gummel.datasets.limits import read_text
from gummel.sweeps.errors import PlanError

Place = tuple[str | int, ...]
FORMAT = 1

_PART = r"""(?:[\w-]+|"[^"]*"|'[^']*')"""
_KEY = rf"{_PART}(?:\s*\.\s*{_PART})*"
_HEADER = re.compile(rf"\s*(\[\[?)\s*({_KEY})\s*\]\]?\s*(#.*)?")
_ASSIGNMENT = re.compile(rf"\s*({_KEY})\s*=")
_PLAINER = {
    "missing": "is missing",
    "model_type": "must be a table",
    "dict_type": "must be a table",
    "list_type": "must be a list",
    "string_pattern_mismatch": "must be lower-case letters and digits, starting with a letter",
}


class UnknownKey(ValueError):
    def __init__(self, key: str, known: Iterable[str]) -> None:
        super().__init__(f"unknown key; {suggestion(key, known)}")
        self.key = key


def suggestion(word: str, known: Iterable[str]) -> str:
    names = list(known)
    close = get_close_matches(word.lower(), names, n=1, cutoff=0.7)
    return f"did you mean {close[0]}?" if close else f"there are {', '.join(names) or 'none'}"


class Table(BaseModel):
    """A TOML table that refuses what it does not know."""

    model_config = ConfigDict(frozen=True, strict=True, allow_inf_nan=False, protected_namespaces=())

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, data: Any) -> Any:
        for key in data if isinstance(data, dict) else ():
            if key not in cls.model_fields:
                raise UnknownKey(key, cls.model_fields)
        return data


T = TypeVar("T", bound=Table)


def _lines(text: str) -> dict[Place, int]:
    """The first line of every table and key. Keys of an inline table are on the line of that table."""
    lines: dict[Place, int] = {}
    lengths: Counter[Place] = Counter()
    table: Place = ()
    in_string = False
    for number, line in enumerate(text.split("\n"), start=1):
        place: Place = ()
        if not in_string and (header := _HEADER.fullmatch(line)):
            parts, table = _parts(header[2]), ()
            for position, part in enumerate(parts, start=1):
                table = (*table, part)
                lengths[table] += header[1] == "[[" and position == len(parts)
                table = (*table, lengths[table] - 1) if lengths[table] else table
            place = table
        elif not in_string and (assignment := _ASSIGNMENT.match(line)):
            place = (*table, *_parts(assignment[1]))
        for end in range(1, len(place) + 1):
            lines.setdefault(place[:end], number)
        in_string ^= bool((line.count('"""') + line.count("'''")) % 2)
    return lines


def _parts(key: str) -> list[str]:
    return [part.strip("'\"") for part in re.findall(_PART, key)]


class Document:
    def __init__(self, path: str | PathLike[str]) -> None:
        self.path = Path(path)
        self.text = read_text(self.path)
        try:
            self.data = tomllib.loads(self.text)
        except tomllib.TOMLDecodeError as error:
            raise PlanError(f"{self.path}: is not valid TOML: {error}") from None
        version = self.data.pop("format", 1)
        if type(version) is not int or version < 1:
            raise self.error(("format",), "must be a whole number from 1")
        if version > FORMAT:
            raise self.error(
                ("format",), f"format {version} needs a newer gummel; this one reads up to {FORMAT}"
            )

    def error(self, place: Place, cause: str) -> PlanError:
        lines = _lines(self.text)
        line = next(
            (f":{lines[place[:end]]}" for end in range(len(place), 0, -1) if place[:end] in lines), ""
        )
        key = "".join(f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in place).lstrip(".")
        return PlanError(f"{self.path}{line}: {key}: {cause}")

    @contextmanager
    def at(self, *place: str | int) -> Iterator[None]:
        """Give a ValueError its place in the file."""
        try:
            yield
        except PlanError:
            raise
        except ValueError as error:
            raise self.error(place, str(error)) from None

    def read(self, table: type[T], data: Any, place: Place = ()) -> T:
        try:
            return table.model_validate(data)
        except ValidationError as error:
            messages = []
            for found in error.errors():
                cause, where = found.get("ctx", {}).get("error"), (*place, *found["loc"])
                where = (*where, cause.key) if isinstance(cause, UnknownKey) else where
                text = _PLAINER.get(found["type"], found["msg"].replace("Input should", "must"))
                messages.append(str(self.error(where, str(cause or text))))
            raise PlanError("\n".join(messages)) from None
