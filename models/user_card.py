"""A user's start card, with any model of ngspice or a subcircuit: which device it is, and its parameters."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

from gummel.models.circuits.expressions import number
from gummel.models.circuits.parser import call_fields
from gummel.models.circuits.source import NetlistError, Statement, shown
from gummel.models.deck import Deck, model_words, nested
from gummel.models.errors import CardError

# type: (the element's letter, polarity)
_DEVICES = {"d": ("d", 1), "npn": ("q", 1), "pnp": ("q", -1), "njf": ("j", 1), "pjf": ("j", -1)}
_DEVICES |= {"nmf": ("z", 1), "pmf": ("z", -1), "nhfet": ("z", 1), "phfet": ("z", -1)}
_DEVICES |= {"nmos": ("m", 1), "pmos": ("m", -1), "vdmos": ("m", 1), "vdmosn": ("m", 1), "vdmosp": ("m", -1)}
_LEVELS = {
    "d": {1: "diode", 3: "diode"},
    "q": {1: "bjt", 2: "bjt", 4: "vbic", 9: "vbic", 8: "hicum2"},
    "j": {1: "jfet"},
    "m": {1: "mos1", 3: "mos3", 8: "bsim3", 49: "bsim3", 14: "bsim4", 54: "bsim4"},
}
_VALUE = r"""\s*=\s*(\{[^}]*\}|'[^']*'|[^\s(),]+)"""


def _assignments(statement: Statement, key: str) -> list[re.Match[str]]:
    return list(re.finditer(rf"(?<![\w.]){re.escape(key)}{_VALUE}", statement.text, re.IGNORECASE))


@dataclass(frozen=True)
class UserCard:
    """`device` is the `.model` or the `.subckt` that stands for the measured device."""

    deck: Deck
    device: Statement

    @property
    def name(self) -> str:
        return self.device.text.split()[1]

    @property
    def kind(self) -> str:
        return "subckt" if self.device.keyword == ".subckt" else model_words(self.device)[1]

    @property
    def element(self) -> str:
        return _DEVICES.get(self.kind, ("x", 0))[0]

    @property
    def polarity(self) -> int:
        """0 for a subcircuit, which does not say."""
        return -1 if re.search(r"\bpchan\b", self.device.text, re.I) else _DEVICES.get(self.kind, ("x", 0))[1]

    @property
    def model(self) -> str:
        """Such as `bsim4`, `vbic` or `subcircuit`."""
        if self.element == "x" or self.kind.startswith("vdmos"):
            return "subcircuit" if self.element == "x" else "vdmos"
        level = round(self.value("LEVEL") or 1)
        return _LEVELS.get(self.element, {}).get(level, f"level-{level}")

    @cached_property
    def pins(self) -> list[str]:
        if self.element == "x":
            return [pin.lower() for pin in call_fields(self.device)[0][2:]]
        return list(
            {"d": "pn", "q": "cbe", "m": "dgs" if self.model == "vdmos" else "dgsb"}.get(self.element, "dgs")
        )

    def declares(self, key: str) -> bool:
        return bool(_assignments(self.device, key))

    @cached_property
    def _holders(self) -> list[tuple[str, Statement]]:
        """The statements that may hold a parameter of the device, each with its owner's name."""
        return [
            (s.text.split()[1].upper() if s.keyword != ".param" else ".".join(within[-1:]).upper(), s)
            for within, s in nested(self.deck.circuit)
            if s is self.device or s.keyword == ".param" or (self.element == "x" and s.keyword == ".model")
        ]

    def locate(self, name: str) -> tuple[Statement, str]:
        """Where KEY or OWNER.KEY stands, or the `.model` that it may be added to."""
        owner, _, key = name.upper().rpartition(".")
        if not re.fullmatch(r"[A-Z_]\w*", key, re.ASCII):
            raise CardError(f"{shown(name)!r} is no name of a parameter")
        holders = [(holder, s) for holder, s in self._holders if owner in ("", holder)]
        found = [(holder, s) for holder, s in holders if _assignments(s, key)]
        # In `.param rs=5` with `.model d d rs={rs}`, the number is meant.
        found = [(h, s) for h, s in found if _number(_assignments(s, key)[-1][1]) is not None] or found
        found = found or [(h, s) for h, s in holders if s.keyword == ".model" and (owner or s is self.device)]
        if len(found) == 1:
            return found[0][1], key
        if found:
            choices = " or ".join(f"{holder}.{key}".lstrip(".") for holder, _ in found)
            raise found[1][1].place.error(f"{name} stands in more than one place: write {choices}")
        raise self.device.place.error(
            f"{self.name} has no parameter {name}; one of a model in it is MODEL.{key}"
        )

    def value(self, name: str) -> float | None:
        """None where the card leaves it to ngspice's default."""
        statement, key = self.locate(name)
        if not (found := _assignments(statement, key)):
            return None
        if (value := _number(found[-1][1])) is None:
            raise statement.place.error(
                f"{name} is the expression {shown(found[-1][1])}: free a .param in it"
            )
        return value

    def with_values(self, values: Mapping[str, float], digits: int = 17) -> list[Statement]:
        changed: dict[Statement, Statement] = {}
        for name, value in values.items():
            statement, key = self.locate(name)
            now, written = changed.get(statement, statement), f"{value:.{digits}g}"
            if found := _assignments(now, key):
                text = now.text[: found[-1].start(1)] + written + now.text[found[-1].end(1) :]
            elif now.text.endswith(")"):
                text = f"{now.text[:-1].rstrip()} {key}={written})"
            else:
                text = f"{now.text} {key}={written}"
            changed[statement] = Statement(statement.place, text)
        return [changed.get(statement, statement) for statement in self.deck.circuit]


def _number(text: str) -> float | None:
    try:
        return number(text.strip("{}' "))
    except CardError:
        return None


def _devices(circuit: Sequence[Statement]) -> Iterator[Statement]:
    for within, statement in nested(circuit):
        if (statement.keyword == ".subckt" and len(within) == 1) or (
            statement.keyword == ".model" and not within and model_words(statement)[1] in _DEVICES
        ):
            yield statement
        elif not within and statement.keyword[0] != ".":
            raise statement.place.error("a card has no elements outside a .subckt (a title starts with *)")


def user_card(deck: Deck, name: str | None = None) -> UserCard:
    """Without `name`, the one model or subcircuit that no other uses."""
    if deck.unknowns:
        raise deck.unknowns[0].statement.place.error("a card has no opt(): name its unknowns with --free")
    devices = [UserCard(deck, statement) for statement in _devices(deck.circuit)]
    used = {word for s in deck.circuit if s.keyword[0] != "." for word in s.text.lower().split()[3:]}
    chosen = [card for card in devices if card.name.lower() == (name or "").lower()]
    chosen = chosen if name else [card for card in devices if card.name.lower() not in used]
    if len(chosen) != 1:
        names = ", ".join(card.name for card in devices[:20])
        advice = (
            f"choose among {names} with --name" if devices else "it has no .model of a device, nor a .subckt"
        )
        raise NetlistError(f"{deck.source.name}: {advice}")
    return chosen[0]


def wrapped(statement: Statement, width: int = 100) -> str:
    """With continuation lines, which begin at a `name=`."""
    lines = [""]
    for piece in re.split(r" (?=\w+ ?=[^=])", statement.text):
        if lines[-1] and len(lines[-1]) + len(piece) >= width:
            lines.append("+")
        lines[-1] = f"{lines[-1]} {piece}".lstrip()
    return "\n".join(lines)
