"""Run a submission's cocotb tests on its RTL, or on a netlist."""

import re
import shutil
import sys
from pathlib import Path

from find_libpython import find_libpython

from sabinn.hdl import icarus
from sabinn.hdl.icarus import Device
from sabinn.util import process
from sabinn.util.checks import Check
from sabinn.util.files import write_text
from sabinn.util.paths import plain

_DELAYS = Path(__file__).parent / "templates" / "flow" / "delays.v"


def check_with_cocotb(tests: Path, device: Device, folder: Path) -> Check:
    if reason := icarus.unavailable():
        return Check("not run", reason)
    if not find_libpython():
        return Check(
            "not run", "cocotb needs Python's shared library (on Debian or Ubuntu: apt-get install python3-dev)"
        )
    folder = plain(folder)
    shutil.copytree(tests, folder / "dv")
    sources, options = list(device.sources), ""
    if device.delays:
        shutil.copyfile(device.delays, folder / "delays.sdf")
        sources, options = [*sources, _DELAYS], "-gspecify -s delays"
    write_text(folder / "device.v", "\n".join(source.read_text(encoding="utf-8") for source in sources))
    log, command = folder / "cocotb.log", [sys.executable, "-B", "dv/run.py", "device.v"]
    # cocotb's runner changes its ways if it believes that pytest started it.
    process.run(
        "cocotb",
        ["/usr/bin/env", "-u", "PYTEST_CURRENT_TEST", f"ICARUS_ARGS={options}", *command],
        log,
        cwd=folder,
        check=False,
    )
    shutil.rmtree(folder / "sim_build", ignore_errors=True)
    icarus.require_delays_taken(log)
    output = log.read_text(encoding="utf-8")
    if not (totals := re.search(r"^(\d+) tests, (\d+) failed", output, re.MULTILINE)):
        raise process.failure("cocotb", log.resolve())
    count, failures = map(int, totals.groups())
    if failures or not count:
        return Check(
            "fail", f"cocotb tests failed: {', '.join(re.findall(r'[.]([a-z_]+) +FAIL', output))}; see {log.name}"
        )
    return Check("pass", f"{count} cocotb tests through the wrapper's ports, with a Wishbone master")
