"""Tests of report.html in a real browser."""

import json
import shutil
import subprocess
import sys
from dataclasses import replace

import pytest
from playwright.sync_api import sync_playwright
from support import require

from sabinn import load_design
from sabinn.report import page, wording

SECTIONS = ["targets", "layout", "area", "power", "timing", "accuracy", "checks", "provenance"]


@pytest.fixture(scope="module")
def browser():
    chromium = shutil.which("chromium")
    require(chromium, "needs chromium")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium, args=["--host-resolver-rules=MAP * ~NOTFOUND"])


@pytest.fixture
def report(built):
    return json.loads((built / "report.json").read_text())


@pytest.fixture
def show(browser, built, report, tmp_path):
    """Return a function that opens a page offline, alone in a folder: the build's own, or one for another model."""

    def open_page(model=None, width=1280):
        path = tmp_path / "alone.html"
        shutil.copyfile(built / "report.html", path)
        if model:
            path.write_text(page.html(report, model, (built / "layout.png").read_bytes()), encoding="utf-8")
        tab = browser.new_page(viewport={"width": width, "height": 800}, offline=True)
        events = []
        tab.on("request", lambda request: events.append(request.url))
        tab.on("console", lambda message: events.append(message.text))
        tab.goto(path.as_uri())
        assert [item for item in events if not item.startswith("data:")] == [path.as_uri()]
        return tab

    return open_page


def test_the_page_leads_with_the_verdict_and_holds_all_evidence(show, report):
    tab = show()
    assert tab.inner_text("h1") == report["design"]
    assert tab.locator("h1 b").count() == 0
    assert tab.inner_text("h1 + p") == wording.summary(report)
    assert tab.eval_on_selector_all("h2", "all => all.map(h => h.id)") == SECTIONS
    text = tab.inner_text("body")
    wanted = [*report["evidence"].values(), *report["methods"].values(), *report["timing"]["setup_slack_ns"]]
    wanted += [report["timing"]["critical_path"][-1]["pin"], report["provenance"]["layout"]["geometry_sha256"]]
    assert [item for item in wanted if item not in text] == []
    assert "the model records no accuracy" in text


@pytest.mark.parametrize("width", [1280, 360])
def test_every_picture_loads_and_the_page_fits(show, width):
    model = load_design("monitor").model
    tab = show(model, width)
    assert tab.eval_on_selector_all("img", "all => all.map(i => i.naturalWidth > 0)") == [True] * 3
    assert tab.evaluate("document.documentElement.scrollWidth") <= width
    assert tab.eval_on_selector_all(".badge", "all => all.every(b => b.getBoundingClientRect().right <= innerWidth)")
    assert f"{model.accuracy['by_subject']['true_positive']:,}" in tab.inner_text("body")


def test_accuracy_metadata_in_an_unknown_form_is_skipped(show):
    odd = {"accuracy": 0.625, "roc": "none", "ci95": 3, "cohorts": [1], "true_positive": "many", "method": "<i>x</i>"}
    tab = show(replace(load_design("sabinn8").model, accuracy={"random_split": odd}, provenance={"data_sets": 1}))
    assert "62.5 %" in tab.inner_text("body")
    assert "<i>x</i>" in tab.inner_text("body")
    assert tab.locator("img").count() == 2


def test_a_failed_check_changes_the_verdict(show, report):
    report["checks"]["drc"] = "fail"
    tab = show(load_design("sabinn8").model)
    assert tab.inner_text(".verdict.fail").startswith("Failed: drc.")


def test_librelane_reads_the_metrics(built, report):
    command = [sys.executable, "-m", "librelane.common.metrics", "compare", *[built / "metrics.json"] * 2]
    table = subprocess.run([*command, "--table-verbosity", "ALL"], capture_output=True, text=True, check=True).stdout
    assert "design__instance__area" in table
    power = json.loads((built / "metrics.json").read_text())["power__total"]
    assert power * 1e6 == pytest.approx(report["metrics"]["average_power_uw"])
