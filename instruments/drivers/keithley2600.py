"""Keithley 2600B SourceMeters (TSP)."""

from collections.abc import Mapping, Sequence

import numpy as np

from gummel.instruments.driver import number
from gummel.instruments.errors import InstrumentError
from gummel.instruments.ratings import SmuRating
from gummel.instruments.roles import Array, Readings, Smu, Source, Timing

_NPLC = (0.001, 25)
_SERIES = {
    "260": SmuRating(((6, 3), (40, 1)), 1e-8, 0.01, _NPLC),
    "261": SmuRating(((20, 1.5), (200, 0.1)), 1e-8, 0.02, _NPLC),
    "263": SmuRating(((20, 1.5), (200, 0.1)), 1e-10, 0.02, _NPLC),
}
_ONE_CHANNEL = ("2601B", "2611B", "2635B")
_BUFFER_COMPLIANCE, _CONDITION_COMPLIANCE = 0x40, 0x03


def _channels(model: str) -> tuple[str, ...]:
    return ("a",) if model in _ONE_CHANNEL else ("a", "b")


def _readings(columns: Array, compliance_bits: int) -> Readings:
    current, voltage, status = columns.T
    return Readings(voltage, current, np.nan_to_num(status).astype(int) & compliance_bits != 0)


class Keithley2600(Smu):
    MODELS = r"26(0[124]|1[124]|3[456])B"
    SIMULATOR = "keithley2600"
    ABORT = ("abort", "smua.abort()", "if smub then smub.abort() end")
    NEXT_ERROR = "print(errorqueue.next())"
    MOST_POINTS = 50  # keeps the line of a list under 1 kB

    @classmethod
    def ratings(cls, model: str, channel: str) -> Sequence[SmuRating]:
        if channel not in _channels(model):
            return []
        return [rating for series, rating in _SERIES.items() if not model or model.startswith(series)]

    def prepare(self) -> None:
        self.send("reset()", "errorqueue.clear()", "format.data=format.ASCII", "format.asciiprecision=10")
        self.check_errors()

    def configure(self, sources: Mapping[str, Source], timing: Timing) -> None:
        self._sources, self._seconds = dict(sources), self.point_seconds(timing, len(sources))
        for channel, source in sources.items():
            smu, forced = f"smu{channel}", source.forces
            limited, function = ("i", "DCVOLTS") if forced == "v" else ("v", "DCAMPS")
            self.send(
                f"{smu}.source.func={smu}.OUTPUT_{function}",
                f"{smu}.source.autorange{forced}=1",
                f"{smu}.source.level{forced}=0",
                f"{smu}.source.limit{limited}={number(source.compliance)}",
                f"{smu}.trigger.source.limit{limited}={number(source.compliance)}",
                f"{smu}.measure.autorange{limited}=1",
                f"{smu}.measure.nplc={number(timing.nplc)}",
                f"{smu}.measure.delay={number(timing.settle)}",
                f"{smu}.sense={smu}.SENSE_{'REMOTE' if source.four_wire else 'LOCAL'}",
            )
        self.check_errors()

    def turn_on(self, channel: str) -> None:
        self.write(f"smu{channel}.source.output=1")
        self.check_errors()

    def set_level(self, channel: str, level: float) -> None:
        self.write(f"smu{channel}.source.level{self._sources[channel].forces}={number(level)}")
        self.wait()

    def trigger(self) -> None:
        measure = " ".join(f"i{c},v{c}=smu{c}.measure.iv()" for c in self._sources)
        fields = ",".join(f"i{c},v{c},status.measurement.instrument.smu{c}.condition" for c in self._sources)
        self.request(f"{measure} print({fields})")

    def fetch(self) -> dict[str, Readings]:
        return self._fetch(1, _CONDITION_COMPLIANCE)

    def can_sweep(self, levels: Mapping[str, Array]) -> bool:
        return True

    def sweep(self, levels: Mapping[str, Array]) -> dict[str, Readings]:
        points = len(next(iter(levels.values())))
        for channel, source in self._sources.items():
            smu = f"smu{channel}"
            self.send(
                f"{smu}.nvbuffer1.clear()",
                f"{smu}.nvbuffer2.clear()",
                f"{smu}.trigger.source.list{source.forces}({{{','.join(map(number, levels[channel]))}}})",
                f"{smu}.trigger.source.action={smu}.ENABLE",
                f"{smu}.trigger.measure.iv({smu}.nvbuffer1,{smu}.nvbuffer2)",
                f"{smu}.trigger.measure.action={smu}.ENABLE",
                f"{smu}.trigger.endpulse.action={smu}.SOURCE_HOLD",
                f"{smu}.trigger.endsweep.action={smu}.SOURCE_HOLD",
                f"{smu}.trigger.count={points}",
            )
        smus = [f"smu{channel}" for channel in self._sources]
        self._interlock(smus)
        self.check_errors()
        start = " ".join(f"{smu}.trigger.initiate()" for smu in reversed(smus))
        buffers = ",".join(
            f"{s}.nvbuffer1.readings,{s}.nvbuffer2.readings,{s}.nvbuffer1.statuses" for s in smus
        )
        self.request(f"{start} waitcomplete() printbuffer(1,{points},{buffers})")
        return self._fetch(points, _BUFFER_COMPLIANCE)

    def all_off(self) -> None:
        smus = [f"smu{channel}" for channel in _channels(self.model)]
        self.send(*(f"{smu}.source.output=0" for smu in smus))
        reply = self.ask(f"print({','.join(f'{smu}.source.output' for smu in smus)})")
        if self.readings(reply, len(smus)).any():
            raise InstrumentError(f"{self.label}: an output stays on")

    def _interlock(self, smus: Sequence[str]) -> None:
        """Neither channel reads before both have stepped, and neither steps before both have read."""
        events = {f"{smu}.trigger.{step}": "0" for smu in smus for step in ("source", "measure", "endpulse")}
        if len(smus) == 2:
            first, second = smus
            events[f"{second}.trigger.source"] = f"{first}.trigger.SOURCE_COMPLETE_EVENT_ID"
            events[f"{first}.trigger.measure"] = f"{second}.trigger.SOURCE_COMPLETE_EVENT_ID"
            events[f"{first}.trigger.endpulse"] = f"{second}.trigger.MEASURE_COMPLETE_EVENT_ID"
        self.send(*(f"{step}.stimulus={event}" for step, event in events.items()))

    def _fetch(self, points: int, compliance_bits: int) -> dict[str, Readings]:
        reply = self.read(self.patience(points * self._seconds * len(self._sources), points))
        table = self.readings(reply, 3 * points * len(self._sources)).reshape(points, -1, 3)
        return {channel: _readings(table[:, k], compliance_bits) for k, channel in enumerate(self._sources)}
