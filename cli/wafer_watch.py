"""A wafer run as the terminal and its live page show it."""

import json
import sys
import time
from contextlib import suppress
from datetime import timedelta
from pathlib import Path

from gummel.cli.live_page import redraw
from gummel.cli.terminal import complain, say
from gummel.pipeline.report.wafer_live import live_wafer_page
from gummel.sweeps import Bench, Plan, Request, RunError, WaferStatus, measure_wafer
from gummel.sweeps.wafer_plan import WaferPlan, die_text

_PAGE_SHARE = 0.02  # of the run's time, at most, goes into drawing


def ask_operator(request: Request) -> None:
    complain(f"All outputs are off. {request.text} Then press Enter.")
    if not sys.stdin.readline():
        raise RunError("this needs an operator, but nobody is at the keyboard")


def _tell(text: str) -> None:
    with suppress(OSError):  # a full disk or a closed terminal
        complain(text)


class _Watcher:
    def __init__(self, wafer: WaferPlan, out: Path) -> None:
        self._wafer, self._title = json.loads(wafer.as_json()), out.name
        self._page = Path(f"{out}.html")
        self._told: int | None = None
        self._next_drawing, self._doing = 0.0, ""

    def __call__(self, status: WaferStatus) -> None:
        if self._told is None:
            self._told = len(status.done)
            _tell(f"The map so far: {self._page}")
        for (celsius, die), reason in list(status.done.items())[self._told :]:
            self._told += 1
            left = f"; {timedelta(seconds=round(status.seconds_left))} left" if status.seconds_left else ""
            outcome = "FAILED" if reason else "measured"
            _tell(f"[{self._told}/{status.planned}] die {die_text(die)} at {celsius:g} °C: {outcome}{left}")
        doing = status.message.partition(" at ")[0]
        if status.state == "running" and not status.current and doing != self._doing:
            _tell(status.message)
        self._doing = doing
        if status.state != "running" or time.monotonic() > self._next_drawing:
            self._draw(status)

    def close_page(self, status: WaferStatus) -> None:
        """A process killed just after its merge leaves a page that still says "running"."""
        with suppress(OSError):
            if b'http-equiv="refresh"' in self._page.read_bytes():
                self._draw(status)

    def _draw(self, status: WaferStatus) -> None:
        start = time.monotonic()
        shown = status.done, status.current, status.state, status.seconds_left, status.message
        redraw(self._page, lambda: live_wafer_page(self._title, self._wafer, *shown), _tell)
        self._next_drawing = start + (time.monotonic() - start) / _PAGE_SHARE


def watch_wafer(plan: Plan, wafer: WaferPlan, bench: Bench, out: Path, resume: bool) -> None:
    watcher = _Watcher(wafer, out)
    status = measure_wafer(
        plan,
        bench,
        out,
        resume=resume,
        operator=None if bench.simulated else ask_operator,
        status=watcher,
        warn=lambda text: _tell(f"warning: {text}"),
    )
    watcher.close_page(status)
    failed = sum(map(bool, status.done.values()))
    where = " on a simulated bench" if bench.simulated else ""
    good = len(status.done) - failed
    say(f"{out} is finished: {good} of {status.planned} dies measured{where}, {failed} failed.")
    if not status.taken:
        say("Nothing was left to measure.")
