"""Keithley 2400 SourceMeter (SCPI)."""

from collections.abc import Mapping, Sequence

import numpy as np

from gummel.instruments.driver import number
from gummel.instruments.errors import InstrumentError
from gummel.instruments.ratings import SmuRating
from gummel.instruments.roles import Array, Readings, Smu, Source, Timing

_RATING = SmuRating(((21, 1.05), (210, 0.105)), 1e-9, 2e-4, (0.01, 10))
_COMPLIANCE_BITS = 0x10008  # the set limit, and that of a fixed range


class Keithley2400(Smu):
    MODELS = r"2400(-C)?"
    SIMULATOR = "keithley2400"
    MOST_POINTS = 100  # in one list command

    @classmethod
    def ratings(cls, model: str, channel: str) -> Sequence[SmuRating]:
        return [] if channel else [_RATING]

    def prepare(self) -> None:
        self.send("*RST", "*CLS", ":OUTP:SMOD NORM", ":FORM:ELEM VOLT,CURR,STAT")
        self.check_errors()

    def configure(self, sources: Mapping[str, Source], timing: Timing) -> None:
        source = sources[""]
        forced, limited = ("VOLT", "CURR") if source.forces == "v" else ("CURR", "VOLT")
        self._forced, self._seconds = forced, self.point_seconds(timing, 1)
        self.send(
            f":SOUR:FUNC {forced}",
            f":SOUR:{forced}:MODE FIX",
            f":SOUR:{forced}:RANG:AUTO ON",
            ":SOUR:SWE:RANG AUTO",
            f":SOUR:{forced} 0",
            # Unless both are measured, the forced field is the programmed value, even in compliance.
            ":SENS:FUNC:CONC ON",
            ':SENS:FUNC "VOLT","CURR"',
            f":SENS:{limited}:RANG:AUTO ON",
            f":SENS:{limited}:PROT {number(source.compliance)}",
            f":SENS:{limited}:NPLC {number(timing.nplc)}",
            f":SOUR:DEL {number(timing.settle)}",
            f":SYST:RSEN {'ON' if source.four_wire else 'OFF'}",
            ":TRIG:COUN 1",
        )
        self.check_errors()

    def turn_on(self, channel: str) -> None:
        self.write(":OUTP ON")
        self.check_errors()

    def set_level(self, channel: str, level: float) -> None:
        self.write(f":SOUR:{self._forced} {number(level)}")
        self.wait()

    def trigger(self) -> None:
        self.request(":READ?")

    def fetch(self) -> dict[str, Readings]:
        return self._fetch(1)

    def can_sweep(self, levels: Mapping[str, Array]) -> bool:
        return True

    def sweep(self, levels: Mapping[str, Array]) -> dict[str, Readings]:
        values = levels[""]
        self.send(
            f":SOUR:LIST:{self._forced} {','.join(map(number, values))}",
            f":SOUR:{self._forced}:MODE LIST",
            f":TRIG:COUN {len(values)}",
        )
        self.check_errors()
        self.trigger()
        readings = self._fetch(len(values))
        self.send(f":SOUR:{self._forced}:MODE FIX", ":TRIG:COUN 1")
        return readings

    def all_off(self) -> None:
        self.write(":OUTP OFF")
        if self.ask_number(":OUTP?"):
            raise InstrumentError(f"{self.label}: its output stays on")

    def _fetch(self, points: int) -> dict[str, Readings]:
        reply = self.read(self.patience(points * self._seconds, points))
        voltage, current, status = self.readings(reply, 3 * points).reshape(points, 3).T
        return {"": Readings(voltage, current, np.nan_to_num(status).astype(int) & _COMPLIANCE_BITS != 0)}
