"""What the simulated network analysers share: channels, traces, data formats and calibration."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from gummel.instruments.simulated.circuit import Output
from gummel.instruments.simulated.device import Complexes, Floats
from gummel.instruments.simulated.scpi import SWITCH, Call, Choice, Number, ScpiSimulator
from gummel.instruments.simulated.simulator import Refusal

PARAMETER = Choice("S11", "S12", "S21", "S22")
_FORMAT = Choice("MLOGarithmic", "MLINear", "PHASe", "REAL", "IMAGinary", "POLar", "SMITh", "COMPlex")


@dataclass
class Trace:
    channel: int
    parameter: str
    format: str = "MLOG"


class Analyser(ScpiSimulator):
    """It starts `calibrated` and sweeping with its RF on. A reset drops the calibration."""

    DIGITS = 11
    BAND: ClassVar[tuple[float, float]]
    POWER: ClassVar[tuple[float, float]]
    MOST_POINTS: ClassVar[int]
    BYTE_ORDER: ClassVar[str] = "NORM"
    FIRST_TRACE: ClassVar[str]

    def declare(self) -> None:
        self.outputs["rf"] = Output(on=True)
        self.reset()
        self.calibrated = True
        band = Number(*self.BAND, "HZ")
        self.setting("start", ":SENSe#:FREQuency:STARt", band, self.BAND[0], self._push_stop)
        self.setting("stop", ":SENSe#:FREQuency:STOP", band, self.BAND[1], self._push_start)
        self.setting("points", ":SENSe#:SWEep:POINts", Number(1, self.MOST_POINTS, whole=True), 201)
        self.setting("spacing", ":SENSe#:SWEep:TYPE", Choice("LINear", "LOGarithmic"), "LIN")
        for node in ("BANDwidth", "BWIDth"):
            self.setting(
                "bandwidth", f":SENSe#:{node}[:RESolution]", Number(1, 1e6, "HZ", whole=True), 10_000
            )
        self.setting("averaging", ":SENSe#:AVERage[:STATe]", SWITCH, False)
        self.setting("averages", ":SENSe#:AVERage:COUNt", Number(1, 1000, whole=True), 1)
        self.setting(
            "power", ":SOURce#:POWer#[:LEVel][:IMMediate][:AMPLitude]", Number(*self.POWER, "DBM"), -10.0
        )
        self.setting("on", ":OUTPut#[:STATe]", SWITCH, True)
        self.setting("order", ":FORMat:BORDer", Choice("NORMal", "SWAPped"), self.BYTE_ORDER)
        self.command(":FORMat[:DATA]", self._set_data_format)
        self.command(
            ":FORMat[:DATA]?", lambda _: f"{'REAL' if self._bits else 'ASC'},{self.show(self._bits)}"
        )
        self.command(":SENSe#:SWEep:TIME?", lambda call: self.show(self._seconds(call.channel)))
        self.command(":SENSe#:CORRection[:STATe]?", lambda _: self.show(self.calibrated))
        self.command(":CALCulate#[:SELected]:FORMat", self._set_trace_format)
        self.command(":CALCulate#[:SELected]:FORMat?", lambda call: self.selected(call).format)
        self.command(":SYSTem:PRESet", lambda _: self.reset())
        self.accept(":SENSe#:AVERage:CLEar")

    def reset(self) -> None:
        super().reset()
        self.calibrated, self._bits = False, 0
        self.traces = {self.FIRST_TRACE: Trace(1, "S11")}
        self.put("selected", self.FIRST_TRACE)

    def changed(self) -> None:
        self.outputs["rf"].on = self.get("on")

    def sweeps_freely(self, channel: int) -> bool:
        raise NotImplementedError

    def select(self, name: str, channel: int) -> None:
        if name not in self.traces or self.traces[name].channel != channel:
            raise Refusal(-224, "Illegal parameter value")
        self.put("selected", name, channel)

    def selected(self, call: Call) -> Trace:
        if (name := self.get("selected", call.channel)) not in self.traces:
            raise Refusal(-221, "Settings conflict;no measurement is selected")
        return self.traces[name]

    def axis(self, channel: int) -> Floats:
        space = np.linspace if self.get("spacing", channel) == "LIN" else np.geomspace
        return np.asarray(space(*(self.get(name, channel) for name in ("start", "stop", "points"))), float)

    def sweep(self, channel: int) -> None:
        self.spend(self._seconds(channel))
        s = self.circuit.scattering(self.axis(channel), self.calibrated)
        draws = self.random.standard_normal((*s.shape, 2)) @ [1, 1j] / np.sqrt(2)
        # With the RF off, S is a ratio of two noises.
        self.put("data", s + self.noise.s * draws if self.get("on") else draws, channel)

    def data(self, call: Call, formatted: bool) -> str | bytes:
        """Without a new trigger, a channel that is held gives its old sweep again."""
        trace, channel = self.selected(call), call.channel
        if self.sweeps_freely(channel):
            self.sweep(channel)
        s: Complexes | None = self.get("data", channel)
        if s is None or len(s) != self.get("points", channel):
            s = np.zeros((self.get("points", channel), 2, 2), complex)
        values = s[:, int(trace.parameter[1]) - 1, int(trace.parameter[2]) - 1]
        scalars = {
            "MLOG": 20 * np.log10(np.abs(values) + 1e-20),
            "MLIN": np.abs(values),
            "PHAS": np.angle(values, deg=True),
            "REAL": values.real,
            "IMAG": values.imag,
        }
        pairs = np.column_stack([values.real, values.imag]).ravel()
        return self.encode(scalars.get(trace.format, pairs) if formatted else pairs)

    def named_data(self, call: Call) -> str | bytes:
        return self.data(call, Choice("FDATa", "SDATa").parse(call.text()) == "FDAT")

    def encode(self, values: Floats) -> str | bytes:
        values = np.nan_to_num(values, nan=9.91e37)
        if not self._bits:
            return ",".join(self.show(float(value)) for value in values)
        data = values.astype(f"{'<' if self.get('order') == 'SWAP' else '>'}f{self._bits // 8}").tobytes()
        size = self.block_size(len(data))
        return f"#{len(size)}{size}".encode() + data

    def block_size(self, count: int) -> str:
        return str(count)

    def data_bits(self, call: Call) -> int:
        if Choice("ASCii", "REAL").parse(call.text()) == "ASC":
            return 0
        return int(Choice("32", "64").parse(call.text(1))) if len(call.arguments) > 1 else 32

    def _set_data_format(self, call: Call) -> None:
        self._bits = self.data_bits(call)

    def _set_trace_format(self, call: Call) -> None:
        self.selected(call).format = _FORMAT.parse(call.text())

    def _push_stop(self, call: Call) -> None:
        self.put("stop", max(self.get("start", call.channel), self.get("stop", call.channel)), call.channel)

    def _push_start(self, call: Call) -> None:
        self.put("start", min(self.get("start", call.channel), self.get("stop", call.channel)), call.channel)

    def _seconds(self, channel: int) -> float:
        return float(2 * self.get("points", channel) * (1 / self.get("bandwidth", channel) + 20e-6))
