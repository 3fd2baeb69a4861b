import json
import re
from dataclasses import replace

import numpy as np
import pytest
from sample_data import output_curves, two_port

from gummel.datasets import Column, Flag, Measurement, load
from gummel.pipeline.report.plot import plot_page


def figures(*measurements):
    page = plot_page(measurements, "title")
    return [json.loads(text) for text in re.findall(r'<script type="application/json">(.*?)</script>', page)]


def y_axis(figure):
    return figure["layout"]["yaxis"]["title"]["text"], figure["layout"]["yaxis"]["type"]


def test_a_gummel_plot_is_logarithmic_for_either_polarity():
    vb = np.linspace(0, 0.8, 17)
    ic = -1e-16 * np.expm1(vb / 0.026)
    columns = {"vb": Column(-vb, "V", True), "ib": Column(ic / 50, "A"), "ic": Column(ic, "A")}
    (figure,) = figures(Measurement("gummel", columns, "vb"))
    assert y_axis(figure) == ("|ic|, |ib| (A)", "log")
    assert figure["data"][0]["y"][0] is None
    assert figure["data"][0]["y"][1:] == pytest.approx(-ic[1:], rel=1e-6, abs=0)


def test_output_curves_are_linear_with_their_steps_named_and_compliance_marked():
    current, voltage = figures(output_curves())
    assert (y_axis(current), y_axis(voltage)) == (("ic (A)", "linear"), ("vb (V)", "linear"))
    assert [trace["name"] for trace in current["data"]] == ["ib 1 µA", "ib 2 µA", "ib 4 µA", "compliance"]
    assert current["data"][-1]["x"][-1] == 1.5


def test_an_overflow_is_marked_and_does_not_stretch_the_axis():
    reading = Column([1e-12, 9.9e37, 2e-12], "F", flags=[0, Flag.OVERFLOW, 0])
    (figure,) = figures(Measurement("cv", {"v": Column([0, 1, 2], "V", True), "c": reading}, "v"))
    line, marks = figure["data"]
    assert (line["y"], marks["name"], marks["x"]) == ([1e-12, None, 2e-12], "overflow", [1])


def test_s_parameters_are_shown_in_decibels_and_degrees():
    stored = two_port(biases=1)
    magnitude, phase = figures(stored)
    s21 = stored.matrices["s"].values[0, :, 1, 0]
    assert (magnitude["data"][1]["name"], y_axis(magnitude)[0]) == ("S21", "magnitude (dB)")
    assert magnitude["data"][1]["y"] == pytest.approx(20 * np.log10(abs(s21)))
    assert phase["data"][1]["y"] == pytest.approx(np.angle(s21, deg=True))


def test_users_text_stays_text_in_the_page_and_in_its_labels():
    text = "</script><img src=x>"
    stored = output_curves(text, device=text)
    stored = replace(stored, columns={**stored.columns, text: Column(np.arange(12), text)})
    assert "<img src=x>" not in plot_page([stored], text)
    assert "<" not in json.dumps(figures(stored))
    assert "&lt;img src=x&gt;" in json.dumps(figures(stored))


def test_the_page_is_self_contained_and_reloads_only_when_asked():
    page = plot_page([], "empty")
    markup = re.sub(r"<script>.*?</script>", "", page, flags=re.S)
    assert "plotly.js v" in page and "//" not in markup and "refresh" not in markup
    assert '<meta http-equiv="refresh" content="3">' in plot_page([], "live", refresh=2.5)


def test_every_kind_of_public_file_gets_a_figure(shared):
    data = shared / "data"
    kinds = {path.name.split("~")[-2:][0][:9]: path for path in sorted(data.rglob("*.mdm"))}
    small = [path for path in kinds.values() if path.stat().st_size < 9e5]
    measurements = load(*small, data / "jfet-model-maker", data / "keithley4200-tft", data / "easyexpert-tdv")
    sections = plot_page(measurements, "all").split("<section")[1:]
    assert len(sections) == len(measurements) and all("<figure>" in section for section in sections)


def test_curves_are_named_by_their_bias_though_it_was_read_back():
    vg = np.repeat([0.0, 1.0, 2.0], 4) + np.tile([2e-5, -1e-4, 3e-4, 1e-5], 3)
    vd = np.tile(np.arange(4.0), 3)
    columns = {"vd": Column(vd, "V", True), "vg": Column(vg, "V", True), "id": Column(1 + vd * vg, "A")}
    stored = replace(output_curves(), columns=columns, swept="vd")
    assert [trace["name"] for trace in figures(stored)[0]["data"]] == ["vg 0 V", "vg 1 V", "vg 2 V"]
