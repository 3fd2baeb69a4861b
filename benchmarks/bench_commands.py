"""Whole commands, beside the time that Python takes to import numpy, scipy and h5py."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from timing import ROOT, SHARED

# isort: split
from scoring import arguments

GUMMEL = str(Path(sys.executable).with_name("gummel"))
REPEATS = 7


def once(command: list[str], folder: str) -> tuple[float, float]:
    """Seconds, and the peak memory in MB."""
    start = time.perf_counter()
    process = subprocess.Popen(command, cwd=folder, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        raise SystemExit(f"failed: {command}")
    return time.perf_counter() - start, usage.ru_maxrss / 1024


def main() -> None:
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)  # as pip leaves a package: compiled
    with tempfile.TemporaryDirectory() as folder:
        identify, case = ROOT / "examples" / "identify", arguments(SHARED, "pnp-2x10")
        once([sys.executable, str(identify / "make_data.py"), "data"], folder)
        commands = {
            "import numpy, scipy.optimize, h5py": [
                sys.executable,
                "-c",
                "import numpy, scipy.optimize, h5py",
            ],
            "gummel --help": [GUMMEL, "--help"],
            "gummel show, pnp-2x10": [GUMMEL, "show", *case[: case.index("--model")]],
            "gummel extract, pnp-2x10": [GUMMEL, "extract", *case, "--out", "card"],
            "gummel identify, the MESFET": [
                GUMMEL,
                "identify",
                str(identify / "mesfet.cir"),
                "data/mesfet.s2p",
                "--out",
                "fit",
            ],
        }
        # In turns, so that other load falls on all alike. The fastest run has the models compiled.
        rounds = [{name: once(command, folder) for name, command in commands.items()} for _ in range(REPEATS)]
    peer = 0.0
    for name in commands:
        seconds, memory = min(each[name] for each in rounds)
        peer = peer or seconds
        print(f"  {name:36} {seconds:5.2f} s  {seconds / peer:5.2f} times the import  {memory:4.0f} MB")


if __name__ == "__main__":
    main()
