"""What a lab has when it measured only part of a full set of sweeps."""

from dataclasses import replace

import numpy as np
from synthetic import dc, grid, sweeps


def _without(measurement, name):
    return replace(measurement, columns={n: c for n, c in measurement.columns.items() if n != name})


def _bipolar(card):
    forward, _, output, _ = sweeps(card)
    vbe = card.polarity * forward.columns["vb"].values
    vc, vb, curve = grid(np.linspace(0, 5, 26), vbe[[33, 37, 41, 45]])
    return {
        "Gummel plot at vbc = 0": [forward],
        "Gummel plot at vce = 2 V": [dc(card, "Gummel", "ib ic", vb=vbe, vc=2.0)],
        "Gummel plot and output curves": [forward, output],
        "output curves by ib": [output],
        "output curves by vbe": [dc(card, "output", "ic ib", curve, vc=vc, vb=vb)],
        "Gummel plot, only ic": [_without(forward, "ib")],
        "output curves, only ic": [_without(output, "vb")],
    }


def _field_effect(card):
    full = sweeps(card)
    threshold = card["VTO"] * (1 if card.model.name == "jfet" else card.polarity)
    gate, drain = (
        (np.linspace(threshold, 0, 60), -2 * threshold)
        if card.model.name == "jfet"
        else (threshold + np.linspace(-0.3, 4, 60), 4.0)
    )
    return {
        "one transfer curve, linear": [dc(card, "transfer", "id", vg=gate, vd=0.1)],
        "one transfer curve, saturated": [dc(card, "transfer", "id", vg=gate, vd=drain)],
        "output curves": [full[-1]],
    }


def partial_sets(card):
    return (_bipolar if card.model.name == "bjt" else _field_effect)(card)
