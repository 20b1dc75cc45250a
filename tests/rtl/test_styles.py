import shutil
import subprocess
import tempfile
from dataclasses import replace
from pathlib import Path

import pytest
from hypothesis import given
from strategies import SEEDED, models
from support import TINY_MODEL, require

from sabinn import network, rtl
from sabinn.design import Settings, load_design
from sabinn.verify import icarus, simulation


@pytest.fixture(autouse=True, scope="module")
def _tools():
    require(not icarus.unavailable() and shutil.which("verilator"), "needs iverilog and verilator")


def assert_sound(core, count=60):
    """The Verilog gives the integer model's answers, and no lint warning."""
    with tempfile.TemporaryDirectory() as folder:
        sources = core.write(Path(folder))
        check = simulation.check_simulation(core, icarus.Device(rtl.TOP, sources), Path(folder), count)
        assert check.status == "pass", check.evidence
        lint = subprocess.run(["verilator", "--lint-only", "-Wall", *sources], capture_output=True, text=True)
        assert lint.returncode == 0, lint.stderr


@SEEDED
@given(models())
def test_parallel_equals_the_model(model):
    assert_sound(rtl.generate(model, "parallel", Settings()))


@pytest.mark.parametrize("cycles", [1, 2, 5])
def test_sabinn16_answers_after_its_settling_time(cycles):
    core = rtl.generate(load_design("sabinn16").model, "parallel", Settings(settle_cycles=cycles))
    assert core.latency_cycles == cycles
    assert "*" not in core.files["sabinn_network.v"]
    assert_sound(core)


@pytest.mark.parametrize(
    ("file", "old", "new", "evidence"),
    [
        ("sabinn_network.v", " - ", " + ", "but the integer model gives"),
        ("sabinn_core.v", "valid_o && decision", "1'bx", "undefined"),
        ("sabinn_core.v", "valid_q <= accept", "valid_q <= 1'b0", "gave 0 answers"),
    ],
)
def test_simulation_sees_a_planted_fault(tmp_path, file, old, new, evidence):
    core = rtl.generate(network.from_dict(TINY_MODEL), "parallel", Settings())
    broken = replace(core, files={**core.files, file: core.files[file].replace(old, new)})
    check = simulation.check_simulation(core, icarus.Device(rtl.TOP, broken.write(tmp_path)), tmp_path)
    assert check.status == "fail"
    assert evidence in check.evidence
