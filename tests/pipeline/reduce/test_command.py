import tracemalloc
import zipfile

import numpy as np
import pytest
from reductions import EXAMPLES, line, solved, worst
from scipy import io

LINE = line(8)
GOAL = ("--band", "10MHz:5G", "--order", "8")


@pytest.fixture
def reduce(gummel, tmp_path):
    def run(source, *options):
        if isinstance(source, dict):
            np.savez(tmp_path / "line.npz", **source)
            source = tmp_path / "line.npz"
        return gummel("reduce", source, *(options or GOAL), "--out", tmp_path / "out")

    return run


@pytest.fixture
def refused(reduce, tmp_path):
    def run(source, *options, status=2):
        outcome = reduce(source, *options)
        assert outcome.status == status and not (tmp_path / "out").exists(), outcome
        return outcome.err

    return run


def test_it_writes_three_files_and_keeps_earlier_ones(reduce, tmp_path):
    out = tmp_path / "out"
    said = reduce(LINE).out
    assert "Order 8 from 17 states" in said and "10 MHz to 5 GHz" in said and "stable and passive" in said
    first = {path.name: path.read_bytes() for path in out.iterdir()}
    assert set(first) == {"model.lib", "reduced.npz", "report.html"}
    with np.load(out / "reduced.npz") as small:
        assert worst(solved([1e9], *(small[name] for name in "GCBL")), solved([1e9], **LINE)) < 1e-5
    assert reduce(LINE).status == 0 and not (out / "earlier").exists()
    again = reduce(out / "reduced.npz", "--band", "1meg:1g", "--tolerance", "1e-2", "--method", "arnoldi")
    assert again.status == 0 and "Arnoldi" in again.out and not again.err
    assert {path.name: path.read_bytes() for path in (out / "earlier" / "1").iterdir()} == first


def test_an_active_system_is_called_so_in_each_place(reduce, tmp_path):
    outcome = reduce(line(8, resistance=-0.5))
    assert "UNSTABLE" in outcome.out and "UNSTABLE" in outcome.err
    assert "UNSTABLE" in (tmp_path / "out" / "model.lib").read_text(encoding="utf-8")


def changed(name, place, value):
    matrix = LINE[name].astype(type(value))
    matrix[place] = value
    return LINE | {name: matrix}


def floating():
    """Three nodes joined to each other alone: singular, but for rounding."""
    loop = np.eye(3) - np.roll(np.eye(3), 1, axis=0)
    return {
        "G": loop * [0.1, 0.7, 1.3] @ loop.T,
        "C": loop * [3e-12, 1e-12, 7e-13] @ loop.T,
        "B": np.eye(3, 1),
    }


@pytest.mark.parametrize(
    ("matrices", "message"),
    [
        (LINE | {"C": np.eye(5)}, "C is 5 × 5, but G is 17 × 17"),
        (LINE | {"G": np.ones((17, 3))}, "must be square"),
        (LINE | {"B": LINE["B"].T}, "B is 2 × 17, but needs 17 rows, one a state; it looks transposed"),
        (LINE | {"L": np.ones((4, 2))}, "L is 4 × 2"),
        (LINE | {"B": np.ones((17, 65))}, "above the limit of 64"),
        (LINE | {"B": np.zeros(17)}, "B is all zero"),
        ({"G": LINE["G"], "B": LINE["B"]}, "but found B, G"),
        (LINE | {"G": np.array(["a"])}, "G is not a matrix of numbers"),
        (changed("G", (2, 4), np.nan), "G holds nan in row 3, column 5"),
        (changed("C", (0, 0), np.inf), "C holds inf in row 1, column 1"),
        (changed("G", (0, 0), 1j), "must be real"),
        ({"G": np.diag([1, 0]), "C": np.diag([1, 0]), "B": [1, 1]}, "singular: row 2 is zero"),
        (floating(), "singular throughout the band"),
        (LINE | {"G": np.array({"a": 1})}, "G is a pickled object, which is never loaded"),
        (LINE | {"format": 2}, "needs a newer gummel"),
    ],
)
def test_bad_matrices(refused, matrices, message):
    error = refused(matrices)
    assert message in error and "line.npz: " in error


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--band 1M:1G", "either --order or --tolerance"),
        ("--band 1M:1G --order 4 --tolerance 0.1", "either --order or --tolerance"),
        ("--band 1G:1M --order 4", "must rise"),
        ("--band 0:1G --order 4", "starts above 0 Hz"),
        ("--band 1G --order 4", "LO:HI"),
        ("--band 1M:fast --order 4", "not a frequency"),
        ("--order 4", "give a --band"),
        ("--band 1M:1G --order 401", "limit of 400"),
        ("--band 1M:1G --tolerance nan", "between 0 and 1"),
        ("--band 1M:1G --order 4 --method pod", "auto, real, complex or arnoldi"),
        ("--band 1M:1G --order 4 --samples 99999", "above the limit"),
    ],
)
def test_bad_options(refused, options, message):
    assert message in refused(LINE, *options.split())


def test_a_tolerance_that_cannot_be_met(refused):
    error = refused(LINE, "--band", "1M:10G", "--tolerance", "1e-18", status=1)
    assert "the tolerance 1e-18 cannot be met" in error and "the best error is" in error


def test_arnoldi_needs_a_point_that_is_no_pole(refused, reduce):
    lossless = line(8, 0, 0)
    assert "give another --expansion" in refused(lossless, *GOAL, "--method", "arnoldi")
    assert reduce(lossless, *GOAL, "--method", "arnoldi", "--expansion", "1GHz").status == 0


@pytest.mark.parametrize("name", ["line.npz", "line.mat", "G.mtx"])
def test_files_cut_short(refused, tmp_path, name):
    path = tmp_path / name
    np.savez(tmp_path / "line.npz", **LINE)
    io.savemat(tmp_path / "line.mat", LINE)
    io.mmwrite(tmp_path / "G.mtx", LINE["G"])
    whole = path.read_bytes()
    for length in (0, 10, len(whole) // 2):
        path.write_bytes(whole[:length])
        assert f"{name}: cannot be read as" in refused(path)


@pytest.mark.parametrize("number", ["1.5D-12", "1,5", "nan", "1e"])
def test_matrix_market_numbers_are_never_read_in_part(refused, tmp_path, number):
    text = f"%%MatrixMarket matrix array real general\n% by hand\n2 1\n1\n{number}"
    (tmp_path / "G.mtx").write_text(text, encoding="ascii")
    assert "line 5 holds what is not a finite number" in refused(tmp_path / "G.mtx")


def test_sizes_are_refused_before_memory_is_taken(refused, tmp_path):
    with zipfile.ZipFile(tmp_path / "big.npz", "w") as archive, archive.open("G.npy", "w") as file:
        np.lib.format.write_array_header_1_0(
            file, {"descr": "<f8", "fortran_order": False, "shape": (9000, 9000)}
        )
    banner = "%%MatrixMarket matrix coordinate real general\n"
    (tmp_path / "G.mtx").write_text(f"{banner}90000000 90000000 1\n1 1 1\n", encoding="ascii")
    geometry = (EXAMPLES / "transformer.toml").read_text(encoding="utf-8")
    (tmp_path / "fine.toml").write_text(geometry.replace("[12, 6]", "[1200, 600]"), encoding="utf-8")
    refused(LINE, "--order", "4")  # imports take memory too
    tracemalloc.start()
    try:
        errors = [refused(tmp_path / name) for name in ("big.npz", "G.mtx", "fine.toml")]
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert all("above the limit of" in error for error in errors) and peak < 2e7


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("width =", "widht =", "spiral[1].widht: is an unknown key"),
        ("width = 8", "width = -8", "spiral[1].width: must be greater"),
        ("turns = 3", "turns = 9", "spiral[1].turns: only 4.25 turns fit"),
        ("height = 20", "height = 0", "must be above the ground plane"),
        ("[28, 28]", "28", "ground.cells: must be a pair"),
        ("format = 1", "format = 2", "needs a newer gummel"),
        ("[ground]", "[ground", "is not valid TOML"),
        (
            "[ground]\nsize = [280, 280]",
            "[[spiral]]\nsize = [190, 190]\nturns = 1\nwidth = 4\nspacing = 1\nheight = 21",
            "1 and 3 touch",
        ),
    ],
)
def test_bad_geometries(refused, tmp_path, old, new, message):
    text = (EXAMPLES / "transformer.toml").read_text(encoding="utf-8").replace(old, new)
    (tmp_path / "coil.toml").write_text(text.replace("cells = [28, 28]", ""), encoding="utf-8")
    error = refused(tmp_path / "coil.toml")
    assert message in error and "coil.toml: " in error
