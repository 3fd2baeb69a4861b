"""Text for the terminal, where names from users' files must not act as control sequences."""

import re
import sys
from collections.abc import Sequence

_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")


def say(text: str = "") -> None:
    print(_CONTROL.sub("?", text), flush=True)


def complain(text: str) -> None:
    """Print progress, a warning or an error, apart from the command's result."""
    print(_CONTROL.sub("?", text), file=sys.stderr, flush=True)


def say_table(rows: Sequence[Sequence[str]]) -> None:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        say("  " + "  ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True)).rstrip())
