"""How often known cards are recovered from ngspice's curves with 0.5 % noise, and how true the errors are."""

import timing  # noqa: F401 (before numpy)

# isort: split
from collections import defaultdict

import numpy as np
from few_sweeps import partial_sets
from fitting import fit, fit_like
from random_cards import DC, random_card
from synthetic import NOISE, PAPER, at_default_process, deviations, noisy, paper_card, sweeps

from gummel.datasets import Measurement
from gummel.models import Card
from gummel.pipeline import Result


def summary(name: str, fits: list[tuple[Result, Card]]) -> None:
    steps = [r.stages[-1].iterations for r, _ in fits if r.error.rms <= 120 * NOISE]
    z = np.array([value for result, card in fits for value in deviations(result, card).values()])
    astray = sum(max(deviations(result, card).values(), default=0) > 4 for result, card in fits)
    print(
        f"  {name:36} {len(steps):3} of {len(fits)} at the noise, {sum(n <= 200 for n in steps)} ended "
        f"within 200 steps; 95 % intervals hold {100 * np.mean(z < 1.96):.1f} %; "
        f"beyond 4 errors {100 * np.mean(z > 4):.2f} %, in {astray} fits",
        flush=True,
    )


def blind(card: Card, measurements: list[Measurement]) -> tuple[Result, Card]:
    return fit(measurements, "mos3").result, at_default_process(card)


def main() -> None:
    print("The paper's devices, over noise draws")
    for name in PAPER:
        card = paper_card(name)
        clean = sweeps(card)
        summary(name, [(fit_like(card, noisy(clean, seed)), card) for seed in range(200)])
    print("Random cards")
    for model in DC:
        cards = [random_card(model, np.random.default_rng(seed)) for seed in range(100)]
        summary(model, [(fit_like(card, noisy(sweeps(card), seed)), card) for seed, card in enumerate(cards)])
    print("Random cards, from part of the sweeps")
    for model in ("bjt", "mos1", "mos3", "jfet"):
        fits = defaultdict(list)
        for seed in range(200, 300):
            card = random_card(model, np.random.default_rng(seed))
            for name, some in partial_sets(card).items():
                fits[name].append((fit_like(card, noisy(some, seed)), card))
        for name, found in fits.items():
            summary(f"{model}, {name}", found)
    print("Level 3, told nothing but W and L, against the same device at SPICE's default TOX, UO and LD")
    for name in PAPER:
        if (card := paper_card(name)).model.name == "mos3":
            clean = sweeps(card)
            summary(name, [blind(card, noisy(clean, seed)) for seed in range(200)])
    cards = [random_card("mos3", np.random.default_rng(seed)) for seed in range(100)]
    summary("random", [blind(card, noisy(sweeps(card), seed)) for seed, card in enumerate(cards)])


if __name__ == "__main__":
    main()
