"""Keysight B1500 semiconductor analyser (FLEX). A channel is the number of an SMU's slot."""

import math
import re
from collections.abc import Mapping, Sequence

import numpy as np

from gummel.instruments.driver import INVALID, number
from gummel.instruments.ratings import SmuRating
from gummel.instruments.roles import Array, Readings, Smu, Source, Timing

_NPLC = (0.004, 100)
_MEDIUM_POWER = ((20, 0.1), (40, 0.05), (100, 0.02))
_MODULES = {
    "B1510A": SmuRating(((20, 1), (40, 0.5), (100, 0.125), (200, 0.05)), 1e-12, 1e-3, _NPLC),
    "B1511A": SmuRating(_MEDIUM_POWER, 1e-12, 1e-3, _NPLC),
    "B1511B": SmuRating(_MEDIUM_POWER, 1e-12, 1e-3, _NPLC),
    "B1517A": SmuRating(_MEDIUM_POWER, 1e-13, 1e-3, _NPLC),
}
_SLOTS = {str(slot): letter for slot, letter in enumerate("ABCDEFGHIJ", start=1)}
_ITEM = re.compile(r"([A-Z])([A-J][VI])([+-][\d.]{7}E[+-]\d\d)")
_USABLE = "NTC"  # good, another channel in compliance, this one in compliance
_LINEAR, _LOGARITHMIC = 1, 2
_ADC_STEP, _MOST_ADC_STEPS = 80e-6, 127


def _staircase(moving: Sequence[Array]) -> int | None:
    """The sweep mode that gives all these levels, if there is one."""
    if all(np.allclose(x, np.linspace(x[0], x[-1], len(x)), 0, 1e-9 * np.ptp(x)) for x in moving):
        return _LINEAR
    if all(x[0] * x[-1] > 0 and np.allclose(x, np.geomspace(x[0], x[-1], len(x)), 1e-9, 0) for x in moving):
        return _LOGARITHMIC
    return None


def _moving(levels: Mapping[str, Array]) -> dict[str, Array]:
    return {channel: values for channel, values in levels.items() if np.ptp(values)}


def _integration(timing: Timing) -> str:
    """The high-resolution converter counts in steps of 80 µs or in whole line cycles: round up."""
    steps = math.ceil(timing.integration / _ADC_STEP - 1e-9)
    return f"AIT 1,1,{steps}" if steps <= _MOST_ADC_STEPS else f"AIT 1,2,{math.ceil(timing.nplc - 1e-9)}"


class B1500(Smu):
    MODELS = r"B1500A"
    SIMULATOR = "b1500"
    ENDING = "\r\n"
    ABORT = ("AB",)
    NEXT_ERROR = "ERRX?"
    MOST_POINTS = 1001

    @classmethod
    def ratings(cls, model: str, channel: str) -> Sequence[SmuRating]:
        return list(_MODULES.values()) if channel in _SLOTS else []

    def installed(self, channel: str) -> Sequence[SmuRating]:
        reply = self.ask("UNT?")
        if not re.fullmatch(r"(\w+,\d+;){9}\w+,\d+", reply):
            raise self.malformed(reply, "the modules of ten slots")
        modules = dict(zip(_SLOTS, (entry.split(",")[0] for entry in reply.split(";")), strict=True))
        return [_MODULES[modules[channel]]] if modules.get(channel) in _MODULES else []

    @classmethod
    def point_seconds(cls, timing: Timing, channels: int) -> float:
        return timing.settle + 2 * timing.integration * channels  # the channels share one converter

    def prepare(self) -> None:
        self.write("*RST")
        self.errors()
        self.write("FMT 1,0")
        self.check_errors()

    def configure(self, sources: Mapping[str, Source], timing: Timing) -> None:
        # Sensing needs no command: a channel senses wherever its sense lead ends.
        self._sources, self._settle = dict(sources), timing.settle
        self._seconds = self.point_seconds(timing, len(sources))
        self.send(_integration(timing), f"WT 0,{number(timing.settle)}", "WM 1,2")
        for channel in sources:
            self.send(f"AAD {channel},1", f"CMM {channel},4", f"RI {channel},0", f"RV {channel},0")
        self.check_errors()

    def turn_on(self, channel: str) -> None:
        self.write(f"CN {channel}")
        self.set_level(channel, 0)
        self.check_errors()

    def set_level(self, channel: str, level: float) -> None:
        source = self._sources[channel]
        self.write(f"D{source.forces.upper()} {channel},0,{number(level)},{number(source.compliance)}")
        self.wait()

    def trigger(self) -> None:
        self.write(f"MM 1,{','.join(self._sources)}")
        if self._settle:
            self.write(f"PA {number(self._settle)}")
        self.request("XE")

    def fetch(self) -> dict[str, Readings]:
        return self._fetch(1)

    def can_sweep(self, levels: Mapping[str, Array]) -> bool:
        moving = _moving(levels)
        kinds = {self._sources[channel].forces for channel in moving}
        return len(moving) <= 2 and len(kinds) == 1 and _staircase(list(moving.values())) is not None

    def sweep(self, levels: Mapping[str, Array]) -> dict[str, Readings]:
        moving = _moving(levels)
        mode, points = _staircase(list(moving.values())), len(next(iter(moving.values())))
        for position, (channel, values) in enumerate(moving.items()):
            source = self._sources[channel]
            kind, limit = source.forces.upper(), number(source.compliance)
            ends = f"{number(values[0])},{number(values[-1])}"
            if position == 0:  # this also forgets an earlier synchronous source
                self.write(f"W{kind} {channel},{mode},0,{ends},{points},{limit}")
            else:
                self.write(f"WS{kind} {channel},0,{ends},{limit}")
        self.write(f"MM 2,{','.join(self._sources)}")
        self.check_errors()
        self.request("XE")
        return self._fetch(points)

    def all_off(self) -> None:
        self.send("DZ", "CL")
        self.wait()

    def _fetch(self, points: int) -> dict[str, Readings]:
        reply = self.read(self.patience(points * self._seconds, points))
        # Each item names its channel and quantity, so their order within a step does not matter.
        values: dict[str, list[float]] = {_SLOTS[c] + kind: [] for c in self._sources for kind in "VI"}
        limited: dict[str, list[bool]] = {tag: [] for tag in values}
        for text in reply.split(","):
            item = _ITEM.fullmatch(text)
            if not item or item[2] not in values:
                raise self.malformed(text, "a reading of a measured channel")
            status, tag, value = item[1], item[2], float(item[3])
            values[tag].append(value if status in _USABLE and abs(value) < INVALID else math.nan)
            limited[tag].append(status == "C")
        if any(len(column) != points for column in values.values()):
            raise self.malformed(reply, f"{points} voltages and currents from each channel")
        tags = {channel: (_SLOTS[channel] + "V", _SLOTS[channel] + "I") for channel in self._sources}
        return {
            channel: Readings(np.array(values[v]), np.array(values[i]), np.logical_or(limited[v], limited[i]))
            for channel, (v, i) in tags.items()
        }
