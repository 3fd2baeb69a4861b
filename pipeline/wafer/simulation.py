"""Runs a library in ngspice as a user would, and reads the figures of merit from it."""

import re
from collections.abc import Sequence

import numpy as np

from gummel.models import Card, SimulationError, ngspice
from gummel.models.deck_runs import ACCURATE, executable, run_deck
from gummel.models.solver import Floats
from gummel.pipeline.wafer.figures import Figure


def simulated_figures(card: Card, figures: Sequence[Figure], library: str, draws: int) -> dict[str, Floats]:
    """`card` gives the name, size and temperature of the library's model. Without ngspice there are none."""
    if not figures or executable() is None:
        return {}
    model = card.model
    lines, vectors = [library, f"{ACCURATE} gmin=1e-18 temp={card['TNOM']!r}"], []
    for k, figure in enumerate(figures):
        bias = figure.bias
        size = {name: value for name, value in card.values.items() if model.by_name[name].instance}
        size |= {name: float(values[0]) for name, values in bias.instance.items()}
        words = [*(f"{t}{k}" for t in model.terminals), card.name, *(f"{n}={x!r}" for n, x in size.items())]
        lines.append(f"{model.element}{k} {' '.join(words)}")
        for t, by_voltage, level in zip(
            model.terminals, bias.by_voltage[0], bias.level[0].tolist(), strict=True
        ):
            lines.append(f"v{t}{k} {t}{k} 0 {level!r}" if by_voltage else f"i{t}{k} 0 {t}{k} {level!r}")
            vectors.append(f"(-i(v{t}{k}))" if by_voltage else f"v({t}{k})")
    loop = [f"repeat {draws}", "reset", "op", f"print {' '.join(vectors)}", "destroy all", "end"]
    log = run_deck([*lines, ".control", "setseed 1", *loop, "quit", ".endc"], ngspice.TIME_LIMIT, 0).log
    printed = re.findall(r"^\(?-?[iv]\(\w+\)\)? = (\S+)\s*$", log, re.MULTILINE)
    if len(printed) != draws * len(vectors):
        raise SimulationError(f"ngspice solved {len(printed) // len(vectors)} of {draws} cards")
    responses = np.array(printed, float).reshape(draws, len(figures), -1)
    return {figure.name: figure.simulated(responses[:, k]) for k, figure in enumerate(figures)}
