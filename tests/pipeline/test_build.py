"""Tests a build with the real flow, end to end."""

import json
import re
import shutil

import pytest
from support import TIMING, sabinn

from sabinn.asic.measure.geometry import read_gds


@pytest.fixture
def report(built):
    return json.loads((built / "report.json").read_text())


def test_the_checks_pass(report):
    assert list(report["checks"].values()) == ["pass"] * 12, report["evidence"]


def test_the_figures_are_those_of_the_gds(built, report):
    gds = read_gds(built / "gds" / f"{report['top']}.gds")
    top = gds.top_cell()
    metrics = report["metrics"]
    cells = [instance.cell.name for instance in top.each_inst() if instance.cell.name.startswith("sky130")]
    assert metrics["die_area_mm2"] == pytest.approx(top.dbbox().area() / 1e6, rel=1e-5)
    assert metrics["total_cells"] == len(cells)
    assert metrics["logic_cells"] == sum(not any(kind in name for kind in ("tap", "decap", "fill")) for name in cells)
    assert 0 < metrics["logic_area_um2"] < top.dbbox().area()
    assert metrics["cell_share_of_die"] == pytest.approx(metrics["logic_area_um2"] / top.dbbox().area(), rel=1e-4)


def test_energy_is_divided_among_the_multiplications(built, report):
    layers = json.loads((built / "model.json").read_text())["layers"]
    metrics = report["metrics"]
    assert metrics["multiplications"] == sum(len(row) for layer in layers for row in layer["weights"])
    total_energy = metrics["energy_per_multiplication_pj"] * metrics["multiplications"]
    assert total_energy == pytest.approx(metrics["energy_per_prediction_pj"], rel=1e-4)


def test_power_comes_from_simulated_activity(report):
    metrics = report["metrics"]
    assert report["power"]["annotated_pins"] == 1
    added_uw = metrics["energy_per_prediction_pj"] / 10
    assert metrics["average_power_uw"] == pytest.approx(metrics["idle_power_uw"] + added_uw, rel=0.01)
    assert 0 < metrics["leakage_nw"] / 1000 < metrics["idle_power_uw"] < metrics["average_power_uw"] < 20


def test_energy_is_given_for_random_inputs_and_says_what_it_leaves_out(report):
    assert report["metrics"]["energy_per_random_prediction_pj"] > 0
    assert "Left out: whatever drives the clock pin" in report["methods"]["average_power_uw"]


def test_what_was_not_measured_is_absent(report):
    assert report["accuracy"] == {}
    accuracy = next(target for target in report["targets"] if target["name"] == "accuracy")
    assert (accuracy["measured"], accuracy["met"]) == (None, False)


def test_a_design_is_compared_with_its_own_targets(report):
    assert [(target["name"], target["met"]) for target in report["targets"]] == [("small", True), ("accuracy", False)]


def test_without_targets_a_report_gives_the_figures(built, tmp_path):
    copy = shutil.copytree(built, tmp_path / "out", symlinks=True)
    result = sabinn("build", built.parent / "model.json", "--out", copy, *TIMING, "--strict")
    assert result.returncode == 0, result.stderr
    assert json.loads((copy / "report.json").read_text())["targets"] == []
    for text in (result.stdout, (copy / "report.md").read_text(), (copy / "report.html").read_text()):
        assert "Die area" in text
        assert not re.search(r"(?i)\b(paper|apnea|hassan|goal)\b", text)
