"""Extracts 100 biases of 201 frequencies, beside scipy's least squares on a numpy circuit.

Then counts how often the standard errors cover the truth, behind noisy pads and dummies.
"""

import time

import timing  # isort: skip (it sets the threads before numpy loads)

import numpy as np
from rf_fets import BAND, in_fixture, measured, noisy, numpy_s, random_fet, simulated
from scipy.optimize import least_squares

from gummel.pipeline.inputs import read_inputs
from gummel.pipeline.options import Options
from gummel.pipeline.rf.extraction import fit_rf

BIASES, FREQUENCY = 100, np.linspace(0.2e9, 40e9, 201)
# Round numbers of the right size for any RF FET. They scale the peer's variables too.
GENERIC = {"Rg": 10, "Rd": 10, "Rs": 10, "Lg": 1e-10, "Ld": 1e-10, "Ls": 1e-11, "Cgs": 1e-13}
GENERIC |= {"Cgd": 1e-13, "Cds": 1e-13, "gm": 1e-2, "rds": 1e3, "tau": 1e-12}
SCALE = np.array(list(GENERIC.values()))


def ours(measurements):
    result = fit_rf(measurements, Options(model="mosfet-rf")).result
    return [bias.parameters for bias in result.biases]


def peer(s):
    def residuals(x):
        return (numpy_s(dict(zip(GENERIC, x * SCALE, strict=True)), FREQUENCY) - s).ravel().view(float)

    found = least_squares(residuals, np.ones(len(SCALE)), bounds=(0, np.inf))
    return dict(zip(GENERIC, found.x * SCALE, strict=True))


def successes(fits, fets, sweep):
    """A fit succeeds if it matches the data at least as well as the true circuit does."""

    def misfit(elements, s):
        return np.linalg.norm(numpy_s(elements, FREQUENCY) - s)

    return sum(misfit(fit, s) <= misfit(fet, s) for fit, fet, s in zip(fits, fets, sweep, strict=True))


def speed(fets, rng):
    sweep = noisy(simulated(fets, FREQUENCY), rng)
    measurements = [measured(sweep, FREQUENCY)]
    our_fits = [{name: p.value for name, p in found.items()} for found in ours(measurements)]
    our_time = timing.fastest(lambda: ours(measurements), 5)
    peer_fits, peer_time = [], np.inf
    for _ in range(2):
        start = time.perf_counter()
        peer_fits = [peer(s) for s in sweep]
        peer_time = min(peer_time, time.perf_counter() - start)
    print(f"{BIASES} biases of {len(FREQUENCY)} frequencies, noise 1e-3, delays to 5 ps")
    print(f"  gummel  {our_time:6.2f} s, {successes(our_fits, fets, sweep)} succeed (with standard errors)")
    print(f"  scipy   {peer_time:6.2f} s, {successes(peer_fits, fets, sweep)} succeed")
    print(f"  {peer_time / our_time:.1f} times faster; the target is 20")


def coverage(fets, rng):
    for band in (BAND, BAND[BAND <= 10e9]):
        covered = marked = 0
        for fet, s in zip(fets, simulated(fets, band), strict=True):
            device, *dummies = (measured(noisy(one, rng), band) for one in in_fixture(s, band))
            (found,) = ours(read_inputs([device], dict(zip(("open", "short"), dummies, strict=True)))[0])
            covered += all(abs(p.value - fet[name]) <= 4 * p.stderr for name, p in found.items())
            marked += any(p.status != "fitted" for p in found.values())
        print(
            f"To {band[-1] / 1e9:g} GHz: {covered} of {len(fets)} devices have every element within 4 "
            f"standard errors, and {marked} have an element marked"
        )


if __name__ == "__main__":
    generator = np.random.default_rng(1997)
    devices = [random_fet(generator) for _ in range(BIASES)]
    speed(devices, generator)
    coverage(devices, generator)
