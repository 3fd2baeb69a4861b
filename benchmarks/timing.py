"""Times our code beside a peer in one run, on one core."""

import os
import sys
import time
from collections.abc import Callable
from pathlib import Path

# Before numpy loads, so every benchmark imports this module first.
for variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ[variable] = "1"

ROOT = Path(__file__).resolve().parents[1]
SHARED = Path(os.environ.get("GUMMEL_SHARED", ROOT.parent / "shared"))
sys.path.append(str(ROOT / "tests" / "support"))


def fastest(job: Callable[[], object], repeats: int) -> float:
    """The shortest of several runs, in seconds, since other load only ever adds time."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        job()
        times.append(time.perf_counter() - start)
    return min(times)
