"""Ctrl-C and its kin: they stop a measurement at once, but never the switching off or the saving."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType
from typing import Any, Self

from gummel.sweeps.errors import Interrupted

_NAMES = ("SIGINT", "SIGTERM", "SIGHUP", "SIGQUIT", "SIGBREAK")


class Signals:
    """Inside its `with` block, a signal waits for the next `interruptible` stretch, and raises only once."""

    def __init__(self) -> None:
        self.received = ""
        self._open = False
        self._earlier: dict[int, Any] = {}

    def __enter__(self) -> Self:
        if threading.current_thread() is threading.main_thread():
            for name in _NAMES:
                number = getattr(signal, name, None)
                under_nohup = number and name == "SIGHUP" and signal.getsignal(number) == signal.SIG_IGN
                if number and not under_nohup:
                    self._earlier[number] = signal.signal(number, self._receive)
        return self

    def __exit__(self, *_: object) -> None:
        for number, handler in self._earlier.items():
            signal.signal(number, signal.SIG_DFL if handler is None else handler)

    @contextmanager
    def interruptible(self) -> Iterator[None]:
        self._open = True
        try:
            self._stop_if_asked()
            yield
        finally:
            self._open = False

    def _receive(self, number: int, frame: FrameType | None) -> None:
        self.received = self.received or signal.Signals(number).name
        self._stop_if_asked()

    def _stop_if_asked(self) -> None:
        if self.received and self._open:
            self._open = False
            raise Interrupted(f"stopped by {self.received}")
