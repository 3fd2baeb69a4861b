"""The page of a wafer while it is being measured. It has no plots, so it is small enough to write often."""

from collections.abc import Mapping
from datetime import datetime, timedelta
from typing import Any

from gummel.pipeline.report.page import render_page

Visit = tuple[float, tuple[int, int]]
_REFRESH_SECONDS = 5
_MOST_LABELLED = 400  # dies; beyond that their numbers are too small to read


def live_wafer_page(
    title: str,
    wafer: Mapping[str, Any],
    done: Mapping[Visit, str],
    current: Visit | None,
    state: str,
    seconds_left: float,
    message: str,
) -> str:
    """`wafer` is the run's attribute of that name, and `done` holds why each finished die failed, or ""."""
    now, left, running = datetime.now(), timedelta(seconds=round(seconds_left)), state == "running"
    failures = [(celsius, die, reason) for (celsius, die), reason in done.items() if reason]
    width, height = (200 * pitch / wafer["diameter"] for pitch in wafer["pitch"])

    def cell(celsius: float, column: int, row: int) -> dict[str, Any]:
        visit = celsius, (column, row)
        look = "probing" if visit == current else "waiting"
        return {
            "x": (column - wafer["centre"][0]) * width,
            "y": (row - wafer["centre"][1]) * height,
            "name": f"{column},{row}",
            "state": look if visit not in done else "failed" if done[visit] else "measured",
            "reason": done.get(visit, ""),
        }

    return render_page(
        "wafer_live.html",
        title=title,
        refresh=_REFRESH_SECONDS if running else None,
        plotly_js=str,
        state=state,
        message=message,
        summary=[
            ("Wafer", wafer["name"]),
            ("Measured", f"{len(done) - len(failures)} of {len(wafer['dies']) * len(wafer['temperatures'])}"),
            ("Failed", len(failures)),
            ("Time left", "" if state == "finished" else str(left)),
            ("Ends about", f"{now + left:%a %H:%M}" if running else ""),
            ("Updated", f"{now:%a %d %b %H:%M:%S}"),
        ],
        maps={celsius: [cell(celsius, *die) for die in wafer["dies"]] for celsius in wafer["temperatures"]},
        width=width,
        height=height,
        labelled=len(wafer["dies"]) <= _MOST_LABELLED,
        failures=failures,
    )
