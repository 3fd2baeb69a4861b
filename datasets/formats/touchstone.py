"""Write Touchstone 1 files, one for each bias point."""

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
    lines += [f"device {measurement.device}"] if measurement.device else []
    lines += [] if measurement.temperature is None else [f"temperature {measurement.temperature:g} C"]
    for name, column in measurement.columns.items():
        flags = "".join(f" ({str(flag.name).lower()})" for flag in Flag if column.flags[bias] & flag)
        role = "bias" if column.forced else "reading"
        lines.append(f"{role} {name} = {float(column.values[bias])!r} {column.unit}{flags}")
    return "".join(f"! {one_line(line).encode('ascii', 'backslashreplace').decode()}\n" for line in lines)


def write(measurement: Measurement) -> Iterator[tuple[str, str]]:
    """The ending of each file's name, and its text."""
    assert measurement.frequency is not None
    order = np.argsort(measurement.frequency)  # a falling frequency would start the noise data
    matrices = {name: replace(m, values=m.values[:, order]) for name, m in measurement.matrices.items()}
    measurement = replace(measurement, frequency=measurement.frequency[order], matrices=matrices)
    digits = max(3, len(str(measurement.biases)))
    for name, matrix in matrices.items():
        for bias in range(measurement.biases if matrix.kind == "S" else 0):
            network = to_network(measurement, bias, name)
            if (matrix.z0 != matrix.z0[0].real).any():  # version 1 has one real impedance for all ports
                network.renormalize(50)
            text = network.write_touchstone("unused", return_string=True, skrf_comment=False, form="ri")
            label = "" if name == "s" else f"_{name}"
            yield (
                f"{label}_{bias + 1:0{digits}}.s{network.nports}p",
                _comments(measurement, name, bias) + text,
            )
