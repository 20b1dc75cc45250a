"""Run the cocotb tests in Icarus: python run.py [VERILOG_FILE...]. The default is the chip's RTL in ../rtl.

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
RTL = [
    "sabinn_alarm.v",
    "sabinn_clamp.v",
    "sabinn_core.v",
    "sabinn_detector.v",
    "sabinn_level_rule.v",
    "sabinn_low_oxygen.v",
    "sabinn_network.v",
    "sabinn_peripheral.v",
    "sabinn_registers.v",
    "sabinn_sample_rule.v",
    "sabinn_sensor_sync.v",
    "sabinn_spo2_dips_rule.v",
    "sabinn_spo2_stats.v",
    "sabinn_spo2_travel_rule.v",
    "sabinn_travel_rule.v",
    "sabinn_x1_rule.v",
    "sabinn_x2_rule.v",
    "user_defines.v",
    "user_project_wrapper.v",
]

if __name__ == "__main__":
    sources = sys.argv[1:] or [HERE.parent / "rtl" / name for name in RTL]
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
