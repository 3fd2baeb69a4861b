"""The optimiser on NIST's regressions beside scipy, and what each of its parts is worth."""

from dataclasses import replace

from timing import SHARED, fastest

# isort: split
import numpy as np
from fit_peers import START, Case, scattered_starts
from nist import read_all
from scipy.optimize import least_squares

from gummel.pipeline.device_fit import DeviceFit
from gummel.pipeline.fit_state import State, settings_for
from gummel.pipeline.optimize import Problem, Settings, minimise, multistart

SWITCHES: dict[str, dict[str, float | bool]] = {
    "as shipped": {},
    "no logarithmic damping": {"long_step": np.inf},
    # The damping measures a step in ranges, so it must go where the scaling goes.
    "nor a scaled Jacobian": {"normalise": False, "long_step": np.inf},
    "with Jacobian reuse": {"reuse_jacobian": True},
}


def by_scipy(problem: Problem, method: str) -> np.ndarray:
    with np.errstate(all="ignore"):
        return least_squares(
            lambda x: problem.evaluate(x)[0],
            [variable.start for variable in problem.variables],
            lambda x: problem.evaluate(x)[1](),
            method=method,
            **dict.fromkeys(("ftol", "xtol", "gtol"), 1e-15),
            max_nfev=3000,
        ).x


def nist() -> None:
    runs = [(regression, regression.problem(s)) for regression in read_all(SHARED) for s in regression.starts]
    settings = Settings(iterations=3000)
    print(f"NIST: of {len(runs)} runs, those that reach the certified values to 4 digits")
    for name, changes in SWITCHES.items():
        ends = [(regression, minimise(problem, replace(settings, **changes))) for regression, problem in runs]
        steps = np.median([end.iterations for _, end in ends])
        print(f"  {name:28} {sum(r.is_reached(end.values) for r, end in ends):3}   median steps {steps:.0f}")
    print(
        f"  {'4 starts':28} {sum(r.is_reached(multistart(p, 4, 0, settings).best.values) for r, p in runs):3}"
    )
    for method in ("lm", "trf"):
        print(f"  {'scipy ' + method:28} {sum(r.is_reached(by_scipy(p, method)) for r, p in runs):3}")


def transistor() -> None:
    case, starts = Case(), scattered_starts(50)
    readings, names = case.readings, list(START)
    unweighted = replace(readings, weight=np.abs(readings.value) / np.abs(readings.value).mean())
    linear = {name: p.model_copy(update={"scale": "linear"}) for name, p in case.recipe.parameters.items()}
    variants = {name: (readings, case.recipe.parameters, changes) for name, changes in SWITCHES.items()}
    variants["no logarithmic parameters"] = (readings, linear, {})
    variants["no relative residuals"] = (unweighted, case.recipe.parameters, {})

    print(f"Gummel-Poon: of {len(starts)} scattered starts, those that reach 1.2 times the noise")
    shipped = 0.0
    for name, (chosen, limits, changes) in variants.items():

        def fit_all(chosen=chosen, limits=limits, changes=changes):
            fits = [(State({}).seeded(start, limits), DeviceFit(chosen, chosen.kept)) for start in starts]
            return [
                minimise(s.problem(fit, names), replace(settings_for(fit, 0.01), **changes))
                for s, fit in fits
            ]

        ends, seconds = fit_all(), fastest(fit_all, 3)
        shipped = shipped or seconds
        reached = sum(case.rms(dict(zip(names, end.values, strict=True))) <= 0.6 for end in ends)
        steps = np.median([end.iterations for end in ends])
        print(f"  {name:28} {reached:3}   median steps {steps:3.0f}   time {seconds / shipped:.2f}")


if __name__ == "__main__":
    nist()
    transistor()
