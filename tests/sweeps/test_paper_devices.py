"""The paper's six devices go from a shipped plan, through the drivers, to a card at the noise."""

import shutil

import pytest
from benches import write
from fitting import fit_like, fitted
from synthetic import KC508_CHARGES, PAPER, deviations

from gummel.models import parse_card
from gummel.sweeps import measure
from gummel.sweeps.shipped import example_folder

NOISE = 0.1  # percent, in the simulated currents and capacitances
BIPOLAR = "IS NF BF ISE NE VAF IKF NR BR ISC NC VAR RE RC"
LEVEL_1 = ".model m nmos LEVEL=1 VTO=0.8 KP=4e-5 GAMMA=0.6 PHI=0.7 LAMBDA=0.03 RD=8 RS=8 W=100u L=2u"

# The example, the card on its bench, and the parameters that must be determined.
CASES = {
    "KC508": ("npn", PAPER["KC508"] + KC508_CHARGES, BIPOLAR),
    "KT391": ("microwave", PAPER["KT391"], BIPOLAR),
    "2N3608": ("pmos", PAPER["2N3608"], "VTO KP GAMMA NFS"),
    "BUZ345": ("power", PAPER["BUZ345"], "VTO KP"),
    "KF521": ("depletion", PAPER["KF521"], "VTO KP GAMMA NFS"),
    "2N2498": ("jfet", PAPER["2N2498"], "VTO BETA LAMBDA RS RD"),
    "level 1": ("nmos", LEVEL_1, "VTO KP GAMMA PHI LAMBDA"),
}


@pytest.mark.parametrize("device", CASES)
def test_from_the_plan_to_the_card(tmp_path, device):
    """Only the plan's DC measurements are taken: the paper gives few capacitances."""
    example, text, determined = CASES[device]
    head, *tables = (
        (example_folder(example) / "plan.toml").read_text(encoding="utf-8").split("[[measurement]]")
    )
    plan = write(
        tmp_path, "plan.toml", "[[measurement]]".join([head, *(t for t in tables if "kind =" not in t)])
    )
    write(tmp_path, "device.lib", text)
    bench, card = shutil.copy(example_folder(example) / "bench.toml", tmp_path), parse_card(text)
    result = fit_like(card, measure(plan, bench, tmp_path / "run.h5"))
    assert result.error.rms < 1.2 * NOISE
    assert set(determined.split()) <= fitted(result)
    assert {name: z for name, z in deviations(result, card).items() if z > 4} == {}
