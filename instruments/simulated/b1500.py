"""A simulated Keysight B1500 with four high-resolution SMUs."""

import numpy as np

from gummel.instruments.simulated.circuit import Output
from gummel.instruments.simulated.flex import (
    Command,
    Numbers,
    Staircase,
    State,
    code,
    item_number,
    run,
    wrong_value,
)
from gummel.instruments.simulated.simulator import Refusal, Simulator, Surroundings
from gummel.instruments.simulated.smu import Meter, take_readings, within

_CORNERS = ((20, 0.1), (40, 0.05), (100, 0.02))
_MODULES = {1: "B1517A", 2: "B1517A", 3: "B1517A", 4: "B1517A"}
_LONGEST_LINE = 254  # and the two characters that end it


class B1500(Simulator):
    MODEL = "B1500A"
    IDENTITY = "Agilent Technologies,{model},SIMULATED,A.06.02.2023.0401"
    ENDING = b"\r\n"
    FAULT = (310, "Interlock open operation error.")

    def __init__(self, name: str, model: str, surroundings: Surroundings) -> None:
        super().__init__(name, model, surroundings)
        self.outputs = {str(slot): Output(remote_sense=True) for slot in _MODULES}
        self._state = State()
        self._commands: dict[str, Command] = {
            "*IDN?": (0, 0, lambda _: self.identity),
            "*OPC?": (0, 0, lambda _: "1"),
            "*RST": (0, 0, self._reset),
            "UNT?": (0, 1, lambda _: ";".join(f"{_MODULES.get(slot, 0)},0" for slot in range(1, 11))),
            "ERRX?": (0, 0, lambda _: '{:+d},"{}"'.format(*self.next_error("No Error."))),
            "*LRN?": (1, 1, lambda p: self._state.learn(int(p[0]))),
            "CN": (0, 10, lambda slots: self._switch(slots, True)),
            "CL": (0, 10, lambda slots: self._switch(slots, False)),
            "DZ": (0, 10, self._zero),
            "DV": (3, 6, lambda p: self._force(True, p)),
            "DI": (3, 6, lambda p: self._force(False, p)),
            "TV": (1, 2, lambda p: self._spot("V", p)),
            "TI": (1, 2, lambda p: self._spot("I", p)),
            "WV": (6, 8, lambda p: self._set_sweep(True, p)),
            "WI": (6, 8, lambda p: self._set_sweep(False, p)),
            "WSV": (4, 6, lambda p: self._set_synchronous(True, p)),
            "WSI": (4, 6, lambda p: self._set_synchronous(False, p)),
            "FMT": (1, 2, self._set_format),
            "MM": (2, 11, self._set_mode),
            "CMM": (2, 2, lambda p: self._state.sides.update({self._slot(p[0]): code(p[1], 0, 4)})),
            "RI": (2, 2, lambda p: self._state.ranges.update({self._slot(p[0]): code(p[1], -20, 20)})),
            "WT": (2, 5, self._set_waits),
            "WM": (1, 2, self._set_end),
            "AIT": (2, 3, self._set_integration),
            "PA": (1, 1, lambda p: self.spend(max(p[0], 0))),
            "XE": (0, 0, self._measure),
            **dict.fromkeys(("AAD", "RV"), (2, 2, self._check_slot)),
            **dict.fromkeys(("AB", "BC", "AV", "AZ", "FL", "TSR"), (0, 11, lambda _: None)),
        }

    def aborts(self, message: str) -> bool:
        return message.upper() == "AB"

    def execute(self, message: str) -> list[bytes]:
        replies = []
        try:
            if len(message) > _LONGEST_LINE:
                raise Refusal(150, "Command input buffer is full.")
            for part in filter(None, map(str.strip, message.upper().split(";"))):
                if (reply := run(part, self._commands)) is not None:
                    replies.append(reply.encode())
        except Refusal as refusal:
            self.errors.append((refusal.code, refusal.text))
        return replies

    def _slot(self, value: float) -> int:
        if value not in _MODULES:
            raise Refusal(153, "No module for the specified channel.")
        return int(value)

    def _check_slot(self, p: Numbers) -> None:
        self._slot(p[0])

    def _output(self, slot: float) -> Output:
        output = self.outputs[str(self._slot(slot))]
        if not output.on:
            raise Refusal(200, "Channel output switch must be ON.")
        return output

    def _reset(self, _: Numbers) -> None:
        self._state = State()
        self._switch([], False)

    def _switch(self, slots: Numbers, on: bool) -> None:
        for slot in list(map(self._slot, slots)) or _MODULES:
            if not (on and self.outputs[str(slot)].on):
                self._zero([slot])
                self.outputs[str(slot)].on = on

    def _zero(self, slots: Numbers) -> None:
        for slot in list(map(self._slot, slots)) or _MODULES:
            output = self.outputs[str(slot)]
            output.level, output.forces_voltage, output.limit = 0.0, True, 1e-4

    def _limit(self, slot: float, forces_voltage: bool, peak: float, given: Numbers) -> float:
        output = self.outputs[str(self._slot(slot))]
        if not given and output.forces_voltage != forces_voltage:
            raise Refusal(201, "Compliance must be set.")
        limit = abs(given[0]) if given else output.limit
        if not limit or not within(_CORNERS, *((peak, limit) if forces_voltage else (limit, peak))):
            raise Refusal(123, "Compliance must be set correctly.")
        return limit

    def _force(self, forces_voltage: bool, p: Numbers) -> None:
        output = self._output(p[0])
        output.limit = self._limit(p[0], forces_voltage, p[2], p[3:])
        output.forces_voltage, output.level = forces_voltage, p[2]

    def _staircase(self, slot: float, volts: bool, ends: Numbers, points: int, limit: Numbers) -> Staircase:
        mode = self._state.sweep_mode
        if mode in (2, 4) and ends[0] * ends[1] <= 0:
            raise Refusal(130, "Start and stop must be same polarity.")
        levels = (np.linspace if mode in (1, 3) else np.geomspace)(ends[0], ends[1], points)
        levels = np.concatenate([levels, levels[::-1]]) if mode > 2 else levels
        return Staircase(
            self._slot(slot), volts, levels, self._limit(slot, volts, max(map(abs, ends)), limit)
        )

    def _set_sweep(self, forces_voltage: bool, p: Numbers) -> None:
        self._state.sweep_mode = code(p[1], 1, 4)
        self._state.sweep_command = f"W{'V' if forces_voltage else 'I'}{','.join(f'{x:g}' for x in p)}"
        self._state.sweeps = [self._staircase(p[0], forces_voltage, p[3:5], code(p[5], 1, 1001), p[6:])]

    def _set_synchronous(self, forces_voltage: bool, p: Numbers) -> None:
        sweeps = self._state.sweeps
        if not sweeps or sweeps[0].forces_voltage != forces_voltage or sweeps[0].slot == p[0]:
            raise Refusal(224, "Sweep and sync output modes must be the same.")
        points = len(sweeps[0].levels) // (2 if self._state.sweep_mode > 2 else 1)
        sweeps[1:] = [self._staircase(p[0], forces_voltage, p[2:4], points, p[4:])]

    def _set_format(self, p: Numbers) -> None:
        code(p[0], 1, 1)
        self._state.source_data = bool(code([*p, 0][1], 0, 1))

    def _set_mode(self, p: Numbers) -> None:
        self._state.mode, self._state.measured = code(p[0], 1, 2), list(map(self._slot, p[1:]))

    def _set_waits(self, p: Numbers) -> None:
        if not (0 <= p[0] <= 655.35 and 0 <= p[1] <= 65.535):
            raise wrong_value()
        self._state.waits = [*p, 0, 0, 0][:5]

    def _set_end(self, p: Numbers) -> None:
        self._state.abort, self._state.stays_at_stop = (code(x, 1, 2) == 2 for x in [*p, 1][:2])

    def _set_integration(self, p: Numbers) -> None:
        in_cycles = code(p[1], 0, 2) == 2
        count = code([*p, 1][2], 1, 100 if in_cycles else 127)
        self._state.nplc = count * (1 if in_cycles else 80e-6 * self.surroundings.line_frequency)

    def _spot(self, kind: str, p: Numbers) -> str:
        return self._items({self._slot(p[0]): kind}, [])

    def _measure(self, _: Numbers) -> str:
        state = self._state
        if not state.mode:
            raise Refusal(214, "Send MM before measurement trigger.")
        if state.mode == 2 and not state.sweeps:
            raise Refusal(220, "Send WV or WI to set primary sweep source.")
        sweeps = state.sweeps if state.mode == 2 else []
        for sweep in sweeps:
            output = self._output(sweep.slot)
            output.forces_voltage, output.limit = sweep.forces_voltage, sweep.limit
            output.level = sweep.levels[-1 if state.stays_at_stop else 0]
            self.spend(state.waits[0] + state.waits[1] * len(sweep.levels) if sweep is sweeps[0] else 0)
        kinds = {}
        for slot in state.measured:
            limited, forced = "IV" if self._output(slot).forces_voltage else "VI"
            kinds[slot] = (limited, "I", "V", forced, limited + forced)[state.sides.get(slot, 0)]
        return self._items(kinds, sweeps)

    def _items(self, kinds: dict[int, str], sweeps: list[Staircase]) -> str:
        state, points = self._state, len(sweeps[0].levels) if sweeps else 1
        meters = {}
        for slot in sorted({*kinds, *(int(name) for name, output in self.outputs.items() if output.on)}):
            ranging = state.ranges.get(slot, 0)
            lowest = 10.0 ** (abs(ranging) - 20) if ranging else 1e-9
            meters[self._output(slot)] = Meter(lowest, state.nplc, lowest if ranging < 0 else None)
        levels = {output: np.full(points, output.level) for output in meters}
        levels |= {self._output(sweep.slot): sweep.levels for sweep in sweeps}
        self.spend(points * len("".join(kinds.values())) * state.nplc / self.surroundings.line_frequency)
        read = take_readings(self, levels, meters)
        any_limited = np.any([each.in_compliance for each in read.values()], axis=0)
        aborted = np.cumsum(any_limited) - any_limited > 0 if state.abort else np.zeros(points, bool)
        items = []
        for point in range(points):
            for slot, quantities in kinds.items():
                own = read[self._output(slot)]
                status = "C" if own.in_compliance[point] else "T" if any_limited[point] else "N"
                for kind in quantities:
                    value = np.nan if aborted[point] else (own.voltage if kind == "V" else own.current)[point]
                    items.append(
                        f"{'V' if np.isnan(value) else status}{chr(64 + slot)}{kind}{item_number(value)}"
                    )
            if sweeps and state.source_data:
                tag = f"{'W' if point + 1 < points else 'E'}{chr(64 + sweeps[0].slot)}"
                items.append(
                    f"{tag}{'V' if sweeps[0].forces_voltage else 'I'}{item_number(sweeps[0].levels[point])}"
                )
        return ",".join(items)
