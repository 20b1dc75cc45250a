"""Runs a repository's cocotb tests with `make`, as its user would."""

import shutil
import sys
from pathlib import Path
from xml.etree import ElementTree

from sabinn.pipeline.checks import cocotb_unavailable
from sabinn.targets.tinytapeout.repository import SOURCES, TESTS
from sabinn.util import process
from sabinn.util.checks import Check
from sabinn.util.outputs import copy_folder
from sabinn.util.paths import shell_safe_path

# The folders of a repository that the tests read.
FOLDERS = (SOURCES, TESTS, "board")
_LEFTOVERS = ("sim_build", "results.xml", "__pycache__")
# cocotb behaves differently under pytest, make under another make, and the Makefile with the last two.
_UNSET_VARIABLES = ("PYTEST_CURRENT_TEST", "MAKEFLAGS", "PDK_ROOT", "GATES")


def check(repository: Path, folder: Path, *, gates: bool) -> Check:
    """Run the tests on the RTL or on the gates, in a copy of the repository that is made in `folder`."""
    if reason := process.missing_tool("iverilog", "vvp", "make") or cocotb_unavailable():
        return Check("not run", reason)
    for name in FOLDERS:
        if (repository / name).is_dir():
            copy_folder(repository / name, folder / name, _LEFTOVERS)
    tests = shell_safe_path(folder) / TESTS
    tests.mkdir(exist_ok=True)

    make = "make GATES=yes" if gates else "make"
    command = ["/usr/bin/env"]
    for name in _UNSET_VARIABLES:
        command += ["-u", name]
    command += make.split()
    log = folder / "make.log"
    process.run("make", command, log, cwd=tests, env=process.path_with(Path(sys.executable).parent), check=False)
    shutil.rmtree(tests / "sim_build", ignore_errors=True)

    results = tests / "results.xml"
    if not results.is_file():
        cause = process.tool_error(f"`{make}`", log).cause
        return Check("fail", " ".join(cause.split()))
    cases = list(ElementTree.parse(results).iter("testcase"))
    failed = [case.attrib["name"] for case in cases if case.find("failure") is not None]
    if failed or not cases:
        return Check("fail", f"`{make}` in {TESTS}/ fails: {', '.join(failed) or 'it ran no test'}")
    scope = "on the powered netlist" if gates else "on the RTL, one of them of the board's script"
    return Check("pass", f"`{make}` in {TESTS}/: {len(cases)} cocotb tests {scope}")
