"""Tests the parts of a submission that need no layout."""

import json
import shutil
import subprocess

import pytest
from support import REPO, SMALL_MODEL, mounted, sabinn

from sabinn import package_for_caravel
from sabinn.design import load_design
from sabinn.hdl.icarus import DesignUnderTest
from sabinn.papers.recordings.sensor_front_end import TICK_HZ
from sabinn.report import verdict
from sabinn.targets.caravel import harness, project, simulation
from sabinn.util.errors import InputError


def texts(folder):
    files = (path for path in folder.rglob("*") if path.is_file() and not path.name.startswith(".sabinn"))
    return {str(path.relative_to(folder)): path.read_text() for path in files}


@pytest.fixture(scope="module")
def sources(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sources")
    (folder / "model.json").write_text(json.dumps(SMALL_MODEL))
    result = sabinn("caravel", folder / "model.json", "--sources-only", "--out", folder / "out")
    assert result.returncode == 0, result.stderr
    return folder / "out"


@pytest.mark.slow
def test_caravel_user_is_what_the_generator_writes(tmp_path):
    assert sabinn("caravel", "monitor", "--sources-only", "--out", tmp_path).returncode == 0
    assert texts(REPO / "caravel_user") == texts(tmp_path), "run `make caravel_user`"


@pytest.mark.slow
@pytest.mark.parametrize("which", ["small", "bundled"])
def test_the_peripheral_has_no_lint_warning(sources, which):
    folder = (sources if which == "small" else REPO / "caravel_user") / "verilog" / "rtl"
    command = ["verilator", "--lint-only", "-Wall", "--top-module", "sabinn_peripheral", *folder.glob("sabinn_*.v")]
    result = subprocess.run(command, capture_output=True, text=True, check=False)
    assert (result.returncode, result.stderr) == (0, "")


def test_the_cocotb_tests_see_a_wrong_class(sources, tmp_path):
    for path in (sources / "verilog" / "rtl").iterdir():
        (tmp_path / path.name).write_text(path.read_text().replace("<= core_output;", "<= !core_output;"))
    check = simulation.check_with_cocotb(
        sources / "verilog" / "dv", DesignUnderTest("", sorted(tmp_path.glob("*.v"))), tmp_path
    )
    assert check.status == "fail"
    assert "answers_and_alarm_follow_the_model" in check.evidence


def divider_after_reset(folder):
    return json.loads((folder / "verilog" / "dv" / "peripheral.json").read_text())["fields"]["divider"]["value"]


def test_the_monitor_keeps_time_at_the_default_board_clock():
    assert divider_after_reset(REPO / "caravel_user") * TICK_HZ == 10_000_000


@pytest.mark.slow
@pytest.mark.parametrize(("option", "hertz"), [([], 32_768), (["--board-clock-mhz", 16], 16_000_000)])
def test_the_boards_clock_sets_divider_firmware_and_datasheet(tmp_path, option, hertz):
    design = shutil.copytree(REPO / "designs" / "monitor", tmp_path / "design")
    with (design / "design.yaml").open("a") as settings:
        settings.write("board_clock_mhz: 0.032768\nstyle: parallel\n")
    assert sabinn("caravel", design, "--sources-only", "--out", tmp_path / "out", *option).returncode == 0
    files = texts(tmp_path / "out")
    assert f"divider_o <= 19'd{hertz // TICK_HZ};" in files["verilog/rtl/sabinn_registers.v"]
    assert f"SABINN_CLOCK_HZ {hertz}u" in files["firmware/sabinn.h"]
    assert f"a board clock of {hertz / 1e6:g} MHz" in files["docs/datasheet.md"]


@pytest.mark.slow
@pytest.mark.parametrize("clock", ["41", "0", "nan"])
def test_an_impossible_board_clock_is_refused(tmp_path, clock):
    result = sabinn("caravel", "sabinn16", "--out", tmp_path / "out", "--board-clock-mhz", clock)
    assert (result.returncode, result.stderr.count("\n")) == (2, 1)
    assert "board_clock_mhz: " in result.stderr
    assert not (tmp_path / "out").exists()


def test_the_function_takes_the_boards_clock_too(tmp_path):
    with pytest.raises(InputError, match="sabinn16: board_clock_mhz: is too fast for Caravel; give at most 40"):
        package_for_caravel("sabinn16", tmp_path / "out", board_clock_mhz=50)


@pytest.mark.slow
def test_what_cf_stored_stays_and_the_version_counts_layouts(tmp_path):
    design = load_design("sabinn16")
    peripheral = mounted(design)
    record = {"project": {"platform_project_id": "p1", "user": "me"}, "other": 1}
    versions = []
    for layout in ("first", "first", "second"):
        record = project.project_record(record, design, peripheral, layout, {})
        versions.append(record["project"]["version"])
    assert versions == ["1", "1", "2"]
    assert (record["other"], record["project"]["platform_project_id"], record["project"]["user"]) == (1, "p1", "me")


def test_the_verdict_lists_every_blocker():
    assert verdict.blockers({"checks": {"drc": "pass"}, "timing_source": "foundry"}) == []
    found = verdict.blockers(
        {
            "checks": {"drc": "not run"},
            "precheck": {"xor": {"status": "fail", "evidence": "3 shapes"}},
            "timing_source": "estimated",
        }
    )
    assert found[0].startswith("timing is estimated")
    assert found[1:] == ["the check drc was not run", "the precheck's xor failed: 3 shapes"]


def test_a_wrong_caravel_root_is_refused(tmp_path):
    with pytest.raises(InputError, match="holds no gds/user_project_wrapper_empty"):
        harness.read_golden(tmp_path)
    (tmp_path / f"{harness.GOLDEN_FILE}.gz").write_text("<html>")
    with pytest.raises(InputError, match="is not a GDS file"):
        harness.read_golden(tmp_path)
