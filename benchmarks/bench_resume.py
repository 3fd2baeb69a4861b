"""Kill a wafer run 100 times, and resume it each time. Any loss, double or unsafe move ends this script."""

import random
import tempfile
from collections import Counter
from itertools import cycle
from pathlib import Path

import timing  # noqa: F401

# isort: split
from kills import kill_and_resume

KILLS = 100


def main() -> None:
    seeded, struck, wafers = random.Random(1), Counter[str](), 0
    probers = cycle(("sentio", "velox"))
    while struck.total() < KILLS:
        moments = [*seeded.choices(("any", "any", "any", "biased"), k=6), "merge", "merge"][
            : KILLS - struck.total()
        ]
        with tempfile.TemporaryDirectory() as folder:
            struck += kill_and_resume(Path(folder), seeded, moments, next(probers))
        wafers += 1
    print(f"{struck.total()} kills over {wafers} wafers:")
    for where, count in struck.most_common():
        print(f"{count:5}  {where}")
    print("Nothing was lost or doubled, nothing moved unsafely, and each wafer ended as one HDF5 file.")


if __name__ == "__main__":
    main()
