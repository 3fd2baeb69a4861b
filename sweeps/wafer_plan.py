"""A plan's wafer: its dies in stepping order, and the devices on each."""

import json
import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from gummel.sweeps.document import Document, Place, suggestion
from gummel.sweeps.entry import Entry
from gummel.sweeps.plan_tables import CvTable, DeviceTable
from gummel.sweeps.wafer_tables import MapTable, StructureTable, WaferTable

Die = tuple[int, int]
_MOST_DIES = 250_000


@dataclass(frozen=True, eq=False)
class Site:
    """One device or dummy of every die. `measurements` are its own, with the contact `checks` first."""

    name: str
    subsite: str
    index: int
    pins: Mapping[str, int]
    instance: Mapping[str, float]
    dummy: str
    checks: tuple[str, ...]
    measurements: tuple[str, ...]
    place: Place


@dataclass(frozen=True, eq=False)
class WaferPlan:
    table: WaferTable
    dies: tuple[Die, ...]
    sites: tuple[Site, ...]
    temperatures: tuple[float, ...]

    def as_json(self) -> str:
        shape = self.table.model_dump(include={"name", "diameter", "pitch", "edge_exclusion", "centre"})
        return json.dumps(shape | {"dies": self.dies, "temperatures": self.temperatures})


def die_text(die: Die) -> str:
    return f"{die[0]},{die[1]}"


def radius(table: MapTable, die: Die, corner: float = 0.0) -> float:
    """As a share of the wafer's radius: of the die's centre, or with `corner` 0.5 of its farthest corner."""
    x, y = ((abs(die[k] - table.centre[k]) + corner) * table.pitch[k] for k in range(2))
    return 2 * math.hypot(x, y) / table.diameter


def die_map(document: Document, place: Place, table: MapTable) -> tuple[Die, ...]:
    """The listed dies, or those wholly inside the edge exclusion, row by row and back and forth."""
    if table.dies:
        for die, count in Counter(table.dies).items():
            if count > 1 or radius(table, die) > 1:
                cause = "is listed twice" if count > 1 else "is off the wafer; is centre right?"
                raise document.error((*place, "dies"), f"die {die_text(die)} {cause}")
        return tuple(table.dies)
    reach = [table.diameter / 2 / pitch for pitch in table.pitch]
    if math.pi * math.prod(reach) > _MOST_DIES:
        raise document.error((*place, "pitch"), f"gives more than {_MOST_DIES} dies; list those to measure")
    columns, rows = (range(int(c - r) - 1, int(c + r) + 2) for c, r in zip(table.centre, reach, strict=True))
    inside = 1 - 2 * table.edge_exclusion / table.diameter + 1e-9
    lines = (
        [(column, row) for column in columns if radius(table, (column, row), 0.5) <= inside] for row in rows
    )
    dies = [die for k, line in enumerate(filter(None, lines)) for die in (line[::-1] if k % 2 else line)]
    if not dies:
        raise document.error((*place, "pitch"), "no whole die fits inside the edge exclusion")
    return tuple(dies)


def read_wafer(
    document: Document, table: WaferTable, device: DeviceTable, entries: Sequence[Entry]
) -> WaferPlan:
    for entry in entries:
        _check_unattended(document, entry)
    sites: list[Site] = []
    for number, subsite in enumerate(table.subsite):
        index = number if subsite.index is None else subsite.index
        if any(subsite.name == site.subsite or index == site.index for site in sites):
            raise document.error(("wafer", "subsite", number), "an earlier subsite has this name or index")
        for position, structure in enumerate(subsite.devices):
            place = ("wafer", "subsite", number, "devices", position)
            name = structure.name or structure.dummy or device.name or subsite.name
            if any(name == site.name for site in sites):
                raise document.error(place, f"needs a name of its own: an earlier device is called {name!r}")
            if structure.pins and sorted(structure.pins) != sorted(device.terminals):
                raise document.error((*place, "pins"), f"must name each of {', '.join(device.terminals)}")
            own = _entries_of(document, place, structure, entries)
            checks = tuple(entry.table.name for entry in own if entry.table.check)
            names = (*checks, *(entry.table.name for entry in own if not entry.table.check))
            sizes, dummy = device.instance | structure.instance, structure.dummy or ""
            sites.append(Site(name, subsite.name, index, structure.pins, sizes, dummy, checks, names, place))
    for entry in entries:
        if not any(entry.table.name in site.measurements for site in sites):
            raise document.error(entry.place, "no device or dummy of the wafer takes this measurement")
    temperatures = tuple(table.temperatures or [device.temperature])
    if len(set(temperatures)) < len(temperatures):
        raise document.error(("wafer", "temperatures"), "names a temperature twice")
    return WaferPlan(table, die_map(document, ("wafer",), table), tuple(sites), temperatures)


def _check_unattended(document: Document, entry: Entry) -> None:
    table = entry.table
    if table.prompt:
        raise document.error((*entry.place, "prompt"), "nobody is there to read it during a wafer")
    if table.temperature is not None:
        raise document.error((*entry.place, "temperature"), "on a wafer, give wafer.temperatures instead")
    if isinstance(table, CvTable) and table.correction == "open-short":
        cause = 'on a wafer, must be "open", which is taken with the probes lifted, or "stored"'
        raise document.error((*entry.place, "correction"), cause)


def _entries_of(
    document: Document, place: Place, structure: StructureTable, entries: Sequence[Entry]
) -> list[Entry]:
    suited = {entry.table.name: entry for entry in entries if entry.table.dummy == structure.dummy}
    for name in structure.measurements or ():
        if name not in suited:
            cause = f"{name!r} is no measurement for it; {suggestion(name, suited)}"
            raise document.error((*place, "measurements"), cause)
    own = [suited[name] for name in dict.fromkeys(structure.measurements or suited)]
    if not own:
        kind = f'with dummy = "{structure.dummy}"' if structure.dummy else "that is not a dummy's"
        raise document.error(place, f"needs a measurement {kind}")
    if not (structure.dummy or any(entry.table.expect or entry.table.at_most for entry in own)):
        raise document.error(
            place, "needs a measurement with an expect or an at_most, to notice a bad contact"
        )
    return own
