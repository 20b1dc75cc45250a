"""Run the cocotb tests in Icarus: python run.py [VERILOG_FILE...]. The default is the RTL in ../rtl.

The environment variable ICARUS_ARGS holds further arguments for the compiler.
"""

import os
import shlex
import sys
from pathlib import Path

from cocotb_tools.check_results import get_results
from cocotb_tools.runner import get_runner

HERE = Path(__file__).parent
MODULES = ["bus_tests", "monitor_tests"]

if __name__ == "__main__":
    sources = sys.argv[1:] or sorted((HERE.parent / "rtl").glob("*.v"))
    runner = get_runner("icarus")
    runner.build(
        sources=[HERE / "bench.v", *sources],
        hdl_toplevel="bench",
        defines={"USE_POWER_PINS": 1},
        build_args=shlex.split(os.environ.get("ICARUS_ARGS", "")),
        always=True,
    )
    tests, failures = get_results(runner.test(hdl_toplevel="bench", test_module=MODULES))
    print(f"{tests} tests, {failures} failed")
    sys.exit(bool(failures) or not tests)
