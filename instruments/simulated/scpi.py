"""The SCPI grammar: long and short keywords, optional nodes, suffixes, relative paths and units."""

import re
from abc import abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Protocol

from gummel.instruments.simulated.simulator import Refusal, Simulator, Surroundings

_NUMBER = re.compile(r"([+-]?(?:\d+\.?\d*|\.\d+)(?:E[+-]?\d+)?)\s*([A-Z]*)")
_PREFIXES = {"": 1.0, "G": 1e9, "MA": 1e6, "K": 1e3, "M": 1e-3, "U": 1e-6, "N": 1e-9, "P": 1e-12}
_KEYWORD = re.compile(r"([A-Z][A-Z0-9]*)([a-z]*)(#?)")


def _keywords(pattern: str) -> re.Pattern[str]:
    """`[:SOURce#]:VOLTage` as a manual writes it; `#` is a numeric suffix."""

    def either(word: re.Match[str]) -> str:
        return f"{word[1]}(?:{word[2].upper()})?" + (r"(\d*)" if word[3] else "")

    plain = pattern.replace("*", r"\*").replace("?", r"\?").replace("[", "(?:").replace("]", ")?")
    return re.compile(_KEYWORD.sub(either, plain))


def _split(text: str, separator: str) -> list[str]:
    parts = re.findall(rf"""(?:[^{separator}'"]|'[^']*'|"[^"]*")+""", text)
    return [part.strip() for part in parts if part.strip()]


class Kind(Protocol):
    def parse(self, text: str) -> Any: ...


@dataclass(frozen=True)
class Number:
    low: float
    high: float
    unit: str = ""
    whole: bool = False

    def parse(self, text: str) -> float:
        text = text.upper()
        if text[:3] in ("MIN", "MAX"):
            return self.low if text[:3] == "MIN" else self.high
        found = _NUMBER.fullmatch(text)
        if not found:
            raise Refusal(-104, "Data type error")
        prefix = "MA" if found[2] == "MHZ" else found[2].removesuffix(self.unit)
        if prefix not in _PREFIXES:
            raise Refusal(-131, "Invalid suffix")
        value = float(found[1]) * _PREFIXES[prefix]
        if not self.low <= value <= self.high:
            raise Refusal(-222, "Data out of range")
        return round(value) if self.whole else value


class Choice:
    """Parses to the short form."""

    def __init__(self, *words: str) -> None:
        self._words = {re.sub("[a-z]", "", word): _keywords(word) for word in words}

    def parse(self, text: str) -> str:
        for short, pattern in self._words.items():
            if pattern.fullmatch(text.strip("'\"").upper()):
                return short
        raise Refusal(-224, "Illegal parameter value")


class Switch:
    def parse(self, text: str) -> bool:
        if text.upper() not in ("ON", "OFF", "1", "0"):
            raise Refusal(-224, "Illegal parameter value")
        return text.upper() in ("ON", "1")


SWITCH = Switch()


@dataclass(frozen=True)
class Call:
    """The arguments of one command, and the numeric suffixes of its header."""

    arguments: Sequence[str]
    suffixes: Sequence[int]

    @property
    def channel(self) -> int:
        return self.suffixes[0] if self.suffixes else 1

    def text(self, position: int = 0) -> str:
        if position >= len(self.arguments):
            raise Refusal(-109, "Missing parameter")
        return self.arguments[position].strip("'\"")


Handler = Callable[[Call], str | bytes | None]


class ScpiSimulator(Simulator):
    """A rejected command ends its message, leaves an error and gets no reply."""

    SIGN: ClassVar[str] = "+"  # whether whole numbers are sent with one
    QUIRKS: ClassVar[tuple[str, ...]] = ("other_sign",)
    DIGITS: ClassVar[int] = 6

    def __init__(self, name: str, model: str, surroundings: Surroundings) -> None:
        super().__init__(name, model, surroundings)
        self._handlers: list[tuple[re.Pattern[str], Handler]] = []
        self._found: dict[str, tuple[Handler, list[int]]] = {}
        self._defaults: dict[str, Any] = {}
        self._values: dict[tuple[str, int], Any] = {}
        self.command("*IDN?", lambda _: self.identity)
        self.command("*OPC?", lambda _: self.show(1))
        self.command("*STB?", lambda _: self.show(4 * bool(self.errors)))
        self.command("*RST", lambda _: self.reset())
        self.command("*CLS", lambda _: self.errors.clear())
        self.command(":SYSTem:ERRor[:NEXT]?", self._error)
        self.accept("*WAI", "*OPC")
        self.declare()

    @abstractmethod
    def declare(self) -> None:
        """Register the instrument's settings and commands."""

    def changed(self) -> None:
        """Called after each command."""

    def reset(self) -> None:
        self._values.clear()

    def aborts(self, message: str) -> bool:
        return bool(re.match(r":?(ABOR|\*RST)", message, re.I))

    def command(self, pattern: str, handler: Handler) -> None:
        self._handlers.insert(0, (_keywords(pattern), handler))  # a later one overrides

    def accept(self, *patterns: str) -> None:
        """Commands that change nothing that is simulated."""
        for pattern in patterns:
            self.command(pattern, lambda _: None)

    def setting(self, name: str, pattern: str, kind: Kind, default: Any, then: Handler | None = None) -> None:
        def assign(call: Call) -> None:
            if len(call.arguments) > 1:
                raise Refusal(-108, "Parameter not allowed")
            self.put(name, kind.parse(call.text()), call.channel)
            if then:
                then(call)

        self._defaults[name] = default
        self.command(pattern, assign)
        self.command(pattern + "?", lambda call: self.show(self.get(name, call.channel)))

    def get(self, name: str, channel: int = 1, default: Any = None) -> Any:
        return self._values.get((name, channel), self._defaults.get(name, default))

    def put(self, name: str, value: Any, channel: int = 1) -> None:
        self._values[name, channel] = value

    def show(self, value: Any) -> str:
        if isinstance(value, bool):
            return str(int(value))
        if isinstance(value, int):
            signed = bool(self.SIGN) != ("other_sign" in self.quirks)
            return f"{value:+d}" if signed else str(value)
        return f"{value:+.{self.DIGITS}E}" if isinstance(value, float) else str(value)

    def execute(self, message: str) -> list[bytes]:
        replies: list[bytes] = []
        path = ""
        try:
            for part in _split(message, ";"):
                header, *rest = part.split(None, 1)
                header = header.upper()
                if header.lstrip(":").startswith("*"):
                    header = header.lstrip(":")
                else:
                    header = header if header.startswith(":") else f"{path}:{header}"
                    path = header.rpartition(":")[0]
                handler, suffixes = self._find(header)
                reply = handler(Call(_split("".join(rest), ","), suffixes))
                self.changed()
                if reply is not None:
                    replies.append(reply if isinstance(reply, bytes) else reply.encode("latin-1"))
        except Refusal as refusal:
            self.errors.append((refusal.code, refusal.text))
        return [b";".join(replies)] if replies else []

    def _find(self, header: str) -> tuple[Handler, list[int]]:
        if header not in self._found:
            for pattern, handler in self._handlers:
                if match := pattern.fullmatch(header):
                    self._found[header] = handler, [int(suffix or 1) for suffix in match.groups()]
                    break
            else:
                raise Refusal(-113, "Undefined header")
        return self._found[header]

    def _error(self, call: Call) -> str:
        code, text = self.next_error("No error")
        return f'{self.show(code)},"{text}"'
