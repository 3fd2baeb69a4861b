"""What the heading of a table's column means: `Id (mA)` is the drain current, in milliamps."""

import re
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass, replace

from gummel.datasets.errors import DataError
from gummel.datasets.text import SI_EXPONENTS, quote

IGNORE = "ignore"
KNOWN_NAMES = "v, i or c with terminal letters (vb, vgs, ic, cbe), ft, temperature, device or ignore"

_QUANTITY = re.compile(r"[vic](?:([bcesdgpnak])(?!\1)[bcesdgpnak]?)?")
_BRACKETED = re.compile(r"(.+?)\s*[(\[]([^()\[\]]*)[)\]]")
_TRAILING = re.compile(r"(.+?)(?:\s*/\s*|\s+in\s+|[\s_]+)([afpnuµμmkMG]?(?:V|A|F|Hz)|°?C|K)")
_SYNONYMS = {"voltage": "v", "current": "i", "capacitance": "c", "temp": "temperature", "freq": "frequency"}
_UNITS = {"v": "V", "i": "A", "c": "F"}
_OTHER_UNITS = {"ft": "Hz", "frequency": "Hz"}
_SPELLED = {"volt": "V", "volts": "V", "amp": "A", "amps": "A", "ampere": "A", "farad": "F"}
_LABELS = ("temperature", "device", "curve")


@dataclass(frozen=True)
class Heading:
    """`role` is "swept", "forced" or "read" where the heading says so, as in `ib (A forced)`."""

    text: str
    name: str
    unit: str = ""
    role: str = ""
    renamed: bool = False

    @property
    def is_quantity(self) -> bool:
        return bool(si_unit(self.name))

    @property
    def is_known(self) -> bool:
        return self.is_quantity or self.name in _LABELS or bool(self.role)

    def exponent(self) -> int:
        """The power of ten from the heading's unit to the SI unit."""
        base, unit = si_unit(self.name), _SPELLED.get(self.unit.lower(), self.unit)
        if not base or not unit:
            return 0
        prefix = unit[: -len(base)]
        shouted = prefix == "M" and base != "Hz"  # MA is more likely mA in capitals than megaamps
        if not unit.lower().endswith(base.lower()) or prefix not in SI_EXPONENTS or shouted:
            raise DataError(
                f"the column {quote(self.text)} needs {base}, m{base} or the like, not {quote(unit)};"
                " say what it holds with --column"
            )
        return SI_EXPONENTS[prefix]


def si_unit(name: str) -> str:
    """The unit of a known quantity, and "" for any other name."""
    return _UNITS[name[0]] if _QUANTITY.fullmatch(name) else _OTHER_UNITS.get(name, "")


def _squeezed(name: str) -> str:
    name = re.sub(r"[\s_]", "", name).lower()
    return _SYNONYMS.get(name, name)


def parse_heading(text: str) -> Heading:
    name, unit, role = unicodedata.normalize("NFKC", text).strip(), "", ""
    if match := _BRACKETED.fullmatch(name):
        name, words = match[1], match[2].split()
        role = words.pop() if words and words[-1] in ("swept", "forced", "read") else ""
        unit = " ".join(words)
    elif (match := _TRAILING.fullmatch(name)) and not re.fullmatch(r"[VvIiCc]_[AC]", name):  # I_C is ic
        name, unit = match[1], match[2]
    squeezed = _squeezed(name)
    known = not role and (si_unit(squeezed) or squeezed in _LABELS)
    return Heading(text.strip(), squeezed if known else name.lower(), unit, role)


class Meanings(dict[str, Heading]):
    """What the user says of columns. `matched` gathers the names that a reader has met."""

    def __init__(self, found: Mapping[str, Heading]) -> None:
        super().__init__(found)
        self.matched: set[str] = set()

    def __getitem__(self, name: str) -> Heading:
        self.matched.add(name)
        return super().__getitem__(name)


def meanings(columns: Mapping[str, str]) -> Meanings:
    """Check the user's NAME=MEANING pairs, and key them for `interpret`."""
    found = {name.strip().lower(): parse_heading(meaning) for name, meaning in columns.items()}
    for name, meaning in found.items():
        if not (meaning.is_known or meaning.name == IGNORE):
            raise DataError(f"--column {name}={meaning.text}: the meaning should be {KNOWN_NAMES}")
    return Meanings(found)


def interpret(text: str, given: Mapping[str, Heading]) -> Heading:
    own = parse_heading(text)
    keys = (own.text.lower(), own.name, _squeezed(own.name))
    if (meaning := next((given[key] for key in keys if key in given), None)) is None:
        return own
    return replace(
        meaning, text=own.text, unit=meaning.unit or own.unit, role=meaning.role or own.role, renamed=True
    )
