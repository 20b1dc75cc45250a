"""Tests a real repository that `sabinn tinytapeout` made."""

import json
import shutil

import pytest
import yaml
from support import SMALL_MODEL, TIMING

import sabinn
from sabinn.asic.flow.floorplan import DoesNotFitError
from sabinn.pipeline.checks import SIGN_OFF_CHECKS
from sabinn.targets.tinytapeout import fitting
from sabinn.targets.tinytapeout.project_info import ProjectInfo
from sabinn.targets.tinytapeout.tiles import TILES


def test_a_small_network_passes_every_check_on_one_tile_and_lacks_only_the_real_precheck(tile):
    report = json.loads((tile / "report.json").read_text(encoding="utf-8"))
    assert {name: status for name, status in report["checks"].items() if status != "pass"} == {}
    assert {*SIGN_OFF_CHECKS, "cocotb_rtl", "cocotb_gates", "tt_pins"} <= set(report["checks"])
    assert (report["tiles"], report["ready"]) == ("1x1", False)
    assert "--tt-tools" in report["blockers"][-1]
    assert len(report["blockers"]) == (1 if TIMING else 2)
    assert 0 < report["metrics"]["idle_power_uw"] < report["metrics"]["average_power_uw"]


def test_the_files_agree_on_the_top_module_and_the_figures(tile):
    report = json.loads((tile / "report.json").read_text(encoding="utf-8"))
    project = yaml.safe_load((tile / "info.yaml").read_text(encoding="utf-8"))["project"]
    assert (project["top_module"], project["author"], project["clock_hz"]) == (report["top"], "A. Tester", 9_000_000)
    given = yaml.safe_load((tile / ".github/workflows/gds.yaml").read_text())["jobs"]["gds"]["steps"][1]["with"]
    assert all((tile / given[f"{kind}_path"]).is_file() for kind in ("gds", "lef", "verilog"))
    assert f"| Logic cells | {report['metrics']['logic_cells']} |" in (tile / "docs/info.md").read_text(
        encoding="utf-8"
    )
    assert "Apache License" in (tile / "LICENSE").read_text()


def test_what_the_user_chose_stays_in_the_next_run(tile, tmp_path):
    shutil.copyfile(tile / "info.yaml", tmp_path / "info.yaml")
    earlier = yaml.safe_load((tile / "info.yaml").read_text(encoding="utf-8"))["project"]
    info = ProjectInfo.load(sabinn.load_design("sabinn16"), tmp_path)
    assert (info.top, info.author, info.title) == (earlier["top_module"], "A. Tester", earlier["title"])


@pytest.mark.parametrize(
    ("option", "message"),
    [
        ({"tiles": "2x1"}, "--tiles: is '2x1'; give one of 1x1, 1x2"),
        ({"top": "my chip"}, "--top: is 'my chip'; give tt_um_"),
        ({"shuttle": "a b"}, "--shuttle"),
        ({"tt_tools": "nowhere"}, "--tt-tools"),
    ],
)
def test_bad_options_are_refused_before_anything_is_written(option, message, tmp_path):
    with pytest.raises(sabinn.InputError, match=message):
        sabinn.package_for_tinytapeout("sabinn16", tmp_path / "out", **option)
    assert not (tmp_path / "out").exists()


@pytest.mark.slow
def test_a_design_that_does_not_fit_is_told_by_how_much_and_what_would(tmp_path):
    (tmp_path / "model.json").write_text(json.dumps(SMALL_MODEL))
    design = sabinn.load_design(tmp_path).with_settings(style="serial")
    available = TILES["1x1"].free_um2
    message = str(
        fitting.does_not_fit(design, TILES["1x1"], DoesNotFitError("top", "1x1", 1.25 * available, available))
    )
    assert "25% too large. --tiles 1x2 would hold it; `style: auto`" in message
    assert message.endswith("which fits")
