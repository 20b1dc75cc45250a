"""Runs a submission's cocotb tests on its RTL or on a netlist."""

import re
import shutil
import sys
from pathlib import Path

from sabinn.hdl import icarus
from sabinn.hdl.icarus import DesignUnderTest
from sabinn.pipeline.checks import cocotb_unavailable
from sabinn.targets.caravel.sources import TEMPLATES
from sabinn.util import process
from sabinn.util.checks import Check
from sabinn.util.files import write_text
from sabinn.util.outputs import copy_folder
from sabinn.util.paths import shell_safe_path

_SDF_ANNOTATION = TEMPLATES / "flow" / "delays.v"


def check_with_cocotb(tests: Path, dut: DesignUnderTest, folder: Path) -> Check:
    """Run the tests in the folder `tests` on the design under test, working in `folder`.

    Raises ToolError if the simulation ends without a result.
    """
    if reason := icarus.why_unavailable() or cocotb_unavailable():
        return Check("not run", reason)
    folder = shell_safe_path(folder)
    copy_folder(tests, folder / "dv")
    sources = list(dut.sources)
    icarus_options = ""
    if dut.delays:
        shutil.copyfile(dut.delays, folder / "delays.sdf")
        sources.append(_SDF_ANNOTATION)
        icarus_options = "-gspecify -s delays"
    write_text(folder / "dut.v", "\n".join(source.read_text(encoding="utf-8") for source in sources))

    # cocotb's runner behaves differently if it sees that pytest started it.
    env_command = ["/usr/bin/env", "-u", "PYTEST_CURRENT_TEST", f"ICARUS_ARGS={icarus_options}"]
    log = folder / "cocotb.log"
    process.run("cocotb", [*env_command, sys.executable, "-B", "dv/run.py", "dut.v"], log, cwd=folder, check=False)
    shutil.rmtree(folder / "sim_build", ignore_errors=True)
    icarus.require_sdf_annotated(log)
    return _read_result(log)


def _read_result(log: Path) -> Check:
    output = log.read_text(encoding="utf-8")
    totals = re.search(r"^(\d+) tests, (\d+) failed", output, re.MULTILINE)
    if not totals:
        raise process.tool_error("cocotb", log.resolve())
    count, failures = map(int, totals.groups())
    if failures or not count:
        names = re.findall(r"[.]([a-z_]+) +FAIL", output)
        return Check("fail", f"cocotb tests failed: {', '.join(names)}; see {log.name}")
    return Check("pass", f"{count} cocotb tests through the wrapper's ports, with a Wishbone master")
