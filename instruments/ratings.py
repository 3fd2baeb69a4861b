"""What an instrument can do. Each `refusal` says why a request is beyond it, or returns None."""

from collections.abc import Iterable
from dataclasses import dataclass

Span = tuple[float, float]
_ROUNDING = 1 + 1e-9


def _outside(what: str, value: float, span: Span, unit: str) -> str | None:
    low, high = span
    if low - 1e-9 * abs(low) <= value <= high + 1e-9 * abs(high):
        return None
    return f"{what} of {value:g} {unit} is outside its range of {low:g} to {high:g} {unit}"


@dataclass(frozen=True)
class SmuRating:
    """`corners` are the (volts, amps) corners of the operating area."""

    corners: tuple[Span, ...]
    least_current_limit: float
    least_voltage_limit: float
    nplc: Span

    @property
    def most_current(self) -> float:
        return max(amps for _, amps in self.corners)

    def refusal(self, forces: str, level: float, compliance: float, nplc: float) -> str | None:
        volts, amps = (abs(level), compliance) if forces == "v" else (compliance, abs(level))
        if not any(volts <= v * _ROUNDING and amps <= i * _ROUNDING for v, i in self.corners):
            area = " or ".join(f"{v:g} V at {i:g} A" for v, i in self.corners)
            return f"{volts:g} V at {amps:g} A is beyond its range of {area}"
        least, unit = (self.least_current_limit, "A") if forces == "v" else (self.least_voltage_limit, "V")
        if compliance * _ROUNDING < least:
            return f"a compliance of {compliance:g} {unit} is below its least, {least:g} {unit}"
        return _outside("an integration time", nplc, self.nplc, "PLC")


@dataclass(frozen=True)
class LcrRating:
    """A meter with `only_biases` has no adjustable bias source."""

    frequency: Span
    level: Span
    bias: Span
    only_biases: tuple[float, ...] = ()

    def refusal(self, frequency: float, level: float, biases: Iterable[float]) -> str | None:
        for bias in biases:
            if self.only_biases and bias not in self.only_biases:
                offered = ", ".join(f"{volts:g}" for volts in self.only_biases)
                return f"without its bias option it gives only {offered} V, not {bias:g} V"
            if reason := _outside("a bias", bias, self.bias, "V"):
                return reason
        return _outside("a frequency", frequency, self.frequency, "Hz") or _outside(
            "a signal level", level, self.level, "V"
        )


@dataclass(frozen=True)
class VnaRating:
    frequency: Span
    power: Span
    bandwidth: Span
    most_points: int

    def refusal(self, start: float, stop: float, points: int, power: float, bandwidth: float) -> str | None:
        return (
            _outside("a frequency", start, self.frequency, "Hz")
            or _outside("a frequency", stop, self.frequency, "Hz")
            or _outside("a sweep", points, (2, self.most_points), "points")
            or _outside("a power", power, self.power, "dBm")
            or _outside("an IF bandwidth", bandwidth, self.bandwidth, "Hz")
        )
