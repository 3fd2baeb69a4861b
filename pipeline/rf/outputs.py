"""What an RF extraction writes: the subcircuits, and the table of elements over bias."""

import csv
import io
from collections.abc import Sequence
from dataclasses import dataclass

from gummel.datasets.text import one_line
from gummel.models.rf_fet import subcircuit
from gummel.pipeline.result import BiasPoint, Result
from gummel.pipeline.rf.judgement import Extracted

_FLAGS = {"undetermined": "Undetermined", "at_bound": "Negative, and held at the bound", "fixed": "Fixed"}


@dataclass(frozen=True)
class Sweep:
    """`biases` go with `result.biases`, and `lead` is the one that `result.parameters` shows."""

    result: Result
    biases: Sequence[Extracted]
    lead: int
    threshold: float | None


def _comments(one: Extracted, record: BiasPoint) -> list[str]:
    label = one_line(one.point.label.replace("µ", "u")).encode("ascii", "replace").decode()
    lines = [f"At {label[:200]}: a {record.verdict} fit, {record.error.rms:.3g} % rms."]
    for status, title in _FLAGS.items():
        if names := [name for name, parameter in record.parameters.items() if parameter.status == status]:
            lines.append(f"{title}: {' '.join(names)}")
    if names := [name for name, parameter in record.parameters.items() if parameter.value < 0]:
        lines.append(f"Negative: {' '.join(names)}")
    return lines


def library(biases: Sequence[Extracted], records: Sequence[BiasPoint], dialect: str) -> str:
    head = "* Extracted by gummel. Small-signal only; the pins are drain, gate, source.\n"
    head = "simulator lang=spice\n" + head if dialect == "spectre" else head
    pairs = zip(biases, records, strict=True)
    return "\n".join(
        [
            head,
            *(
                subcircuit(r.subcircuit, one.fit.values, _comments(one, r))
                for one, r in pairs
                if r.subcircuit
            ),
        ]
    )


def _as_text(name: str) -> str:
    """A spreadsheet would run a name that begins like a formula."""
    name = one_line(name)
    return f"'{name}" if name.startswith(("=", "+", "-", "@")) else name


def elements_table(records: Sequence[BiasPoint]) -> str:
    """A row for each bias, in SI units."""
    columns = list(dict.fromkeys(name for record in records for name in record.bias))
    names, figures = list(records[0].parameters), ("ft", "fmax", "gm_terminal", "gm_dc")
    text = io.StringIO()
    table = csv.writer(text, lineterminator="\n")
    details = [(name, key) for key in ("stderr", "direct") for name in names]
    head = ["subcircuit", "measurement", *map(_as_text, columns), *names, *figures, "rms_percent", "verdict"]
    table.writerow([*head, "undetermined", "at_bound", *(f"{name}_{key}" for name, key in details)])
    for record in records:
        found = record.parameters
        marked = [" ".join(n for n in names if found[n].status == s) for s in ("undetermined", "at_bound")]
        row = [record.subcircuit, _as_text(record.measurement), *map(record.bias.get, columns)]
        row += [*(found[name].value for name in names), *(getattr(record, name) for name in figures)]
        row += [
            record.error.rms,
            record.verdict,
            *marked,
            *(getattr(found[name], key) for name, key in details),
        ]
        table.writerow([f"{cell:.9g}" if isinstance(cell, float) else cell for cell in row])
    return text.getvalue()
