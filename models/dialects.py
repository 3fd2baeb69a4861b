"""Writes a card for ngspice, LTspice, HSPICE or Spectre. Only ngspice has run what is written here."""

import re
from collections.abc import Iterable, Mapping, Sequence

from gummel.models.card import Card
from gummel.models.errors import CardError
from gummel.models.model import Model

DIALECTS = ("ngspice", "ltspice", "hspice", "spectre")

# Parameters that a dialect does not have, or has with other equations than ngspice's.
_QUASI_SATURATION = ("RCO", "VO", "GAMMA", "QCO")
_LACKING: Mapping[tuple[str, str], tuple[str, ...]] = {
    ("ltspice", "diode"): ("IKF",),
    ("ltspice", "jfet"): ("TCV", "BEX"),
    ("ltspice", "mos3"): ("WD",),
    ("hspice", "diode"): ("ISR", "NR"),
    ("hspice", "bjt"): _QUASI_SATURATION,
    ("spectre", "diode"): ("ISR", "NR"),
    ("spectre", "bjt"): _QUASI_SATURATION,
    ("spectre", "jfet"): ("TCV", "BEX"),
}
_RENAMED = {("hspice", "TNOM"): "TREF", ("hspice", "diode.IKF"): "IK", ("spectre", "diode.IKF"): "IK"}
_SPECTRE_TYPES = {"npn": "npn", "pnp": "pnp", "nmos": "n", "pmos": "p", "njf": "n", "pjf": "p"}


def check_dialect(dialect: str, model: Model, names: Iterable[str] = ()) -> None:
    """Refuse an unknown dialect, or parameters that it lacks."""
    if dialect not in DIALECTS:
        raise CardError(f"there is no dialect {dialect!r}: choose from {', '.join(DIALECTS)}")
    lacking = [name for name in names if name in _LACKING.get((dialect, model.name), ())]
    if lacking:
        raise CardError(
            f"the {model.name} model of {dialect} lacks ngspice's {', '.join(lacking)}: "
            f"write the card for ngspice, or switch the effect off with --set {lacking[0]}=0"
        )


def model_name(text: str) -> str:
    """Any text as a name that every simulator takes."""
    name = re.sub(r"[^A-Za-z0-9]+", "_", text).strip("_")[:40]
    return name if name[:1].isalpha() else f"dut_{name}".rstrip("_")


def instance_text(card: Card) -> str:
    """What belongs on the element's line, such as `W=1e-05 L=1e-06`."""
    return " ".join(f"{n}={value:.9g}" for n, value in card.values.items() if card.model.by_name[n].instance)


def card_text(card: Card, dialect: str = "ngspice", comments: Sequence[str] = ()) -> str:
    """The `.model` statement, below the comments."""
    model, values = card.model, card.model.complete(card.values)
    names = [p.name for p in model.parameters if p.name in values and not p.instance]
    names = [n for n in names if values[n] != 0 or n not in _absent_at_zero(model)]
    check_dialect(dialect, model, names)

    def spelling(name: str) -> str:
        return _RENAMED.get((dialect, f"{model.name}.{name}"), _RENAMED.get((dialect, name), name))

    pairs = [f"{spelling(name)}={values[name]:.9g}" for name in names]
    remarks = [*comments, *([f"Use it with {instance_text(card)}"] if instance_text(card) else [])]
    mark = "//" if dialect == "spectre" else "*"
    lines = [f"{mark} {_one_line(remark)}".rstrip() for remark in remarks]
    if dialect == "spectre":
        kind = f" type={_SPECTRE_TYPES[card.kind]}" if card.kind in _SPECTRE_TYPES else ""
        lines += ["simulator lang=spectre", f"model {model_name(card.name)} {model.name}{kind}"]
        lines += [f"+ {pair.lower()}" for pair in pairs]
    else:
        level = [f"LEVEL={model.level}"] if model.level else []
        lines += [
            f".model {model_name(card.name)} {card.kind} (",
            *(f"+ {pair}" for pair in level + pairs),
            "+ )",
        ]
    return "\n".join(lines) + "\n"


def _absent_at_zero(model: Model) -> set[str]:
    """Parameters whose 0 means "not given", which a simulator may take otherwise when it is written."""
    off = {"RCO", "ISR", "NSUB", "TOX", "CBD", "CBS", "WD", "TCV", "BEX", "QCO"}
    return {p.name for p in model.parameters if p.zero_is_infinite or p.name in off}


def _one_line(text: str) -> str:
    """Printable ASCII without a trailing backslash, which would join the next line to the comment."""
    return re.sub(r"[^ -~]|\\", "?", text)
