"""The fit kernel beside numpy with scipy or lmfit, and beside scipy around ngspice."""

from timing import fastest

# isort: split
from fit_peers import START, Case


def main() -> None:
    case = Case()
    print(f"Gummel-Poon, {len(START)} parameters, {len(case.readings.curve)} bias points, from one start")
    fits = {
        "gummel": (case.gummel, 200),
        "numpy and scipy": (lambda: case.scipy(case.numpy_model), 5),
        "numpy and lmfit": (case.lmfit, 5),
        "ngspice and scipy": (lambda: case.scipy(case.ngspice_model), 1),
    }
    ours = 0.0
    for name, (fit, repeats) in fits.items():
        rms, seconds = case.rms(fit()), fastest(fit, repeats)
        ours = ours or seconds
        print(f"  {name:18} {1e3 * seconds:9.1f} ms  {seconds / ours:6.0f} times ours  rms {rms:.4f} %")


if __name__ == "__main__":
    main()
