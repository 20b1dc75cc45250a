"""Tests of `sabinn compare`."""

import csv
import json

import pytest
from support import sabinn

from sabinn import InputError, compare


@pytest.fixture
def altered(built, tmp_path):
    """Return a function that writes a changed copy of the build's report.json."""

    def write(change, name="other.json"):
        report = json.loads((built / "report.json").read_text())
        report["accuracy"] = {"by_subject": {"accuracy": 0.9}}
        change(report)
        (tmp_path / name).write_text(json.dumps(report))
        return tmp_path / name

    return write


def scale(name, factor):
    return lambda report: report["metrics"].update({name: report["metrics"][name] * factor})


@pytest.mark.parametrize(
    ("change", "regression"),
    [
        (scale("die_area_mm2", 1.05), "die_area_mm2 went from"),
        (scale("fmax_mhz", 0.9), "fmax_mhz went from"),
        (lambda report: report["accuracy"]["by_subject"].update(accuracy=0.8), "by_subject.accuracy went from"),
        (lambda report: report["metrics"].pop("leakage_nw"), "leakage_nw is no longer measured"),
        (lambda report: report["checks"].update(drc="not run"), "check.drc is not run, and was pass"),
        (lambda report: report["checks"].pop("lvs"), "check.lvs is absent"),
        (scale("die_area_mm2", 1.005), None),
        (scale("die_area_mm2", 0.5), None),
        (scale("fmax_mhz", 2), None),
    ],
)
def test_only_what_got_worse_is_a_regression(altered, change, regression):
    found = compare([altered(lambda _: None, "base.json"), altered(change)]).regressions
    assert [regression in line for line in found] == ([True] if regression else [])


def test_the_command_prints_csv_and_can_fail(built, altered):
    larger = altered(scale("die_area_mm2", 1.5))
    shown = sabinn("compare", built, larger)
    assert shown.returncode == 0
    assert "(+50.0%)" in shown.stdout
    gated = sabinn("compare", built, larger, "--csv", "--fail-on-regression")
    rows = {row[0]: row[1:] for row in csv.reader(gated.stdout.splitlines())}
    assert float(rows["die_area_mm2"][1]) == pytest.approx(1.5 * float(rows["die_area_mm2"][0]))
    assert rows["by_subject.accuracy"] == ["", "0.9"]
    assert (gated.returncode, "die_area_mm2" in gated.stderr) == (1, True)
    assert sabinn("compare", built, larger, "--fail-on-regression", "--tolerance", 60).returncode == 0


def test_a_run_without_a_valid_report_is_refused(built, altered, tmp_path):
    for run, cause in (
        (tmp_path, "holds no report.json"),
        (built / "model.json", "metrics: is missing"),
        (altered(lambda report: report["metrics"].update(fmax_mhz="fast"), "a.json"), "fmax_mhz: is 'fast'"),
        (altered(lambda report: report.update(format=2), "b.json"), "update sabinn"),
    ):
        with pytest.raises(InputError, match=cause):
            compare([built, run])


def test_a_terminal_of_plain_ascii_gets_the_table(built):
    result = sabinn("compare", built, env={"PYTHONIOENCODING": "ascii"})
    assert (result.returncode, "die_area_mm2" in result.stdout) == (0, True)
