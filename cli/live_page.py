"""The page of the curves so far, drawn beside the run so that the instruments never wait for it."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path
from typing import Self

from gummel.cli.terminal import complain
from gummel.datasets import Measurement
from gummel.pipeline.report.plot import plot_page
from gummel.sweeps.signals import Signals

_REFRESH_SECONDS = 5


def redraw(page: Path, render: Callable[[], str], tell: Callable[[str], None]) -> None:
    """At a stroke, since a browser may be reading it."""
    scratch = page.with_name(f".{page.name}.tmp")
    try:
        scratch.write_text(render(), encoding="utf-8")
        scratch.replace(page)
    except Exception as error:  # a picture is never worth a run
        with suppress(OSError):
            scratch.unlink()
        tell(f"warning: {page} could not be drawn: {error}")


class LivePage:
    """It reloads itself in the browser until the run ends."""

    def __init__(self, run: Path) -> None:
        self.path, self._title = Path(f"{run}.html"), run.name
        self._latest: Sequence[Measurement] | None = None
        self._painter = ThreadPoolExecutor(1)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        with Signals():  # a second Ctrl-C must not hide the word on the outputs, which is still to come
            self._painter.shutdown(cancel_futures=True)
            if self._latest:
                self._draw(self._latest, None)
            elif self._latest is not None:
                self.path.unlink(missing_ok=True)

    def show(self, measurements: Sequence[Measurement]) -> None:
        self._latest = measurements
        self._painter.submit(self._draw, measurements, _REFRESH_SECONDS)

    def _draw(self, measurements: Sequence[Measurement], refresh: float | None) -> None:
        if measurements is self._latest:
            redraw(self.path, lambda: plot_page(measurements, self._title, refresh), complain)
