"""Write Touchstone files, one for each bias point."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from gummel.datasets.measurement import Flag, Measurement
from gummel.datasets.networks import to_network
from gummel.datasets.text import one_line


def objection(measurement: Measurement) -> str:
    if measurement.frequency is None or all(matrix.kind != "S" for matrix in measurement.matrices.values()):
        return "it has no S-parameters"
    if len(np.unique(measurement.frequency)) < len(measurement.frequency):
        return "it repeats a frequency"
    return ""


def _comments(measurement: Measurement, matrix: str, bias: int) -> str:
    # Each line begins with a word of ours, since readers act on comments such as "Port Impedance".
    lines = [f"measurement {measurement.name}", f"matrix {matrix}"]
    lines += [f"dummy {measurement.metadata['dummy']}"] if "dummy" in measurement.metadata else []
    lines += [f"device {measurement.device}"] if measurement.device else []
    lines += [] if measurement.temperature is None else [f"temperature {measurement.temperature:g} C"]
    for name, column in measurement.columns.items():
        flags = "".join(f" ({str(flag.name).lower()})" for flag in Flag if column.flags[bias] & flag)
        role = "bias" if column.forced else "reading"
        lines.append(f"{role} {name} = {float(column.values[bias])!r} {column.unit}{flags}")
    return "".join(f"! {one_line(line).encode('ascii', 'backslashreplace').decode()}\n" for line in lines)


def texts(measurement: Measurement, matrix: str, version: int = 1) -> Iterator[str]:
    """A file's text for each bias. Only version 2 keeps ports of unequal, real impedance."""
    assert measurement.frequency is not None
    order = np.argsort(measurement.frequency)  # a falling frequency would start the noise data
    chosen = replace(measurement.matrices[matrix], values=measurement.matrices[matrix].values[:, order])
    measurement = replace(measurement, frequency=measurement.frequency[order], matrices={matrix: chosen})
    for bias in range(measurement.biases):
        network = to_network(measurement, bias)
        if (chosen.z0 != (chosen.z0[0] if version == 1 else chosen.z0).real).any():
            network.renormalize(50)
        options = {"version": "2.0"} if version == 2 else {}
        text = network.write_touchstone(
            "unused", return_string=True, skrf_comment=False, form="ri", **options
        )
        yield _comments(measurement, matrix, bias) + text


def numbered(count: int) -> list[str]:
    """Endings that sort in their order."""
    return [f"_{number:0{max(3, len(str(count)))}}" for number in range(1, count + 1)]


def write(measurement: Measurement, version: int = 1) -> Iterator[tuple[str, str]]:
    """The ending of each file's name, and its text."""
    for name, matrix in measurement.matrices.items():
        if matrix.kind == "S":
            label, suffix = "" if name == "s" else f"_{name}", f"s{len(matrix.z0)}p" if version == 1 else "ts"
            for number, text in zip(
                numbered(measurement.biases), texts(measurement, name, version), strict=True
            ):
                yield f"{label}{number}.{suffix}", text
