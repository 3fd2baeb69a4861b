"""The fit kernel beside numpy with scipy or lmfit, and beside scipy around ngspice."""

from collections.abc import Callable
from functools import partial

from timing import fastest

# isort: split
import numpy as np
from fit_peers import START, Case, Values, scattered_starts


def compare(case: Case, name: str, peer: Callable[[Values], Values], starts: list[Values]) -> None:
    """Ours and the peer's in turns, so that a change in the machine's speed falls on both."""
    pairs = []
    for start in starts:
        ends: list[Values] = []
        ours = fastest(lambda start=start: [case.gummel(start) for _ in range(30)], 1) / 30
        theirs = fastest(lambda start=start, ends=ends: ends.append(peer(start)), 1)
        if abs(case.rms(ends[0]) / case.rms(case.gummel(start)) - 1) < 0.01:
            pairs.append((ours, theirs, theirs / ours))
    ours, theirs, ratio = np.median(pairs, axis=0)
    print(
        f"  {name:18} {1e3 * theirs:6.0f} ms, gummel {1e3 * ours:4.1f} ms: {ratio:4.0f} times; "
        f"medians of the {len(pairs)} of {len(starts)} runs that end at the same error"
    )


def main() -> None:
    case = Case()
    print(f"Gummel-Poon, {len(START)} parameters, {len(case.readings.curve)} bias points")
    print(f"The fits end at {case.rms(case.gummel()):.3f} % rms")
    for title, starts in (("a careful guess", [START] * 15), ("scattered starts", scattered_starts(15))):
        print(f"From {title}")
        compare(case, "numpy and scipy", partial(case.scipy, case.numpy_model), starts)
        compare(case, "numpy and lmfit", case.lmfit, starts)
        compare(case, "ngspice and scipy", partial(case.scipy, case.ngspice_model), starts[:3])


if __name__ == "__main__":
    main()
