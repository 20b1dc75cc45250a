"""Tests rebuilds, interruptions, missing tools and other things that go wrong around a build."""

import errno
import json
import os
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import psutil
import pytest
from support import SMALL_MODEL, TIMING, environment, sabinn

from sabinn import cli
from sabinn.asic.flow.runner import Flow, FlowStepError
from sabinn.asic.flow.toolchain import Toolchain
from sabinn.util import workspace
from sabinn.util.errors import InputError

pytestmark = pytest.mark.slow


def read_report(folder):
    return json.loads((folder / "report.json").read_text())


@pytest.fixture
def copy(built, tmp_path):
    return Path(shutil.copytree(built, tmp_path / "moved", symlinks=True))


def test_a_rebuild_redoes_nothing(built, copy):
    result = sabinn("build", built.parent, "--out", copy, *TIMING)
    assert (result.returncode, result.stderr) == (0, "")
    assert read_report(copy) == read_report(built)


def test_strict_fails_on_a_target_that_is_not_met(built, copy):
    result = sabinn("build", built.parent, "--out", copy, *TIMING, "--strict")
    assert result.returncode == 1
    assert "accuracy is not met" in result.stderr


def test_new_stored_samples_redo_the_simulations_but_not_the_layout(copy, tmp_path):
    stored_samples = {"source": "made up", "inputs": [[1, 2], [9, -3]], "labels": [0, 1]}
    (tmp_path / "model.json").write_text(json.dumps(SMALL_MODEL | {"windows": stored_samples}))
    result = sabinn("build", tmp_path / "model.json", "--out", copy, *TIMING)
    assert "Measuring power" in result.stderr
    assert not any(stage in result.stderr for stage in ("Synthesis", "Placing", "design rules"))


def test_without_system_tools_a_gds_is_reached_and_their_checks_read_not_run(built, copy, tmp_path):
    for stage in ("drc", "rtl_simulation", "layout_simulation", "timed_simulation", "power"):
        shutil.rmtree(copy / "work" / stage)
    (tmp_path / "bin").mkdir()
    result = sabinn("build", built.parent, "--out", copy, *TIMING, env={"PATH": tmp_path / "bin"})
    report = read_report(copy)
    assert result.returncode == 0, result.stderr
    assert {name for name, status in report["checks"].items() if status == "not run"} == {
        "drc",
        "rtl_simulation",
        "layout_simulation",
        "timed_simulation",
    }
    assert "apt-get install klayout" in report["evidence"]["drc"]
    assert "average_power_uw" not in report["metrics"]


def stop_during(step, arguments, signal_number):
    """Start a build, stop it when `step` runs, and assert that none of its processes is left."""
    command = [sys.executable, "-m", "sabinn", *map(str, arguments)]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as build:
        assert any(step in line for line in build.stderr)
        time.sleep(0.3)
        children = psutil.Process(build.pid).children(recursive=True)
        os.kill(build.pid, signal_number)
        rest = build.stderr.read()
    assert children
    _, alive = psutil.wait_procs(children, timeout=5)
    assert not [child for child in alive if child.status() != psutil.STATUS_ZOMBIE]
    return build.returncode, rest


def test_a_stopped_build_leaves_no_result_and_resumes_to_the_same_geometry(built, copy):
    shutil.rmtree(copy / "work" / "flow")
    arguments = ["build", built.parent, "--out", copy, *TIMING]
    status, output = stop_during("IOPlacement", arguments, signal.SIGINT)
    assert status == 130
    assert "Traceback" not in output
    stop_during("Sabinn.Routing", arguments, signal.SIGKILL)
    assert not (copy / "report.json").exists()
    assert not (copy / "gds").exists()
    result = sabinn(*arguments)
    assert result.returncode == 0, result.stderr
    assert "Floorplan" not in result.stderr
    first, second = (read_report(folder)["provenance"]["layout"]["geometry_sha256"] for folder in (built, copy))
    assert first == second


def test_a_damaged_output_is_made_again(tmp_path):
    runs = []

    def work(folder):
        runs.append((folder / "out.txt").write_text("whole"))
        return {}

    stages = workspace.Workspace(tmp_path)
    for damage in (False, True, False):
        stages.stage("one", "One", ["input"], work)
        if damage:
            (stages.stage_folder("one") / "out.txt").write_text("wh")
    assert len(runs) == 2


def test_two_builds_cannot_share_a_folder(tmp_path):
    with workspace.claim(tmp_path):
        result = sabinn("rtl", "sabinn16", "--style", "parallel", "--out", tmp_path)
    assert result.returncode == 2
    assert "another sabinn command is using it" in result.stderr


def test_a_failed_step_names_itself_its_cause_and_its_log(tmp_path):
    (tmp_path / "in.v").write_text("module top(a); input a; not Verilog at all endmodule\n")
    (tmp_path / "flow").mkdir()
    config = {"meta": {"version": 2, "flow": ["OpenROAD.Floorplan"]}, "DESIGN_NAME": "top"}
    pdk = environment().prepare()
    with pytest.raises(FlowStepError) as error:
        Flow().run_steps(config, {"nl": tmp_path / "in.v"}, pdk, tmp_path / "flow")
    title, *lines, log = str(error.value).splitlines()
    assert title == "Flow step OpenROAD.Floorplan failed:"
    assert any("syntax error" in line for line in lines)
    assert Path(log.removeprefix("log: ")).is_file()


def test_a_full_disk_is_not_attributed_to_the_file_that_was_read(tmp_path, monkeypatch, capsys):
    def fill_up(source, _target):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC), str(source))

    monkeypatch.setattr(shutil, "copyfile", fill_up)
    monkeypatch.setattr(signal, "signal", lambda *_: None)
    monkeypatch.setattr(sys, "argv", ["sabinn", "rtl", "sabinn16", "--style", "boundary", "--out", str(tmp_path)])
    with pytest.raises(SystemExit, match="1"):
        cli.main()
    assert "sabinn: No space left on device; free some space" in capsys.readouterr().err


def test_truncated_timing_data_is_refused(tmp_path):
    source = Toolchain.find().timing
    for kind, files in (("lib", source.liberty), ("rcx", source.rules)):
        (tmp_path / kind).mkdir()
        for path in files.values():
            (tmp_path / kind / path.name).write_bytes(path.read_bytes()[:50_000])
    with pytest.raises(InputError, match=r"copy (it|the file) again"):
        Toolchain.find(timing_libs=tmp_path).prepare()
