"""Order reduction: the speed of the reduced transformer, mna1 beside pyMOR, and the memory for mna5."""

import subprocess
import sys
import tempfile
import time
import warnings
from importlib.util import find_spec

from timing import SHARED, fastest

# isort: split
import numpy as np
from reductions import EXAMPLES, resistances_and_inductances, solved, worst
from scipy import linalg
from scipy.io import loadmat

from gummel.models.reduction.filaments import filament_system
from gummel.models.reduction.projection import reduce_system
from gummel.pipeline.reduce.geometry import read_geometry
from gummel.pipeline.reduce.reduction import reduce_model

SLICOT = SHARED / "data" / "slicot-mor"
MNA1_BAND, MNA5_BAND = (1e6, 1e10), (1e-3, 1e-1)


def timed(job):
    start = time.perf_counter()
    return job(), time.perf_counter() - start


def transformer():
    system, building = timed(lambda: filament_system(*read_geometry(EXAMPLES / "transformer.toml")))
    outcome, reducing = timed(lambda: reduce_system(system, (1e6, 1e11), order=20))
    print(f"Transformer: {system.order} states, built in {building:.1f} s and reduced in {reducing:.1f} s")
    print(
        f"  {'order 20':10}" + "".join(f"{name:>10}" for name in ("norm", "Re Z11", "Re Z12", "L11", "L12"))
    )
    frequency = outcome.frequency
    full = resistances_and_inductances(frequency, outcome.reference)
    for method, projection in outcome.projections.items():
        response = projection.leading(20).response(frequency)
        misses = np.abs(resistances_and_inductances(frequency, response) / full - 1).max(axis=1)
        print(f"  {method:10}" + "".join(f"{e:10.1e}" for e in (worst(response, outcome.reference), *misses)))

    def point():
        return linalg.lu_solve(linalg.lu_factor(system.G + 2e9j * np.pi * system.C), system.B)

    sweep = np.geomspace(1e6, 1e11, 1000)
    slow, fast = 1000 * fastest(point, 3), fastest(lambda: outcome.model.response(sweep), 5)
    print(f"  1,000 points: full {slow:.0f} s (scaled from one LU), reduced {1e3 * fast:.1f} ms")
    print(f"  {slow / fast:,.0f} times faster; the target is 1,000")
    return slow / fast >= 1000


def pymor_jobs(data):
    from pymor.core.logger import set_log_levels
    from pymor.models.iosys import LTIModel
    from pymor.reductors.h2 import IRKAReductor
    from pymor.reductors.interpolation import LTIBHIReductor

    set_log_levels({"pymor": "ERROR"})
    B = data["B"].toarray().astype(float)
    full = LTIModel.from_matrices(data["A"], B, B.T, E=data["E"])

    def start(order):
        """Conjugate pairs over the band, with seeded directions."""
        points = 2j * np.pi * np.geomspace(*MNA1_BAND, order // 2)
        directions = np.repeat(np.random.default_rng(0).standard_normal((order // 2, 9)), 2, axis=0)
        return {"sigma": np.column_stack([points, -points]).ravel(), "b": directions, "c": directions}

    for order in (44, 60):
        for name, job in {
            "Hermite interpolation": lambda s: LTIBHIReductor(full).reduce(s["sigma"], s["b"], s["c"]),
            "IRKA, 5 steps": lambda s: IRKAReductor(full).reduce(s, maxit=5),
        }.items():
            yield f"pyMOR {name} ({order})", lambda job=job, order=order: job(start(order))


def mna1():
    data = loadmat(SLICOT / "mna1" / "mna1.mat")
    frequency = np.geomspace(*MNA1_BAND, 118)
    reference = solved(frequency, -data["A"], data["E"], data["B"])
    print("mna1, 1 MHz to 10 GHz. gummel's time includes its own checks, and its comparison with Arnoldi")

    def row(name, seconds, G, C, B, L):
        error = worst(solved(frequency, G, C, B, L), reference)
        poles = linalg.eigvals(-G, 1e10 * C)
        poles = poles[np.abs(poles) < 1e6]
        stability = "stable" if (poles.real <= 1e-9 * np.abs(poles)).all() else "unstable"
        print(f"  {name:40} order {len(G):3}  error {error:.1e}  {seconds:5.1f} s  {stability}")

    for goal in ({"tolerance": 1e-5}, {"order": 60}):
        ours, seconds = timed(lambda g=goal: reduce_model({n: data[n] for n in "EAB"}, band=MNA1_BAND, **g))
        row(
            "gummel " + " ".join(f"{k}={v}" for k, v in goal.items()), seconds, ours.G, ours.C, ours.B, ours.L
        )
    if not find_spec("pymor"):
        print("  pyMOR is not installed")
        return
    for name, job in pymor_jobs(data):
        try:
            with warnings.catch_warnings(action="ignore"):
                model, seconds = timed(job)
        except (ValueError, linalg.LinAlgError) as error:
            print(f"  {name:40} failed: {error}")
            continue
        A, B, C, _, E = model.to_abcde_matrices()
        row(name, seconds, -A, np.eye(len(A)) if E is None else E, B, C.T)


def mna5():
    path = SLICOT / "mna5" / "mna5.mat"
    script = (
        "import sys; from gummel.cli.app import main; status = main(); "
        "import pathlib; report = pathlib.Path('/proc/self/status'); "
        "print(*(s for s in report.read_text().splitlines() if 'VmHWM' in s)) if report.exists() else None; "
        "sys.exit(status)"
    )
    with tempfile.TemporaryDirectory() as out:
        words = ["reduce", path, "--band", "{}:{}".format(*MNA5_BAND), "--tolerance", "1e-3", "--out", out]
        print("mna5, with its peak memory where Linux reports it", flush=True)
        command = [sys.executable, "-c", script, *words, "--ports", "admittance"]
        _, seconds = timed(lambda: subprocess.run(command, check=True))
        data, frequency = loadmat(path), np.geomspace(*MNA5_BAND, 150)
        with np.load(f"{out}/reduced.npz") as small:
            response = solved(frequency, *(small[name] for name in "GCBL"))
    error = worst(response, solved(frequency, -data["A"], data["E"], data["B"]))
    print(f"  {seconds:.1f} s; error {error:.1e} at 150 frequencies, solved apart")


if __name__ == "__main__":
    fast_enough = transformer()
    if SLICOT.is_dir():
        mna1()
        mna5()
    else:
        print(f"{SLICOT} is missing, so mna1 and mna5 are left out")
    sys.exit(not fast_enough)
