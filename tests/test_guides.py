"""Every command and program in the guides runs, and what the docs link to exists."""

import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest
from lab_files import diode_file

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", ROOT / "examples/README.md", *sorted((ROOT / "docs").glob("*.md"))]
OUTPUTS = {
    "guide-bench.md": ["run.h5.html", "card/report.html", "again/model.lib"],
    "guide-wafer.md": ["wafer.h5.log", "cards/corners.lib", "one-die/model.lib"],
    "guide-offline.md": ["lab.html", "card/earlier/1/model.lib", "again/model.lib", "second/model.lib"],
}


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / "docs" / page).read_text("utf-8"), re.S)


@pytest.mark.parametrize("guide", OUTPUTS)
def test_the_guide_runs(guide, gummel, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for line in "".join(blocks(guide, "sh")).splitlines():
        command, _, target = line.partition(" > ")
        outcome = gummel(*shlex.split(command)[1:])
        assert outcome.status == 0, (line, outcome.err)
        if target:
            Path(target).write_text(outcome.out, encoding="utf-8")
    (program,) = blocks(guide, "python")
    Path("program.py").write_text(program, encoding="utf-8")
    done = subprocess.run([sys.executable, "program.py"], input="\n" * 50, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert "None" not in done.stdout
    assert [name for name in OUTPUTS[guide] if not Path(name).is_file()] == []


def test_the_printed_recipe_extracts(gummel, tmp_path):
    (tmp_path / "r.toml").write_text(blocks("recipes.md", "toml")[0], encoding="utf-8")
    outcome = gummel(
        "extract",
        diode_file(tmp_path),
        "--model",
        "diode",
        "--recipe",
        tmp_path / "r.toml",
        "--out",
        tmp_path,
    )
    assert outcome.out.startswith("A good fit"), outcome.err


def test_the_printed_operating_point(capsys):
    exec(blocks("models.md", "python")[0])
    assert "(3, 1, 3, 3)" in capsys.readouterr().out


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text("utf-8"), re.M)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#\s]*)(?:#([^)]*))?\)", page.read_text("utf-8")):
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or anchor in anchors(target), f"{path}#{anchor}"
