import errno
import subprocess
import sys

import pytest
from sample_data import OUTPUT_MDM, output_curves

from gummel.datasets import DataError, load, save
from gummel.datasets.files import new_file, publish
from gummel.datasets.loading import input_files


@pytest.fixture
def folder(tmp_path):
    files = {
        "b.mdm": OUTPUT_MDM,
        "a.dat": OUTPUT_MDM,
        "sub/b.txt": "v,i\n0,0\n1,2\n",
        "LICENSE": "Version 2.0, January 2004\n",
        "people.csv": "name,task\nA,probing\n",
        "report.html": "<pre>\n1 2\n3 4\n5 6\n</pre>",
        "._b.mdm": "\0\5",
    }
    (tmp_path / "sub").mkdir()
    for name, text in files.items():
        (tmp_path / name).write_text(text, encoding="utf-8")
    return tmp_path


def test_a_folder_is_read_in_order_by_content_with_unique_names(folder):
    save(folder / "c.run", [output_curves("a")])
    assert [path.name for path in input_files(folder)] == ["a.dat", "b.mdm", "c.run", "b.txt"]
    assert [one.name for one in load(folder, folder / "b.mdm")] == ["a", "b", "a-2", "b-2"]


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("x.mdm", ""),
        ("x.csv", "\0" * 99),
        ("x.h5", "junk"),
        ("x.dat", OUTPUT_MDM[:200]),
        ("x.txt", "1 2\n3 4\n5 6\n"),
        ("x.s2p", "# GHz S RI R 50\n"),
    ],
)
def test_a_damaged_or_unsupported_measurement_in_a_folder_is_not_skipped(folder, name, text):
    (folder / name).write_text(text, encoding="utf-8")
    with pytest.raises(DataError, match=name):
        load(folder)


def test_missing_empty_and_foreign_inputs(folder):
    (folder / "empty").mkdir()
    for name, cause in (
        ("nothing", "no such file"),
        ("empty", "no measurement"),
        ("LICENSE", "not a format"),
    ):
        with pytest.raises(DataError, match=f"{name}: .*{cause}"):
            load(folder / name)


def test_columns_rename_in_formats_that_state_their_units(folder):
    (found,) = load(folder / "b.mdm", columns={"VC": "vce", "ve": "ignore"})
    assert (list(found.columns), found.swept) == (["vce", "ib", "ic", "vb"], "vce")
    for columns in ({"vc": "id"}, {"vc": "vb"}):
        with pytest.raises(DataError, match="--column"):
            load(folder / "b.mdm", columns=columns)


def test_importing_the_package_loads_no_heavy_library():
    script = "import sys, gummel.datasets; print({'h5py', 'skrf', 'scipy'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "set()"


def test_publish_moves_an_earlier_set_aside_together(tmp_path):
    out = tmp_path / "out"
    assert publish(out, {"a": "Ω\r\n", "b": "1"}) is None
    assert publish(out, {"a": "Ω\n", "b": "1"}) is None
    assert publish(out, {"a": "Ω\n", "b": "2"}) == out / "earlier/1"
    assert publish(out, {"b": b"3\r\n"}) == out / "earlier/2"
    found = {path.relative_to(out).as_posix(): path.read_bytes() for path in out.rglob("*") if path.is_file()}
    ohm = "Ω\n".encode()
    assert found == {"a": ohm, "b": b"3\r\n", "earlier/1/a": ohm, "earlier/1/b": b"1", "earlier/2/b": b"2"}


def test_a_failed_publish_leaves_the_earlier_set_in_place(tmp_path, monkeypatch):
    def full_disk(_):
        raise OSError("no space")

    publish(tmp_path, {"a": "1"})
    with pytest.raises(DataError, match="plain file name"):
        publish(tmp_path, {"a": "2", "../b": "2"})
    monkeypatch.setattr("os.fsync", full_disk)
    with pytest.raises(OSError, match="no space"):
        publish(tmp_path, {"a": "2"})
    assert [(path.name, path.read_bytes()) for path in tmp_path.iterdir()] == [("a", b"1")]


def test_a_fault_in_writing_names_the_file_that_was_asked_for(tmp_path, monkeypatch):
    def refuse(path):
        raise OSError(errno.EROFS, "Read-only file system", str(path))

    monkeypatch.setattr("gummel.datasets.files.sync_file", refuse)
    with pytest.raises(OSError, match=r"model\.lib"):
        publish(tmp_path, {"model.lib": "*"})
    with pytest.raises(OSError, match=r"run\.h5"), new_file(tmp_path / "run.h5") as scratch:
        scratch.touch()
    assert list(tmp_path.iterdir()) == []
