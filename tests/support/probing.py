"""Small wafers for the tests of measuring, cut from the example's text."""

import re
from collections import Counter

from benches import write

from gummel.datasets.store import run_index
from gummel.sweeps import read_bench, simulate
from gummel.sweeps.shipped import example_folder

EXAMPLE = example_folder("wafer")
DIES = [[4, 4], [5, 4], [5, 5]]
DEAD, SHORTED, POOR = [3, 1], [2, 6], [5, 2]  # on the example's bench


def plan_text(dies=DIES, wafer="", measurements=2):
    """The contact check and the first measurements, with no soak."""
    text = (EXAMPLE / "plan.toml").read_text(encoding="utf-8")
    text = text.replace('soak = "5 min"', f"dies = {dies}\n{wafer}")
    if "temperatures" in wafer:
        text = re.sub(r"temperatures = .*\n", "", text, count=1)
    return "[[measurement]]".join(text.split("[[measurement]]")[: measurements + 1])


def bench_text(prober="sentio", hasty="", top='reconnect = "0 s"', simulation=""):
    """The instrument named `hasty` has a short timeout."""
    text = (EXAMPLE / "bench.toml").read_text(encoding="utf-8").replace("format = 1", top)
    text = text.replace('card = "device.lib"', f"card = '{EXAMPLE / 'device.lib'}'\n{simulation}")
    text = text.replace(f"[instruments.{hasty}]", f'[instruments.{hasty}]\ntimeout = "0.2 s"')
    if prober == "manual":
        text = text.replace('[instruments.prober]\ndriver = "sentio"', "")
        return text.replace('instrument = "prober"', "manual = true")
    return text.replace('"sentio"', f'"{prober}"')


def started(folder, text):
    """A running lab, and its bench file."""
    bench = write(folder, "bench.toml", text)
    return simulate(read_bench(bench)), bench


def as_real(text, lab):
    """The same bench, reached by the addresses of a lab that outlives the run."""
    text = text.partition("\n[simulation]")[0]
    for name, address in lab.addresses.items():
        text = text.replace(f"[instruments.{name}]", f'[instruments.{name}]\naddress = "{address}"')
    return f'visa_library = "@py"\n{text}'


def contents(run):
    """How often each die has each measurement; a failure counts as "failure"."""
    return Counter(
        (entry.metadata["die"], "failure" if "failure" in entry.metadata else entry.metadata["measurement"])
        for entry in run_index(run)
    )


def whole(dies=DIES, names=("contact", "forward gummel")):
    return Counter(
        (f"{die[0]},{die[1]}", name)
        for die in dies
        for name in (["failure"] if die in (DEAD, SHORTED) else names)
    )


def assert_safe(lab):
    assert lab.violations == []
    assert lab.outputs_on() == []
    assert not lab.stage.down
    assert not lab.stage.paths
