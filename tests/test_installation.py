"""The installed package works away from the checkout."""

import os
import shutil
import subprocess
import sys
import sysconfig
import tomllib
from pathlib import Path

import pytest
from scoring import arguments, scored

from gummel.pipeline import read_result

ROOT = Path(__file__).resolve().parents[1]


def run(*words, **options):
    done = subprocess.run([str(word) for word in words], capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.fixture(scope="module")
def repository(tmp_path_factory):
    """The working tree as a repository of its own, so that building leaves the checkout alone."""
    if not shutil.which("git"):
        pytest.skip("git is not installed")
    copy = tmp_path_factory.mktemp("source") / "gummel"
    shutil.copytree(
        ROOT, copy, ignore=shutil.ignore_patterns(".*", "build", "out", "*.egg-info", "__pycache__")
    )
    run("git", "init", "-q", cwd=copy)
    run("git", "add", ".", cwd=copy)
    run("git", "-c", "user.name=test", "-c", "user.email=test@localhost", "commit", "-qm", "Copy", cwd=copy)
    return copy


@pytest.fixture(scope="module", params=["wheel", "git"])
def installed(request, repository, tmp_path_factory):
    """Runs the installed command. Without `site`, the editable installation cannot be found."""
    folder = tmp_path_factory.mktemp(request.param)
    pip, alone = (sys.executable, "-m", "pip", "-q"), ("--no-deps", "--no-index", "--no-build-isolation")
    source = f"git+{repository.as_uri()}"
    if request.param == "wheel":
        run(*pip, "wheel", *alone, "--wheel-dir", folder, repository)
        (source,) = folder.glob("*.whl")
    run(*pip, "install", *alone, "--target", folder / "site", source)
    path = os.pathsep.join([str(folder / "site"), sysconfig.get_path("purelib")])
    check = f"assert app.__file__.startswith({str(folder)!r})"
    start = f"import sys, gummel.cli.app as app; {check}; sys.exit(app.main())"
    return lambda *words: run(
        sys.executable, "-S", "-c", start, *words, cwd=folder, env=os.environ | {"PYTHONPATH": path}
    )


def test_the_demo_and_the_examples(installed, tmp_path):
    installed("demo", "--out", tmp_path / "demo")
    assert read_result(tmp_path / "demo").verdict == "good"
    installed("example", "wafer", "--out", tmp_path / "wafer")
    assert (tmp_path / "wafer" / "plan.toml").read_bytes() == (ROOT / "examples/wafer/plan.toml").read_bytes()


@pytest.mark.parametrize("case", ["pnp-2x10", "pnp-1x2", "hbt-8x", "diode-n"])
def test_the_real_cases(installed, shared, ngspice, tmp_path, case):
    installed("extract", *arguments(shared, case), "--out", tmp_path)
    assert scored(shared, case, tmp_path / "model.lib")[0]


def test_every_folder_of_code_is_packaged():
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["tool"]["setuptools"]
    tops = [ROOT / folder for folder in listed["package-dir"].values()]
    found = {
        ".".join(("gummel", *init.parent.relative_to(ROOT).parts))
        for top in tops
        for init in top.rglob("__init__.py")
    }
    assert found <= set(listed["packages"])
