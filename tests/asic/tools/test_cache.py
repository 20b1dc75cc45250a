"""Tests that cache entries are atomic, and that downloads are checked."""

import subprocess
import sys
import zipfile

import pytest

from sabinn.asic.tools import cache, wheels
from sabinn.util.errors import ToolError
from sabinn.util.files import sha256

MAKE_ENTRY = """
import os, sys, time
from sabinn.asic.tools import cache
def make(folder):
    print("making", flush=True)
    (folder / "first").touch()
    time.sleep(float(sys.argv[1]))
    (folder / "second").touch()
print(*sorted(os.listdir(cache.entry("thing", "Making", make))))
"""


@pytest.fixture(autouse=True)
def _empty_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("SABINN_CACHE", str(tmp_path / "cache"))


def start_making(seconds):
    """Start a process that asks for an entry which takes `seconds` to make."""
    return subprocess.Popen([sys.executable, "-c", MAKE_ENTRY, str(seconds)], stdout=subprocess.PIPE, text=True)


def test_two_processes_make_an_entry_once():
    outputs = [process.communicate()[0] for process in [start_making(1), start_making(1)]]
    assert sorted(outputs) == ["first second\n", "making\nfirst second\n"]


def test_a_kill_leaves_no_broken_entry():
    with start_making(60) as process:
        process.stdout.readline()
        process.kill()
    assert not cache.has_entry("thing")
    assert start_making(0).communicate()[0] == "making\nfirst second\n"


def test_a_wheel_is_taken_only_with_the_pinned_hash(tmp_path, monkeypatch):
    path = tmp_path / "sample-1.0-py3-none-any.whl"
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("sample-1.0.dist-info/METADATA", "Metadata-Version: 2.1\nName: sample\nVersion: 1.0\n")
        archive.writestr("sample-1.0.dist-info/WHEEL", "Wheel-Version: 1.0\n")
    monkeypatch.setenv("PIP_NO_INDEX", "1")
    monkeypatch.setenv("PIP_FIND_LINKS", str(tmp_path))
    with wheels.fetched(wheels.Wheel("sample", "1.0", "any", sha256(path)), tmp_path) as archive:
        assert "sample-1.0.dist-info/WHEEL" in archive.namelist()
    with (
        pytest.raises(ToolError, match="DO NOT MATCH THE HASHES"),
        wheels.fetched(wheels.Wheel("sample", "1.0", "any", "0" * 64), tmp_path),
    ):
        pass
