"""A simulated Keithley 2600B."""

import re
from typing import Any

import numpy as np

from gummel.instruments.roles import Readings
from gummel.instruments.simulated import tsp
from gummel.instruments.simulated.device import Floats
from gummel.instruments.simulated.keithley2600_channel import CONSTANTS, EVENTS, Channel
from gummel.instruments.simulated.simulator import Refusal, Simulator, Surroundings
from gummel.instruments.simulated.smu import take_readings, within

_OVERFLOW = 9.91e37
_CONDITION = re.compile(r"status\.measurement\.instrument\.(smu[ab])\.condition")
_IGNORED = ("waitcomplete", "display.clear", "display.settext")


class Keithley2600(Simulator):
    MODEL = "2636B"
    IDENTITY = "Keithley Instruments Inc., Model {model}, SIMULATED, 3.0.0"
    FAULT = (5041, "Hardware fault")

    def __init__(self, name: str, model: str, surroundings: Surroundings) -> None:
        super().__init__(name, model, surroundings)
        letters = "a" if self.model in ("2601B", "2611B", "2635B") else "ab"
        self._channels = {f"smu{x}": Channel(self.model, 46 + 6 * k) for k, x in enumerate(letters)}
        self.outputs = {name[-1]: channel.output for name, channel in self._channels.items()}
        self._variables: dict[str, Any] = {}
        self._printed: list[str] = []
        self._reset()

    def aborts(self, message: str) -> bool:
        return message == "abort"

    def execute(self, message: str) -> list[bytes]:
        self._printed = []
        common = {"*IDN?": self.identity, "*OPC?": "1"}
        line = {"*RST": "reset()", "*CLS": "errorqueue.clear()", "ABORT": "", "*WAI": ""}.get(
            message.upper(), message
        )
        if message.upper() in common:
            return [common[message.upper()].encode()]
        try:
            tsp.run(line, self)
        except Refusal as refusal:
            self.errors.append((refusal.code, refusal.text))
        return [text.encode("latin-1") for text in self._printed]

    def value(self, name: str) -> Any:
        head, _, rest = name.partition(".")
        if found := _CONDITION.fullmatch(name):
            channel = self._channel(found[1])
            return float(self._limited(channel) * (2 if channel.forced == "v" else 1))
        if not rest:
            return self._channels.get(name, self._variables.get(name))
        if head in ("format", "localnode", "errorqueue"):
            fixed = {
                "format.ASCII": 1.0,
                "localnode.model": self.model,
                "errorqueue.count": float(len(self.errors)),
            }
            return (self._format | fixed | {"localnode.linefreq": self.surroundings.line_frequency}).get(name)
        channel = self._channel(head)
        buffer, _, part = rest.partition(".")
        if buffer in channel.buffers:
            rows = channel.buffers[buffer]
            parts = {
                "readings": [r[0] for r in rows],
                "statuses": [r[1] for r in rows],
                "n": float(len(rows)),
            }
            return parts.get(part) if part else (rows,)
        if rest == "source.compliance":
            return self._limited(channel)
        return (CONSTANTS | channel.events | channel.settings).get(rest)

    def assign(self, name: str, value: Any) -> None:
        head, _, rest = name.partition(".")
        if not rest:
            self._variables[name] = value
        elif name in self._format:
            if value not in (range(1, 17) if rest == "asciiprecision" else [1]):
                raise Refusal(1405, "Invalid parameter")
            self._format[name] = value
        else:
            self._channel(head).assign(rest, value)

    def call(self, name: str, arguments: list[Any]) -> list[Any]:
        if name == "print":
            self._printed.append("\t".join(map(self._text, arguments)))
        elif name == "printbuffer":
            self._print_buffer(arguments)
        elif name == "errorqueue.next":
            code, text = self.next_error("Queue Is Empty")
            return [float(code), text, 20.0 * bool(code), float(bool(code))]
        elif name == "errorqueue.clear":
            self.errors.clear()
        elif name == "reset":
            self._reset()
        elif name not in _IGNORED:
            head, _, rest = name.partition(".")
            return self._call_channel(self._channel(head), rest, arguments)
        return []

    def _reset(self) -> None:
        self._format: dict[str, Any] = {"format.data": 1.0, "format.asciiprecision": 6.0}
        for channel in self._channels.values():
            channel.reset()

    def _channel(self, name: str) -> Channel:
        if name not in self._channels:
            raise tsp.runtime_error(f"attempt to index global `{name}' (a nil value)")
        return self._channels[name]

    def _text(self, value: Any) -> str:
        if isinstance(value, float):
            digits = int(self._format["format.asciiprecision"]) - 1
            return f"{value if np.isfinite(value) else _OVERFLOW:.{digits}e}"
        return "nil" if value is None else str(value).lower() if isinstance(value, bool) else str(value)

    def _print_buffer(self, arguments: list[Any]) -> None:
        ends, columns = arguments[:2], arguments[2:]
        if not (columns and all(type(x) is float for x in ends) and all(type(x) is list for x in columns)):
            raise tsp.runtime_error("bad argument to `printbuffer'")
        rows = list(zip(*columns, strict=False))[max(int(ends[0]) - 1, 0) : int(ends[1])]
        self._printed.append(", ".join(self._text(value) for row in rows for value in row))

    def _call_channel(self, channel: Channel, name: str, arguments: list[Any]) -> list[Any]:
        if name in ("measure.i", "measure.v", "measure.iv"):
            self.spend(channel.seconds(self.surroundings.line_frequency))
            read = self._read({channel: np.array([channel.output.level])})[channel]
            return [float((read.current if q == "i" else read.voltage)[0]) for q in name[8:]]
        if name in ("trigger.source.listv", "trigger.source.listi"):
            if not (arguments and type(arguments[0]) is list and {type(x) for x in arguments[0]} == {float}):
                raise tsp.runtime_error("a list of numbers is needed")
            channel.sweep_list = name[-1], arguments[0]
        elif name == "trigger.measure.iv":
            if [type(argument) for argument in arguments] != [tuple, tuple]:
                raise tsp.runtime_error("two reading buffers are needed")
            channel.sweep_buffers = [argument[0] for argument in arguments]
        elif name in ("nvbuffer1.clear", "nvbuffer2.clear"):
            channel.buffers[name.partition(".")[0]].clear()
        elif name == "trigger.initiate":
            self._initiate(channel)
        elif name == "reset":
            channel.reset()
        elif name == "abort":
            channel.armed = False
        else:
            raise tsp.runtime_error(f"attempt to call field `{name}' (a nil value)")
        return []

    def _limited(self, channel: Channel) -> bool:
        return bool(
            self.circuit.read({channel.output: np.array([channel.output.level])})[channel.output][2][0]
        )

    def _read(self, levels: dict[Channel, Floats]) -> dict[Channel, Readings]:
        for channel, values in levels.items():
            corner = (np.abs(values).max(), channel.output.limit)
            if not within(channel.corners, *(corner if channel.forced == "v" else corner[::-1])):
                raise Refusal(5007, "Operation would exceed safe operating area of the instrument")
        read = take_readings(
            self, {c.output: x for c, x in levels.items()}, {c.output: c.meter() for c in levels}
        )
        return {channel: read[channel.output] for channel in levels}

    def _initiate(self, leader: Channel) -> None:
        """A channel whose source waits for an event is armed; it steps with the one that sends the event."""
        if leader.settings["trigger.source.stimulus"]:
            leader.armed = True
            return
        stepped = leader.events[EVENTS[0]]
        others = [
            c for c in self._channels.values() if c.armed and c.settings["trigger.source.stimulus"] == stepped
        ]
        levels = {channel: channel.sweep_levels() for channel in (leader, *others)}
        awaited = [leader.settings[f"trigger.{step}.stimulus"] for step in ("measure", "endpulse")]
        if (
            awaited != (list(others[0].events.values()) if others else [0, 0])
            or len({*map(len, levels.values())}) > 1
        ):
            raise tsp.runtime_error("the channels' trigger models do not keep in step")
        if not all(channel.output.on for channel in levels):
            raise Refusal(5060, "Operation not permitted while OUTPUT is off")
        self.spend(len(levels[leader]) * max(c.seconds(self.surroundings.line_frequency) for c in levels))
        for channel in levels:
            channel.output.limit = (
                channel.settings[f"trigger.source.limit{channel.limited}"] or channel.output.limit
            )
        for channel, read in self._read(levels).items():
            status = (0x40 * read.in_compliance + 0x10 * channel.settings["sense"]).tolist()
            if channel.settings["trigger.measure.action"]:
                for buffer, values in zip(channel.sweep_buffers, (read.current, read.voltage), strict=False):
                    buffer.extend(zip(values.tolist(), status, strict=True))
            channel.armed = False
            channel.apply()
            if channel.settings["trigger.endsweep.action"]:
                channel.output.level = levels[channel][-1]
