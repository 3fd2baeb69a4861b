"""How often known cards are recovered from ngspice's curves with 0.5 % noise, and how true the errors are."""

import timing  # noqa: F401 (before numpy)

# isort: split
import numpy as np
from fitting import fit, fit_like
from random_cards import DC, random_card
from synthetic import NOISE, PAPER, deviations, noisy, paper_card, sweeps

from gummel.models import Card
from gummel.pipeline import Result


def summary(name: str, fits: list[tuple[Result, Card]]) -> None:
    steps = [r.stages[-1].iterations for r, _ in fits if r.error.rms <= 120 * NOISE]
    z = np.array([value for result, card in fits for value in deviations(result, card).values()])
    print(
        f"  {name:7} {len(steps):3} of {len(fits)} at the noise, {sum(n <= 200 for n in steps)} ended within "
        f"200 steps; 95 % intervals hold {100 * np.mean(z < 1.96):.1f} %; "
        f"beyond 4 errors {100 * np.mean(z > 4):.2f} %",
        flush=True,
    )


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
    print("Random cards, told nothing but W and L")
    for model in ("mos1", "mos3"):
        cards = [random_card(model, np.random.default_rng(seed)) for seed in range(100)]
        summary(model, [(fit(noisy(sweeps(c), seed), model).result, c) for seed, c in enumerate(cards)])


if __name__ == "__main__":
    main()
