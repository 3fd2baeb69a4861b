"""Small made-up measurements, and a comparison of two."""

import numpy as np

from gummel.datasets import Column, Flag, Matrix, Measurement

OUTPUT_MDM = """\
! VERSION = 6.00
BEGIN_HEADER
 ICCAP_INPUTS
  VC  V C GROUND SMU1 0.01 LIN 1 0 2 3 1
  ib  I B GROUND SMU2 2 LIST 2 2 1e-005 2e-005
  ve  V E GROUND GND 0 CON 0
 ICCAP_OUTPUTS
  IC  I C GROUND SMU1 B
  vb  V B GROUND SMU2 B
 ICCAP_VALUES
  TEMP " 27.0 "
  DEV_NAME "Q 1"
  MAIN.W "10.00u"
END_HEADER

BEGIN_DB
 ICCAP_VAR ib 1e-005
 ICCAP_VAR ve 0

 #VC IC vb
  0 -1e-005 0.61
  1 0.0051 0.71
  2 0.0052 9.91e37
END_DB

BEGIN_DB
 ICCAP_VAR ib 2e-005
 ICCAP_VAR ve 0

 #VC IC vb
  0 -2e-005 0.63
  1 0.00989 0.73
  2 0.00991 0.7312
END_DB
"""


def output_curves(name="output", **fields):
    vc, ib = np.tile([0.0, 0.5, 1.0, 1.5], 3), np.repeat([1e-6, 2e-6, 4e-6], 4)
    ic = 100 * ib * np.tanh(5 * vc) * (1 + vc / 50)
    limited = (ic > 0.99 * ic.max()) * Flag.COMPLIANCE
    columns = {
        "vc": Column(vc, "V", True, limited, ic.max(), ("C", "GROUND")),
        "ib": Column(ib, "A", True, nodes=("B", "GROUND")),
        "ic": Column(ic, "A", nodes=("C", "GROUND")),
        "vb": Column(0.9 + 0.026 * np.log(ib + ic), "V", nodes=("B", "GROUND")),
    }
    return Measurement(name, columns, "vc", np.repeat([0, 1, 2], 4), **fields)


def two_port(name="rf", biases=3, z0=50, hertz=(1e8, 1e9, 5e9, 1e10), ports=2):
    shape = (biases, len(hertz), ports, ports)
    real, imaginary = np.random.default_rng(1).uniform(-0.4, 0.4, (2, *shape))
    vb = 0.7 + np.arange(biases) / 8
    columns = {"vb": Column(vb, "V", True), "ic": Column(vb / 1e3, "A")}
    matrices = {"s": Matrix(real + 1j * imaginary, z0=z0)}
    return Measurement(name, columns, "vb", frequency=hertz, matrices=matrices, temperature=27.0)


def assert_same_data(found, expected, curves=True):
    assert (found.swept, found.device) == (expected.swept, expected.device)
    assert found.temperature == expected.temperature
    assert (found.columns.keys(), found.matrices.keys()) == (
        expected.columns.keys(),
        expected.matrices.keys(),
    )
    np.testing.assert_array_equal(found.frequency, expected.frequency)
    if curves:
        np.testing.assert_array_equal(found.curve, expected.curve)
    for name, column in expected.columns.items():
        assert (found.columns[name].unit, found.columns[name].forced) == (column.unit, column.forced)
        np.testing.assert_array_equal(found.columns[name].values, column.values)
        np.testing.assert_array_equal(found.columns[name].flags, column.flags)
    for name, matrix in expected.matrices.items():
        assert found.matrices[name].kind == matrix.kind
        np.testing.assert_array_equal(found.matrices[name].values, matrix.values)
        np.testing.assert_array_equal(found.matrices[name].z0, matrix.z0)


def assert_identical(found, expected):
    assert_same_data(found, expected)
    assert (found.name, found.origin) == (expected.name, expected.origin)
    assert list(found.metadata.items()) == list(expected.metadata.items())
    for one, other in ((found.columns, expected.columns), (found.matrices, expected.matrices)):
        assert [(name, part.nodes) for name, part in one.items()] == [(k, v.nodes) for k, v in other.items()]
    assert [c.compliance for c in found.columns.values()] == [c.compliance for c in expected.columns.values()]
