"""The least that an SMU driver needs, shown on a Keithley 2400 that only takes spot readings."""

import numpy as np

from gummel.instruments import InstrumentError, Readings, Smu, SmuRating


class Spot2400(Smu):
    MODELS = r"2400"
    SIMULATOR = "keithley2400"  # only if a built-in simulator speaks its language

    @classmethod
    def ratings(cls, model, channel):
        rating = SmuRating(((21, 1.05),), least_current_limit=1e-9, least_voltage_limit=0.2, nplc=(0.01, 10))
        return [] if channel else [rating]

    def prepare(self):
        self.send("*RST", "*CLS", ':SENS:FUNC "VOLT","CURR"', ":FORM:ELEM VOLT,CURR,STAT")
        self.check_errors()

    def configure(self, sources, timing):
        source = sources[""]
        self.forced, limited = ("VOLT", "CURR") if source.forces == "v" else ("CURR", "VOLT")
        self.seconds = self.point_seconds(timing, 1)
        self.send(
            f":SOUR:FUNC {self.forced};{self.forced} 0;DEL {timing.settle:G}",
            f":SENS:{limited}:PROT {source.compliance:.9G};:SENS:{limited}:NPLC {timing.nplc:G}",
            f":SYST:RSEN {source.four_wire:d}",
        )
        self.check_errors()

    def turn_on(self, channel):
        self.write(":OUTP ON")
        self.check_errors()

    def set_level(self, channel, level):
        self.write(f":SOUR:{self.forced} {level:.9G}")
        self.wait()

    def trigger(self):
        self.request(":READ?")

    def fetch(self):
        voltage, current, status = self.readings(self.read(self.patience(self.seconds)), 3)
        return {"": Readings(np.array([voltage]), np.array([current]), np.array([bool(int(status) & 8)]))}

    def all_off(self):
        self.write(":OUTP OFF")
        if self.ask_number(":OUTP?"):
            raise InstrumentError(f"{self.label}: its output stays on")
