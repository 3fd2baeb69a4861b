"""Every kind of page draws all its plots in a browser, with no console message and no network."""

import os
import re
import subprocess
from pathlib import Path

import pytest

from gummel.cli.app import main

EXAMPLES = Path(__file__).resolve().parents[1] / "examples"
PAGES = {
    "live": "npn.h5.html",
    "device": "npn/report.html",
    "plot": "plot.html",
    "rf": "rf/report.html",
    "live wafer": "wafer.h5.html",
    "wafer": "wafer/report.html",
    "identify": "identify/report.html",
    "reduce": "reduce/report.html",
}
LADDER = "a ladder\nP1 n0 0 port=1 z0=50\n" + "".join(
    f"R{k} n{k} m{k} 1\nL{k} m{k} n{k + 1} 1n\nC{k} n{k + 1} 0 0.2p\n" for k in range(8)
)


@pytest.fixture(scope="module")
def pages(chromium, tmp_path_factory):
    folder = tmp_path_factory.mktemp("pages")

    def run(*words):
        assert main([str(word) for word in words]) == 0

    for name, model in (("npn", "bjt"), ("rf", "mosfet-rf"), ("wafer", "bjt")):
        data = folder / f"{name}.h5"
        run(
            "measure", EXAMPLES / name / "plan.toml", "--bench", EXAMPLES / name / "bench.toml", "--out", data
        )
        run("extract", data, "--model", model, "--jobs", 1, "--out", folder / name)
    run("plot", folder / "rf.h5", "--out", folder / "plot.html")
    (folder / "true.cir").write_text(f"{LADDER}RL n8 0 70\n.ac lin 21 0.1g 3g\n")
    (folder / "open.cir").write_text(f"{LADDER}.param r=opt(30, 1, 1k)\nRL n8 0 r\n")
    run("simulate", folder / "true.cir", "--out", folder / "true.s1p")
    run("identify", folder / "open.cir", folder / "true.s1p", "--out", folder / "identify")
    run("reduce", folder / "true.cir", "--band", "1e6:1e9", "--tolerance", "1e-3", "--out", folder / "reduce")
    return folder


def opened(chromium, page, profile):
    """The page after its scripts have run, and its console. The window is tall, since plots draw lazily."""
    flags = "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking"
    flags += " --disable-component-update --disable-sync --enable-logging=stderr --dump-dom"
    flags += " --window-size=2000,16000 --force-device-scale-factor=0.5 --virtual-time-budget=900"
    sandbox = ["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []
    command = [chromium, *flags.split(), *sandbox, f"--user-data-dir={profile}", page.as_uri()]
    done = subprocess.run(
        command, capture_output=True, encoding="utf-8", errors="replace", timeout=180, check=True
    )
    return done.stdout, [line for line in done.stderr.splitlines() if ":CONSOLE" in line]


@pytest.mark.parametrize("kind", PAGES)
def test_the_page_draws(kind, pages, chromium, tmp_path):
    source = (pages / PAGES[kind]).read_text("utf-8")
    assert "default-src 'none'" in source  # so a request to the network would show in the console
    document, console = opened(chromium, pages / PAGES[kind], tmp_path)
    assert console == []
    plots = source.count('<div class="plot"></div>')
    assert plots or kind == "live wafer"
    assert (
        len(re.findall(r'<div class="plot js-plotly-plot"[^>]*><div class="plot-container', document))
        == plots
    )


def test_the_browser_would_show_a_fault(pages, chromium, tmp_path):
    source = (pages / "identify/report.html").read_text("utf-8")
    (tmp_path / "broken.html").write_text(source.replace("<main>", '<main><img src="missing.png">'), "utf-8")
    assert "Content Security Policy" in opened(chromium, tmp_path / "broken.html", tmp_path / "profile")[1][0]
