"""The outside scorer, which shares no code with gummel."""

import re
import shlex
import subprocess
import sys


def _score(shared, *words):
    return subprocess.run(
        [sys.executable, shared / "tools" / "score.py", *words], capture_output=True, text=True
    )


def arguments(shared, case):
    return shlex.split(_score(shared, case).stdout)


def scored(shared, case, card):
    """Whether the card passes, its rms, and the reference's."""
    run = _score(shared, case, card)
    rms, reference = map(float, re.findall(r"rms ([\d.]+) %", run.stdout))
    return run.returncode == 0, rms, reference
