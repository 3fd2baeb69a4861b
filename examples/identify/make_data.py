"""Writes measurements for the examples, with planted values and a little noise: python make_data.py FOLDER

ngspice simulates them by its own analyses, so nothing of gummel takes part.
"""

import re
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

HERE = Path(__file__).parent
PLANTED = {
    "mesfet": {"rg": 3.16, "rd": 5.76, "rs": 2.64, "rds": 255.4, "ri": 1.3, "lg": 30.9e-12, "ld": 46.3e-12}
    | {"ls": 17.2e-12, "cgd": 24.4e-15, "cgs": 308.1e-15, "cds": 64e-15, "gm": 41.7e-3, "ctau": 1.7e-12},
    "darlington": {
        "is": 4e-14,
        "vaf": 70,
        "bf1": 160,
        "bf2": 45,
        "ikf2": 2.5,
        "r1": 8e3,
        "r2": 120,
        "re": 0.06,
    },
    "cascode": {"vto": 1.45, "kp": 0.045, "lambda": 0.04, "cgdo": 6e-8}
    | {"is": 3e-15, "bf": 220, "cjc": 4e-12, "tf": 6e-10},
    "recovery": {"is": 2.5e-9, "tt": 11e-9, "cjo": 4e-12},
}
# circuit: {table: (analysis, {heading: ngspice's expression})}
TABLES = {
    "darlington": {
        "output": (
            "dc vce 1.5 9.5 2 ib 60u 620u 40u",
            {"vce": "v(c)", "ib": "@ib[current]", "-i(vce)": "-i(vce)", "v(b)": "v(b)"},
        ),
    },
    "cascode": {
        "op": ("op", {"v(out)": "v(out)", "v(mid)": "v(mid)", "i(vb)": "i(vb)"}),
        "dc": (
            "dc vin 1.6 2.15 0.05 vb 2 5 1.5",
            {"vin": "v(in)", "vb": "v(base)", "i(vcc)": "i(vcc)", "v(base,mid)": "v(base,mid)"},
        ),
        "ac": (
            "ac dec 5 100k 1g",
            {"frequency": "real(frequency)", "vdb(out)": "vdb(out)", "vp(out)": "vp(out)*180/pi"},
        ),
    },
    "recovery": {
        "tran": (
            "tran 0.2n 40n 0 0.01n\nlinearize",
            {"time": "time", "i(vsense)": "i(vsense)", "v(a)": "v(a)"},
        )
    },
}


def planted_deck(name):
    text = (HERE / f"{name}.cir").read_text(encoding="ascii")
    text = re.sub(r"(\w+)=opt\([^)]*\)", lambda found: f"{found[1]}={PLANTED[name][found[1]]}", text)
    return re.sub(r"(?m)^\.(end|tran|ac)\b.*\n", "", text)


def simulated(deck, analysis, expressions):
    """A column for each expression."""
    names = [f"column{k}" for k in range(len(expressions))]
    control = ["save all @ib[current]" if "@ib[current]" in expressions else "", analysis]
    control += [f"let {name} = {expression}" for name, expression in zip(names, expressions, strict=True)]
    control += ["set wr_singlescale", "set numdgt=15", f"wrdata table {' '.join(names)}"]
    with tempfile.TemporaryDirectory() as folder:
        lines = [deck, ".options reltol=1e-6", ".control", *control, ".endc", ".end", ""]
        Path(folder, "deck.cir").write_text("\n".join(lines), encoding="ascii")
        subprocess.run(["ngspice", "-n", "-b", "deck.cir"], cwd=folder, capture_output=True, timeout=60)
        return np.loadtxt(Path(folder, "table"), ndmin=2)[:, -len(names) :]


def mesfet():
    """Frequencies and S, with each port driven in turn through 50 ohms."""
    columns = []
    for driven in (0, 1):
        ports = [
            f"Vp{k} p{k} 0 ac {2 * (k == driven)}\nRp{k} p{k} {node} 50\n"
            for k, node in enumerate(("gate", "drain"))
        ]
        deck = re.sub(r"(?m)^P\d.*\n", "", planted_deck("mesfet")) + "".join(ports)
        deck = re.sub(r"(?m)^([RLCG]\w+ .* )([a-z]+)$", r"\1{\2}", deck)
        parts = [f"{part}(v({node}))" for node in ("gate", "drain") for part in ("real", "imag")]
        table = simulated(deck, "ac lin 51 0.5g 25.5g", ["real(frequency)", *parts])
        columns.append(table[:, 1::2] + 1j * table[:, 2::2])
    return table[:, 0], np.stack(columns, axis=2) - np.eye(2)


def write_mesfet(folder, noise, seed=0):
    frequency, s = mesfet()
    parts = s.transpose(0, 2, 1).reshape(-1, 4).copy().view(float)
    parts += noise * np.random.default_rng(seed).standard_normal(parts.shape)
    np.savetxt(path := Path(folder, "mesfet.s2p"), np.column_stack([frequency, parts]), header="Hz S RI R 50")
    return path


def write_tables(name, folder, noise, seed=0):
    """`noise` is relative, and in a transient a share of the peak."""
    rng, paths = np.random.default_rng(seed), []
    for table, (analysis, columns) in TABLES[name].items():
        values = simulated(planted_deck(name), analysis, list(columns.values()))
        for heading, column in zip(columns, values.T, strict=True):
            size = np.abs(column).max() if table == "tran" else np.abs(column)
            size = {"vdb": 8.686, "vp(": 57.3}.get(heading[:3], size)
            column += ("(" in heading) * noise * size * rng.standard_normal(len(column))
        paths.append(Path(folder, f"{name}-{table}.csv"))
        header = ",".join(f'"{heading}"' if "," in heading else heading for heading in columns)
        np.savetxt(paths[-1], values, "%.9g", ",", header=header, comments="")
    return paths


if __name__ == "__main__":
    target = Path(sys.argv[1])
    target.mkdir(parents=True, exist_ok=True)
    print(
        write_mesfet(target, 1e-3),
        *(p for name in TABLES for p in write_tables(name, target, 1e-3)),
        sep="\n",
    )
