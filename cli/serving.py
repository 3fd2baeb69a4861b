"""A simulated bench for other programs, with whoever is at the keyboard as its operator."""

import os
import sys
import threading
import time
from contextlib import suppress
from pathlib import Path

from gummel.cli.terminal import complain, say, say_table
from gummel.instruments import DriverError
from gummel.instruments.simulated import Lab
from gummel.sweeps import read_bench, simulate
from gummel.sweeps.signals import Signals

_HELP = "Type device, open, short, dc, cv HIGH LOW, rf PORT1 PORT2 or outputs. Ctrl-C stops."


def serve_until_stopped(path: Path) -> None:
    with simulate(read_bench(path)) as lab, Signals() as signals:
        say_table(
            [[name, address, lab.instruments[name].identity] for name, address in lab.addresses.items()]
        )
        complain(_HELP)
        threading.Thread(target=_operate, args=(lab,), daemon=True).start()
        while not signals.received:
            time.sleep(0.1)
        _obey(lab, "outputs")


def _operate(lab: Lab) -> None:
    """Unbuffered, since a thread that waits inside sys.stdin can crash the interpreter's exit."""
    typed = b""
    with suppress(OSError, ValueError, AttributeError):
        keyboard = sys.stdin.fileno()
        if os.name == "posix" and os.isatty(keyboard) and os.tcgetpgrp(keyboard) != os.getpgrp():
            return  # a background job that read the terminal would be suspended
        while more := os.read(keyboard, 1024):
            *lines, typed = (typed + more).split(b"\n")
            for line in lines:
                _obey(lab, line.decode("utf-8", "replace"))


def _obey(lab: Lab, line: str) -> None:
    word, *terminals = line.split() or [""]
    try:
        if word == "outputs":
            say(f"outputs on: {', '.join(lab.outputs_on()) or 'none'}")
            if lab.stage:
                say(f"probes: {'down' if lab.stage.down else 'up'}")
                say(f"violations: {'; '.join(lab.violations) or 'none'}")
        elif word in ("dc", "cv", "rf"):
            lab.connect(word, *terminals)
            say("done")
        else:
            lab.probe(word)
            say("done")
    except DriverError as error:
        complain(f"{error}. {_HELP}")
