"""Tests how a build finds the user's own PDK, tools and flow, and what it says when one is missing."""

import io
import json
import os
import shutil
import subprocess
import sys
import tarfile
from itertools import chain

import pytest
import zstandard
from support import SMALL_MODEL, environment, loopback_server, sabinn

from sabinn.asic.flow.runner import Flow
from sabinn.asic.flow.toolchain import Toolchain
from sabinn.asic.pdk import full
from sabinn.asic.pdk.cells import LIBRARY, PROCESS_CORNERS, WIRE_CORNERS
from sabinn.asic.tools import openlane2, programs
from sabinn.cli.doctor import unused_pdk_root
from sabinn.targets.caravel import macro
from sabinn.util.errors import InputError, ToolError

needs_openlane_2 = pytest.mark.skipif(sys.version_info >= (3, 13), reason="OpenLane 2 needs Python 3.11 or 3.12")
PDK_FILES = {
    "common": [
        "sky130A/libs.tech/openlane/config.tcl",
        *(f"sky130A/libs.tech/openlane/rules.openrcx.sky130A.{corner}.calibre" for corner in WIRE_CORNERS),
    ],
    LIBRARY: [
        f"sky130A/libs.ref/{LIBRARY}/gds/{LIBRARY}.gds",
        *(f"sky130A/libs.ref/{LIBRARY}/lib/{LIBRARY}__{corner}.lib" for corner in PROCESS_CORNERS),
    ],
    "sky130_fd_io": ["sky130A/libs.ref/sky130_fd_io/lef/sky130_fd_io.lef"],
}
ALL_PDK_FILES = list(chain.from_iterable(PDK_FILES.values()))


@pytest.fixture
def empty_home(tmp_path, monkeypatch):
    """Use a home folder and a cache that hold no PDK."""
    monkeypatch.setenv("SABINN_CACHE", str(tmp_path / "cache"))
    monkeypatch.setenv("HOME", str(tmp_path))
    for name in ("PDK_ROOT", "SABINN_TIMING_LIBS"):
        monkeypatch.delenv(name, raising=False)
    return tmp_path


def write_fake_pdk(root):
    for name in ALL_PDK_FILES:
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_text(name)
    return root


def test_with_no_pdk_timing_is_estimated(empty_home):
    assert Toolchain.find().timing.source == "estimated"


@pytest.mark.parametrize("folder", [".ciel", ".volare"])
def test_an_installed_pdk_is_found_and_pdk_root_comes_first(empty_home, monkeypatch, folder):
    write_fake_pdk(empty_home / folder)
    assert Toolchain.find().full_pdk == empty_home / folder
    assert Toolchain.find().timing.source == "foundry"
    monkeypatch.setenv("PDK_ROOT", str(write_fake_pdk(empty_home / "mine")))
    assert Toolchain.find().full_pdk == empty_home / "mine"


def test_an_incomplete_pdk_is_ignored(empty_home):
    (write_fake_pdk(empty_home / ".ciel") / PDK_FILES[LIBRARY][1]).unlink()
    assert Toolchain.find().full_pdk is None


def test_a_pdk_is_ignored_if_its_settings_name_pads_that_it_lacks(empty_home):
    root = write_fake_pdk(empty_home / ".ciel")
    (pads,) = PDK_FILES["sky130_fd_io"]
    (root / PDK_FILES["common"][0]).write_text(f"set ::env(GPIO_PADS_LEF) $::env(PDK_ROOT)/{pads}")
    assert Toolchain.find().full_pdk == root
    shutil.rmtree((root / pads).parents[1])
    assert Toolchain.find().full_pdk is None


def publish_pdk(folder, url, commit):
    """Write the files that ciel's and volare's servers have for one release."""
    for part, names in PDK_FILES.items():
        buffer = io.BytesIO()
        with tarfile.open(fileobj=buffer, mode="w") as archive:
            for name in names:
                archive.addfile(tarfile.TarInfo(name))
        (folder / f"{part}.tar.zst").write_bytes(zstandard.compress(buffer.getvalue()))
    ciel_assets = []
    volare_assets = []
    for part in PDK_FILES:
        file_name = f"{part}.tar.zst"
        ciel_assets.append({"content": part, "filename": file_name, "url": f"{url}/{file_name}"})
        volare_assets.append({"name": file_name, "browser_download_url": f"{url}/{file_name}"})
    listings = {f"sky130/{commit}/manifest.json": ciel_assets, f"releases/tags/sky130-{commit}": volare_assets}
    for path, listing in listings.items():
        (folder / path).parent.mkdir(parents=True)
        (folder / path).write_text(json.dumps({"assets": listing}))


@pytest.mark.slow
@pytest.mark.parametrize("name", ["librelane", pytest.param("openlane2", marks=needs_openlane_2)])
def test_the_full_pdk_is_fetched_whole_or_not_at_all(tmp_path, monkeypatch, name):
    python = Flow(name).python()
    monkeypatch.setenv("SABINN_CACHE", str(tmp_path / "cache"))
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.delenv("PDK_ROOT", raising=False)
    with loopback_server(tmp_path / "site") as url:
        with pytest.raises(ToolError, match="Fetching the PDK"):
            full.fetch_full_pdk(name, python, url)
        assert full.find_full_pdk(name) is None
        publish_pdk(tmp_path / "site", url, full._PINNED[name][1])
        root = full.fetch_full_pdk(name, python, url)
    assert full.find_full_pdk(name)[0] == root
    assert all((root / path).is_file() for path in ALL_PDK_FILES)


def test_openlane_2_is_refused_on_a_python_where_it_cannot_be_installed(monkeypatch):
    with monkeypatch.context() as patch, pytest.raises(InputError, match=r"needs Python 3\.11 or 3\.12"):
        patch.setattr(sys, "version_info", (3, 13, 0))
        Flow("openlane2").python()


@needs_openlane_2
def test_openlane_2_knows_every_setting_that_it_is_given():
    script = "from openlane.flows import Flow; flow = Flow.factory.get('Classic'); "
    script += "print(*(v.name for v in flow.get_all_config_variables(flow)))"
    known = subprocess.run([openlane2.python(), "-c", script], capture_output=True, text=True, check=True).stdout
    groups = [group for group in macro.flow_settings().values() if isinstance(group, dict)]
    given = set()
    for group in groups:
        translated, _ = openlane2.translate(group)
        given.update(translated)
    assert "PDN_MACRO_CONNECTIONS" in given
    assert given - set(known.split()) == set()


@pytest.mark.slow
@needs_openlane_2
def test_openlane_2_builds_with_tools_on_path_and_a_pdk_under_pdk_root(tmp_path):
    variables = programs.launcher_environment(Flow("openlane2").python()) | {"PDK_ROOT": environment().prepare().root}
    options = ["--engine", "openlane2", "--tools", "path"]
    result = sabinn("build", "sabinn16", "--out", tmp_path / "out", *options, env=variables)
    assert result.returncode == 0, result.stdout + result.stderr
    report = json.loads((tmp_path / "out" / "report.json").read_text())
    assert set(report["checks"].values()) == {"pass"}
    assert report["provenance"]["tools"]["openlane"] == "2.3.10"
    assert "on PATH" in report["provenance"]["tools"]["openroad"]
    assert f"{LIBRARY}.gds" in report["provenance"]["pdk"]


def test_another_platform_is_offered_docker(monkeypatch):
    monkeypatch.setattr("platform.machine", lambda: "arm64")
    assert "use --tools docker, or --tools path" in Flow().why_unavailable()


def test_docker_mode_mounts_the_run_folder_before_it_enters_the_container(tmp_path):
    command = Flow(tools="docker").command(environment().prepare(), tmp_path)
    outside = command[: command.index("--dockerized")]
    assert outside[outside.index("--docker-mount") + 1] == str(tmp_path)
    assert "--manual-pdk" in command[len(outside) :]


def test_doctor_tells_what_is_missing_and_fetches_nothing(tmp_path):
    variables = {
        "SABINN_CACHE": tmp_path / "cache",
        "HOME": tmp_path,
        "PATH": tmp_path,
        "PDK_ROOT": "",
        "SABINN_TIMING_LIBS": "",
    }
    result = sabinn("doctor", env=variables)
    assert result.returncode == 0, result.stderr
    assert all(text in result.stdout for text in ("to fetch", "estimated", "setup --full-pdk", "install iverilog"))
    assert not (tmp_path / "cache").exists()


@pytest.mark.slow
def test_a_home_that_cannot_be_written_is_named_with_the_remedy(tmp_path):
    (tmp_path / "file").touch()
    (tmp_path / "model.json").write_text(json.dumps(SMALL_MODEL))
    variables = {"HOME": tmp_path / "file" / "home", "SABINN_CACHE": "", "XDG_CACHE_HOME": "", "MPLCONFIGDIR": ""}
    doctor = sabinn("doctor", env=variables)
    build = sabinn("build", tmp_path, "--out", tmp_path / "o", env=variables)
    assert (doctor.returncode, build.returncode) == (1, 2)
    (line,) = build.stderr.splitlines()
    assert line.endswith("Not a directory); set SABINN_CACHE to a folder that you can write")
    assert line.removeprefix("sabinn: ") in doctor.stdout


@pytest.mark.parametrize("missing", [PDK_FILES["common"][0], *PDK_FILES[LIBRARY][:2]])
def test_a_broken_pdk_root_is_named_with_what_it_lacks(empty_home, monkeypatch, capsys, missing):
    monkeypatch.setenv("PDK_ROOT", str(write_fake_pdk(empty_home / "mine")))
    assert unused_pdk_root(Toolchain.find("openlane2")) is None
    (empty_home / "mine" / missing).unlink()
    line = unused_pdk_root(Toolchain.find("openlane2"))
    assert line.startswith(f"PDK_ROOT is set but was not used: {empty_home / 'mine'} lacks {missing}")
    monkeypatch.setenv("SABINN_CACHE", os.devnull)
    with pytest.raises(InputError, match="SABINN_CACHE"):
        Toolchain.find("openlane2").prepare()
    assert line in capsys.readouterr().err
