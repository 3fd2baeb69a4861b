"""Keys of a measurement's metadata under which a reader says how it understood a file."""

from collections.abc import Iterable

FORMAT = "file format"
READ_FROM = "read from"  # a line for each column: its name, a colon and its place in the file
UNRECOGNISED = "unrecognised columns"
ASSUMED = "assumed"  # a line for each assumption
DOUBTS = "doubts"  # the same, for those of which an extraction warns


def noted(key: str, lines: Iterable[str]) -> dict[str, str]:
    text = "\n".join(dict.fromkeys(lines))
    return {key: text} if text else {}
