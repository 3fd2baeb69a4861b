"""From part of a full set of sweeps, the card fits, and its errors own up to what was not measured."""

import numpy as np
import pytest
from few_sweeps import partial_sets
from fitting import fit, fit_like, fitted
from random_cards import random_card
from synthetic import NOISE, dc, deviations, noisy, paper_card, sweeps, with_values

from gummel.pipeline import recipe_text

pytestmark = pytest.mark.usefixtures("ngspice")

AT_THE_NOISE = 1.2 * 100 * NOISE
PLAIN = with_values(paper_card("KC508"), IS=2e-15, NF=1.02, NR=1.04, ISE=3e-14, ISC=5e-14, NE=1.6, BF=200)
PLAIN = with_values(PLAIN, VAF=30, IKF=0.03, BR=4, VAR=12, IKR=8e-3, RB=60, RBM=60, IRB=0, RE=1.2, RC=4)


def unseen_warning(result):
    return next((warning for warning in result.warnings if "These sweeps cannot tell" in warning), "")


@pytest.mark.parametrize("model", ["bjt", "mos1"])
def test_intervals_hold_the_truth(model):
    """benchmarks/bench_recovery.py runs more cards, and lists each kind of set."""
    cards = [random_card(model, np.random.default_rng(seed)) for seed in range(8)]
    fits = [
        (fit_like(card, noisy(some, seed)), card)
        for seed, card in enumerate(cards)
        for some in partial_sets(card).values()
    ]
    z = np.array([z for result, card in fits for z in deviations(result, card).values()])
    assert np.mean([result.error.rms <= AT_THE_NOISE for result, _ in fits]) >= 0.95
    assert 0.90 <= np.mean(z < 1.96) <= 0.99


def test_a_gummel_plot_at_one_vce_cannot_tell_is_from_the_early_effect():
    result = fit_like(PLAIN, noisy(partial_sets(PLAIN)["Gummel plot at vce = 2 V"], 0))
    assert result.parameters["VAF"].status == "undetermined"
    assert result.parameters["IS"].value > 1.03 * PLAIN["IS"]
    assert deviations(result, PLAIN)["IS"] < 2
    assert all(words in unseen_warning(result) for words in ("IS", "VAF", "output curves over several volts"))


def test_what_the_user_fixes_is_no_longer_a_doubt():
    plot = noisy(partial_sets(PLAIN)["Gummel plot at vce = 2 V"], 0)
    result = fit(plot, "bjt", fixed={"VAF": 30, "VAR": 12}).result
    assert result.parameters["IS"].stderr < 0.01 * PLAIN["IS"]
    assert deviations(result, PLAIN)["IS"] < 4
    assert "VAF" not in unseen_warning(result)


def test_a_full_set_of_sweeps_leaves_no_such_doubt():
    assert not unseen_warning(fit_like(PLAIN, noisy(sweeps(PLAIN), 0)))


def test_a_gummel_plot_that_saturates_behind_rc_is_followed():
    card, volts = with_values(PLAIN, RC=40), np.linspace(0.35, 0.95, 61)
    result = fit_like(card, noisy([dc(card, "Gummel", "ib ic", vb=volts, vc=volts)], 0))
    assert result.error.rms <= AT_THE_NOISE
    assert result.parameters["RC"].value == pytest.approx(40, rel=0.2)


def test_a_curve_tracers_output_curves_leave_is_alone():
    result = fit_like(PLAIN, noisy(partial_sets(PLAIN)["output curves, only ic"], 0))
    assert result.error.rms <= AT_THE_NOISE
    assert result.parameters["IS"].status == "undetermined"


def test_a_parameter_that_no_stage_frees_is_never_fitted():
    card, volts = with_values(PLAIN, RC=40), np.linspace(0.35, 0.95, 61)
    recipe = recipe_text("bjt").replace(', "RC"]', "]").replace('["RC", ', "[")
    result = fit(noisy([dc(card, "Gummel", "ib ic", vb=volts, vc=volts)], 0), "bjt", recipe).result
    assert "RC" not in fitted(result)
