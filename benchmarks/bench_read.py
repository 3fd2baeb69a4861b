"""Reading: how time grows with a file's size, beside plain readers, and how soon excess is refused."""

from timing import SHARED, fastest  # isort: skip

import sys
import tempfile
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
from oversized import read_capped, write_oversized

from gummel.datasets import Measurement, export, load

MOST_GROWTH = 12  # times as long, for ten times the size


def enlarged(one: Measurement, times: int) -> Measurement:
    """The same biases at more frequencies."""
    assert one.frequency is not None
    hertz = np.concatenate([one.frequency + k * one.frequency.max() for k in range(times)])
    tiled = {name: replace(m, values=np.tile(m.values, (1, times, 1, 1))) for name, m in one.matrices.items()}
    return replace(one, frequency=hertz, matrices=tiled)


def table(path: Path, size: int) -> Path:
    vd = np.tile(np.linspace(0, 5, 101), size // (101 * 39))  # a row takes 39 bytes
    vg = np.arange(len(vd)) // 101 / 100
    rows = np.column_stack([vg, vd, vg * np.tanh(vd)])
    np.savetxt(path, rows, "%.6e", ",", header="Vg (V),Vd (V),Id (mA)", comments="")
    return path


def main(folder: Path) -> bool:
    largest = max((SHARED / "data").rglob("*.mdm"), key=lambda path: path.stat().st_size)
    size, (real,) = largest.stat().st_size, load(largest)
    print(f"The largest public file is {largest.name}, {size / 1e6:.1f} MB")
    pairs = {
        "MDM": [export([enlarged(real, n)], folder / str(n), ["mdm"])[0] for n in (2, 20)],
        "table": [table(folder / f"{n}.csv", n * size) for n in (1, 10)],
    }
    holds = True
    for name, (small, large) in pairs.items():
        # Each in a process of its own, as a command reads it: a warm heap would favour the small file.
        turns = [[read_capped([path])[0][1] for path in (small, large)] for _ in range(3)]
        short, long = np.min(turns, axis=0)
        holds &= long <= MOST_GROWTH * short
        megabytes = " and ".join(f"{path.stat().st_size / 1e6:.1f}" for path in (small, large))
        print(f"{name}, {megabytes} MB: {short:.2f} and {long:.2f} s, {long / short:.1f} times as long")
    small = pairs["table"][0]
    peer = fastest(lambda: np.genfromtxt(small, delimiter=",", skip_header=1), 3)
    print(f"A table takes {fastest(partial(load, small), 3) / peer:.1f} times as long as numpy.genfromtxt")

    print("Under a cap of 2 GB:")
    paths = [pairs["MDM"][1], pairs["table"][1], *write_oversized(folder)]
    for path, (outcome, seconds) in zip(paths, read_capped(paths), strict=True):
        print(f"  {path.name:16} {seconds:5.2f} s  {outcome}")
    return holds


if __name__ == "__main__":
    if sys.platform != "linux":
        sys.exit("Only Linux caps a process's memory")
    with tempfile.TemporaryDirectory() as scratch:
        if not main(Path(scratch)):
            sys.exit(f"A file of ten times the size took more than {MOST_GROWTH} times as long")
