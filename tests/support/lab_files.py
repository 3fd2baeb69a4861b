"""Small lab files from closed forms, which need neither ngspice nor outside data."""

import numpy as np

VT = 0.025864917


def write_table(path, **columns):
    rows = [",".join(f"{value:.8g}" for value in row) for row in np.broadcast(*columns.values())]
    path.write_text("\n".join([",".join(columns), *rows, ""]))
    return path


def diode_curve(points=60, seed=0):
    """IS = 1e-12, N = 1.5 and RS = 4, with 0.3 % of noise."""
    current = np.geomspace(1e-9, 0.05, points)
    voltage = 1.5 * VT * np.log1p(current / 1e-12) + 4 * current
    return voltage, current * (1 + 0.003 * np.random.default_rng(seed).standard_normal(points))


def diode_file(folder, name="diode.csv", **curve):
    voltage, current = diode_curve(**curve)
    return write_table(folder / name, v=voltage, i=current)
