"""The table of dies, the table of their statistics, and the library of their cards."""

import csv
import io
import re
from collections.abc import Iterable, Sequence

from gummel.datasets.text import one_line
from gummel.pipeline.wafer.records import Wafer


def _cell(value: object) -> object:
    """A spreadsheet would run text that begins like a formula."""
    if isinstance(value, str):
        return re.sub(r"""(^|;)([ "]*[=+@-])""", r"\1'\2", one_line(value))
    return f"{value:.9g}" if isinstance(value, float) else value


def _text(rows: Iterable[Sequence[object]]) -> str:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows([_cell(cell) for cell in row] for row in rows)
    return text.getvalue()


def dies_table(wafer: Wafer) -> str:
    fitted = [name for name, spread in wafer.spreads.items() if not spread.measured]
    head = ["die", "column", "row", "status", "reason", "card", "rms_percent", *wafer.spreads]
    rows = (
        [
            *(die.name, die.column, die.row, die.status, die.reason, die.card, die.rms),
            *map(die.values.get, wafer.spreads),
            *map(die.stderr.get, fitted),
        ]
        for die in wafer.dies
    )
    return _text([[*head, *(f"{name}_stderr" for name in fitted)]]) + _text(rows)


def statistics_table(wafer: Wafer) -> str:
    keys, of_trend = (
        ("unit", "typical", "median", "min", "max", "total", "process", "noise"),
        ("centre", "edge", "random"),
    )
    rows = (
        [
            name,
            *(getattr(spread, key) for key in keys),
            *(getattr(spread.trend, key, None) for key in of_trend),
        ]
        for name, spread in wafer.spreads.items()
    )
    return _text([["name", *keys, *of_trend], *rows])


def dies_library(wafer: Wafer, cards: Sequence[str], dialect: str) -> str:
    """`cards` go with `wafer.dies`."""
    mark = "//" if dialect == "spectre" else "*"
    return "\n".join(
        f"{mark} Die {re.sub(r'[^ -Z_a-z]', '?', die.name)}: {die.status}, {die.rms:.3g} % rms\n{card}"
        for die, card in zip(wafer.dies, cards, strict=True)
        if card
    )
