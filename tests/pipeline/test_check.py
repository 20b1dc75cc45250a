"""Tests `sabinn check` on a real build whose files have been changed."""

import json
import shutil

import pytest
from support import TIMING, sabinn

from sabinn.asic.measure.geometry import read_gds
from sabinn.util.files import sha256


@pytest.fixture
def folder(built, tmp_path):
    return shutil.copytree(built, tmp_path / "à payer", ignore=shutil.ignore_patterns("work"))


def failed_checks(folder, status):
    """Run `sabinn check`, expecting this exit status, and return the checks that did not pass."""
    result = sabinn("check", folder, "--json", *TIMING)
    assert result.returncode == status, result.stderr
    checks = json.loads(result.stdout)["checks"]
    assert len(checks) == 12
    return {name for name, outcome in checks.items() if outcome != "pass"}


@pytest.mark.slow
def test_a_good_build_passes_without_its_work_folder_and_stays_unchanged(folder):
    gds = folder / "gds" / "sabinn_core.gds"
    read_gds(gds).write(str(gds))
    before = {path: sha256(path) for path in folder.rglob("*") if path.is_file()}
    assert failed_checks(folder, 0) == set()
    assert {path: sha256(path) for path in folder.rglob("*") if path.is_file()} == before


@pytest.mark.slow
def test_a_changed_model_and_changed_verilog_each_fail_their_own_checks(folder):
    model = json.loads((folder / "model.json").read_text())
    core = folder / "rtl" / "sabinn_core.v"
    model["layers"][-1]["bias"][0] += 3
    (folder / "model.json").write_text(json.dumps(model))
    core.write_text(core.read_text().replace("valid_o && decision", "decision"))
    simulations = {"rtl_simulation", "layout_simulation", "timed_simulation"}
    assert failed_checks(folder, 1) == {"equivalence", "gate_equivalence", *simulations}


@pytest.mark.slow
def test_a_changed_gds_is_checked_and_inherits_no_timing(folder):
    path = folder / "gds" / "sabinn_core.gds"
    gds = read_gds(path)
    gds.clear_layer(gds.layer(65, 20))
    gds.write(str(path))
    assert failed_checks(folder, 1) >= {"lvs", "latch_up", "antenna", "setup", "hold", "slew", "timed_simulation"}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("report.json", None, "holds no report.json"),
        ("report.json", b"{}", "does not say what was built"),
        ("gds/sabinn_core.gds", None, "sabinn_core.gds: is missing"),
        ("gds/sabinn_core.gds", b"\x00\x06\x00\x02", "is not a whole GDS"),
    ],
)
def test_a_folder_that_cannot_be_checked_is_refused(folder, name, content, cause):
    if content:
        (folder / name).write_bytes(content)
    else:
        (folder / name).unlink()
    result = sabinn("check", folder, *TIMING)
    assert result.returncode == 2
    assert cause in result.stderr
    assert "Traceback" not in result.stderr
