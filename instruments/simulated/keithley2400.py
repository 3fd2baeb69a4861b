"""A simulated Keithley 2400."""

from functools import partial

import numpy as np

from gummel.instruments.simulated.circuit import Output
from gummel.instruments.simulated.device import Floats
from gummel.instruments.simulated.scpi import SWITCH, Call, Choice, Number, ScpiSimulator
from gummel.instruments.simulated.simulator import Refusal
from gummel.instruments.simulated.smu import Meter, decade, take_readings, within

_CORNERS = ((21, 1.05), (210, 0.105))
_MOST = {"VOLT": 210.0, "CURR": 1.05}
_ELEMENTS = ("VOLTage", "CURRent", "RESistance", "TIME", "STATus")
_ELEMENT = Choice(*_ELEMENTS)
_FUNCTION = Choice("VOLTage[:DC]", "CURRent[:DC]", "RESistance")
_NOT_MEASURED, _OVERFLOW = 9.91e37, 9.9e37
_LOWEST_RANGE = 1e-6


class Keithley2400(ScpiSimulator):
    MODEL = "2400"
    IDENTITY = "KEITHLEY INSTRUMENTS INC.,MODEL {model},SIMULATED,C30   Mar 17 2006 09:29:29/A02  /K/J"
    SIGN = ""
    QUIRKS = ("other_sign", "fields_as_named", "range_compliance", "other_overflow")

    def declare(self) -> None:
        self.outputs[""] = Output(off_limit=5e-7)
        for node, unit, limit in (("VOLTage", "V", 21.0), ("CURRent", "A", 105e-6)):
            self._declare_quantity(node, unit, limit)
        self.setting("function", ":SOURce#:FUNCtion[:MODE]", Choice("VOLTage", "CURRent"), "VOLT")
        self.setting("delay", ":SOURce#:DELay", Number(0, 999.9999, "S"), 0.001)
        self.setting("points", ":SOURce#:SWEep:POINts", Number(2, 2500, whole=True), 2500)
        self.setting("spacing", ":SOURce#:SWEep:SPACing", Choice("LINear", "LOGarithmic"), "LIN")
        self.setting("sweep range", ":SOURce#:SWEep:RANGing", Choice("BEST", "AUTO", "FIXed"), "BEST")
        self.setting("count", ":TRIGger[:SEQuence#]:COUNt", Number(1, 2500, whole=True), 1)
        self.setting("on", ":OUTPut#[:STATe]", SWITCH, False)
        self.setting("off mode", ":OUTPut#:SMODe", Choice("NORMal", "HIMPedance", "ZERO", "GUARd"), "NORM")
        self.setting("remote", ":SYSTem:RSENse", SWITCH, False)
        self.setting("concurrent", "[:SENSe#]:FUNCtion:CONCurrent", SWITCH, True)
        self.setting("format", ":FORMat[:DATA]", Choice("ASCii"), "ASC")
        self.command("[:SENSe#]:FUNCtion[:ON]", self._set_functions)
        self.command("[:SENSe#]:FUNCtion[:ON]?", lambda _: ",".join(f'"{f}:DC"' for f in self._functions()))
        self.command(":FORMat:ELEMents[:SENSe#]", self._set_elements)
        self.command(":INITiate[:IMMediate]", lambda _: self.put("data", self._measure()))
        self.command(":READ?", lambda _: self._measure())
        self.command(":FETCh?", self._fetch)
        self.accept(":ABORt")

    def _declare_quantity(self, node: str, unit: str, limit: float) -> None:
        name = node[:4]
        level, source, sense = (
            Number(-_MOST[name], _MOST[name], unit),
            f":SOURce#:{node}",
            f"[:SENSe#]:{node}[:DC]",
        )
        self.setting(f"{name} level", f"{source}[:LEVel][:IMMediate][:AMPLitude]", level, 0.0)
        self.setting(f"{name} start", f"{source}:STARt", level, 0.0)
        self.setting(f"{name} stop", f"{source}:STOP", level, 0.0)
        self.setting(f"{name} mode", f"{source}:MODE", Choice("FIXed", "LIST", "SWEep"), "FIX")
        self.setting(f"{name} source range", f"{source}:RANGe", level, limit)
        self.setting(f"{name} source auto", f"{source}:RANGe:AUTO", SWITCH, True)
        least = 2e-4 if name == "VOLT" else 1e-9
        self.setting(f"{name} limit", f"{sense}:PROTection[:LEVel]", Number(least, _MOST[name], unit), limit)
        self.setting(f"{name} auto", f"{sense}:RANGe:AUTO", SWITCH, True)
        self.setting(
            f"{name} range", f"{sense}:RANGe[:UPPer]", level, limit, lambda _: self.put(f"{name} auto", False)
        )
        self.setting("nplc", f"{sense}:NPLCycles", Number(0.01, 10), 1.0)
        self.command(f"{sense}:PROTection:TRIPped?", lambda _: self.show(self.get("tripped") == name))
        self.command(f":SOURce#:LIST:{node}", partial(self._set_list, name, level, False))
        self.command(f":SOURce#:LIST:{node}:APPend", partial(self._set_list, name, level, True))

    def changed(self) -> None:
        output, forced = self.outputs[""], self.get("function")
        output.forces_voltage, output.remote_sense = forced == "VOLT", self.get("remote")
        output.level = self.get(f"{forced} level")
        output.limit = min(self.get("CURR limit" if forced == "VOLT" else "VOLT limit"), self._range_limit())
        output.off_limit = None if self.get("off mode") == "HIMP" else 0.005 * self.get("CURR source range")
        output.on = self.get("on")

    def _range_limit(self) -> float:
        """A fixed current range limits the current as a compliance does."""
        fixed = self.get("function") == "VOLT" and not self.get("CURR auto")
        return 1.05 * max(decade(self.get("CURR range")), _LOWEST_RANGE) if fixed else np.inf

    def _functions(self) -> list[str]:
        return sorted(self.get("functions", default={"CURR"}), reverse=True)

    def _set_functions(self, call: Call) -> None:
        named = {_FUNCTION.parse(text).split("[")[0] for text in call.arguments or [call.text()]}
        if len(named) > 1 and not self.get("concurrent"):
            raise Refusal(-221, "Settings conflict")
        self.put("functions", named | set(self._functions()) if self.get("concurrent") else named)

    def _set_elements(self, call: Call) -> None:
        self.put("elements", [_ELEMENT.parse(text) for text in call.arguments or [call.text()]])

    def _set_list(self, name: str, level: Number, append: bool, call: Call) -> None:
        values = (self.get(f"{name} list", default=[]) if append else []) + list(
            map(level.parse, call.arguments)
        )
        if not 0 < len(call.arguments) <= 100 or len(values) > 2500:
            raise Refusal(-223, "Too much data")
        self.put(f"{name} list", values)

    def _levels(self, forced: str) -> Floats:
        mode, values = self.get(f"{forced} mode"), [self.get(f"{forced} level")]
        if mode == "LIST":
            values = self.get(f"{forced} list", default=[0.0])
        elif mode == "SWE":
            start, stop = self.get(f"{forced} start"), self.get(f"{forced} stop")
            if self.get("spacing") == "LOG" and start * stop <= 0:
                raise Refusal(-221, "Settings conflict")
            space = np.linspace if self.get("spacing") == "LIN" else np.geomspace
            values = list(space(start, stop, self.get("points")))
        return np.resize(np.array(values, float), self.get("count"))

    def _fetch(self, call: Call) -> str:
        if self.get("data") is None:
            raise Refusal(-230, "Data corrupt or stale")
        return str(self.get("data"))

    def _measure(self) -> str:
        output, forced, functions = self.outputs[""], self.get("function"), self._functions()
        if not output.on:
            raise Refusal(803, "Not permitted with OUTPUT off")
        levels = self._levels(forced)
        corner = (np.abs(levels).max(), output.limit)
        if not within(_CORNERS, *(corner if output.forces_voltage else corner[::-1])):
            raise Refusal(826, "Attempt to exceed power limit")
        each = self.get("delay") + len(functions) * self.get("nplc") / self.surroundings.line_frequency
        self.spend(each * len(levels))
        read = take_readings(self, {output: levels}, {output: Meter(_LOWEST_RANGE, self.get("nplc"))})[output]
        self.put("tripped", ("CURR" if forced == "VOLT" else "VOLT") if read.in_compliance[-1] else "")
        status = 4 | sum(bit for name, bit in (("VOLT", 1 << 11), ("CURR", 1 << 12)) if name in functions)
        status |= (1 << 14 if output.forces_voltage else 1 << 15) | output.remote_sense << 22
        by_range = output.limit == self._range_limit() or "range_compliance" in self.quirks
        compliance_bit = 1 << 16 if by_range else 8
        fields = {
            name: values
            if name in functions
            else levels
            if name == forced
            else np.full(len(levels), _NOT_MEASURED)
            for name, values in (("VOLT", read.voltage), ("CURR", read.current))
        }
        fields["RES"] = np.full(len(levels), _NOT_MEASURED)
        fields["TIME"] = each * np.arange(len(levels))
        fields["STAT"] = status + compliance_bit * read.in_compliance + np.isnan(read.current) * 1.0
        chosen = self.get("elements", default=fields)
        order = chosen if "fields_as_named" in self.quirks else [name for name in fields if name in chosen]
        table = np.column_stack([fields[name] for name in order])
        overflow = _NOT_MEASURED if "other_overflow" in self.quirks else _OVERFLOW
        return ",".join(f"{value:+.6E}" for value in np.nan_to_num(table, nan=overflow).ravel())
