"""The attributes of one channel of a simulated Keithley 2600B."""

from typing import Any

import numpy as np

from gummel.instruments.simulated.circuit import Output
from gummel.instruments.simulated.device import Floats
from gummel.instruments.simulated.simulator import Refusal
from gummel.instruments.simulated.smu import Meter, decade
from gummel.instruments.simulated.tsp import runtime_error

CONSTANTS = {
    **dict.fromkeys(("OUTPUT_DCAMPS", "OUTPUT_OFF", "OUTPUT_NORMAL", "DISABLE", "SENSE_LOCAL"), 0.0),
    **dict.fromkeys(("OUTPUT_DCVOLTS", "OUTPUT_ON", "OUTPUT_ZERO", "ENABLE", "SENSE_REMOTE"), 1.0),
    **{
        "OUTPUT_HIGH_Z": 2.0,
        "AUTORANGE_OFF": 0.0,
        "AUTORANGE_ON": 1.0,
        "SOURCE_IDLE": 0.0,
        "SOURCE_HOLD": 1.0,
    },
}
EVENTS = ("trigger.SOURCE_COMPLETE_EVENT_ID", "trigger.MEASURE_COMPLETE_EVENT_ID")


class Channel:
    def __init__(self, model: str, first_event: int) -> None:
        low_voltage = model.startswith("260")
        self.corners = ((6.06, 3.03), (40.4, 1.01)) if low_voltage else ((20.2, 1.515), (202, 0.101))
        self.lowest_range = 1e-9 if model.startswith("263") else 1e-7
        self.events = {name: float(first_event + k) for k, name in enumerate(EVENTS)}
        volts, amps = self.corners[1][0], self.corners[0][1]
        self._table: dict[str, tuple[float, float, float]] = {  # default, least, most
            "source.func": (1, 0, 1),
            "source.output": (0, 0, 2),
            "source.offmode": (0, 0, 2),
            "source.levelv": (0, -volts, volts),
            "source.leveli": (0, -amps, amps),
            "source.limitv": (40 if low_voltage else 20, 0.01 if low_voltage else 0.02, volts),
            "source.limiti": (1 if low_voltage else 0.1, self.lowest_range / 10, amps),
            "trigger.source.limitv": (0, 0, volts),
            "trigger.source.limiti": (0, 0, amps),
            "measure.nplc": (1, 0.001, 25),
            "measure.delay": (0, -1, 1e5),
            "sense": (0, 0, 1),
            "trigger.count": (1, 1, 60_000),
            "trigger.endpulse.action": (1, 0, 1),
            **{f"trigger.{step}.action": (0, 0, 1) for step in ("source", "measure", "endsweep")},
            **{f"trigger.{step}.stimulus": (0, 0, 100) for step in ("source", "measure", "endpulse")},
            **{f"{side}.autorange{q}": (1, 0, 1) for side in ("source", "measure") for q in "vi"},
            **{f"{side}.rangev": (0.2, 0, volts) for side in ("source", "measure")},
            **{f"{side}.rangei": (1e-7, 0, amps) for side in ("source", "measure")},
        }
        self.output = Output()
        self.buffers: dict[str, list[tuple[float, float]]] = {"nvbuffer1": [], "nvbuffer2": []}
        self.reset()

    def reset(self) -> None:
        self.settings = {name: float(entry[0]) for name, entry in self._table.items()}
        self.sweep_list: tuple[str, list[float]] | None = None
        self.sweep_buffers: list[list[tuple[float, float]]] = []
        self.armed = False
        self.apply()

    @property
    def forced(self) -> str:
        return "v" if self.settings["source.func"] else "i"

    @property
    def limited(self) -> str:
        return "i" if self.settings["source.func"] else "v"

    def assign(self, name: str, value: Any) -> None:
        if name not in self._table:
            raise runtime_error(f"cannot set {name}")
        if not isinstance(value, float):
            raise runtime_error(f"{name} needs a number")
        _, least, most = self._table[name]
        if not least <= value <= most:
            raise (
                Refusal(1102, "Parameter too small") if value < least else Refusal(1101, "Parameter too big")
            )
        self.settings[name] = value
        if name[:-1].endswith(".range"):
            self.settings[name.replace(".range", ".autorange")] = 0.0
        self.apply()

    def apply(self) -> None:
        settings, output = self.settings, self.output
        output.forces_voltage, output.remote_sense = self.forced == "v", bool(settings["sense"])
        output.level = settings[f"source.level{self.forced}"]
        output.limit = settings[f"source.limit{self.limited}"]
        output.off_limit = None if 2 in (settings["source.offmode"], settings["source.output"]) else 1e-3
        output.on = settings["source.output"] == 1

    def meter(self) -> Meter:
        fixed = self.forced == "v" and not self.settings["measure.autorangei"]
        span = max(decade(self.settings["measure.rangei"]), self.lowest_range) if fixed else None
        return Meter(self.lowest_range, self.settings["measure.nplc"], span)

    def seconds(self, line_frequency: float) -> float:
        return max(self.settings["measure.delay"], 0) + 2 * self.settings["measure.nplc"] / line_frequency

    def sweep_levels(self) -> Floats:
        """A count beyond the end of the list wraps round."""
        values = [self.output.level]
        if self.settings["trigger.source.action"]:
            if not self.sweep_list or self.sweep_list[0] != self.forced:
                raise Refusal(5061, "Sweep source function does not match")
            values = self.sweep_list[1]
        return np.resize(np.array(values), int(self.settings["trigger.count"]))
