"""Run a repository's own cocotb tests, as a user would with `make`."""

import shutil
import sys
from pathlib import Path
from xml.etree import ElementTree

from find_libpython import find_libpython

from sabinn.targets.tinytapeout.repository import SOURCES, TESTS
from sabinn.util import process
from sabinn.util.checks import Check
from sabinn.util.paths import plain

FOLDERS = (SOURCES, TESTS, "board")


def check(repository: Path, folder: Path, *, gates: bool) -> Check:
    if reason := process.missing_tool("iverilog", "vvp", "make"):
        return Check("not run", reason)
    if not find_libpython():
        return Check(
            "not run", "cocotb needs Python's shared library (on Debian or Ubuntu: apt-get install python3-dev)"
        )
    left = shutil.ignore_patterns("sim_build", "results.xml", "__pycache__")
    for name in filter(lambda name: (repository / name).is_dir(), FOLDERS):
        shutil.copytree(repository / name, folder / name, ignore=left)
    command = ["make", *["GATES=yes"] * gates]
    # cocotb changes its ways if it believes that pytest started it, and so does make under another make.
    unset = [word for name in ("PYTEST_CURRENT_TEST", "MAKEFLAGS", "PDK_ROOT", "GATES") for word in ("-u", name)]
    log, tests = folder / "make.log", plain(folder) / TESTS
    tests.mkdir(exist_ok=True)
    environment = process.path_with(Path(sys.executable).parent)
    process.run("make", ["/usr/bin/env", *unset, *command], log, cwd=tests, env=environment, check=False)
    shutil.rmtree(tests / "sim_build", ignore_errors=True)
    if not (tests / "results.xml").is_file():
        return Check("fail", " ".join(process.failure(f"`{' '.join(command)}`", log).cause.split()))
    cases = list(ElementTree.parse(tests / "results.xml").iter("testcase"))
    if (failed := [case.attrib["name"] for case in cases if case.find("failure") is not None]) or not cases:
        return Check("fail", f"`{' '.join(command)}` in {TESTS}/ fails: {', '.join(failed) or 'it ran no test'}")
    what = "on the powered netlist" if gates else "on the RTL, one of them of the board's script"
    return Check("pass", f"`{' '.join(command)}` in {TESTS}/: {len(cases)} cocotb tests {what}")
