"""Every style gives the integer model's answers in simulation, and passes lint."""

import shutil
import subprocess
import tempfile
from dataclasses import replace
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from strategies import SEEDED, models
from support import TINY_MODEL, cores, require

from sabinn import network, rtl
from sabinn.design import load_design
from sabinn.hdl import icarus
from sabinn.network import Input, Layer, Model
from sabinn.util.errors import InputError
from sabinn.verification import simulation


@pytest.fixture(autouse=True, scope="module")
def _tools():
    require(not icarus.why_unavailable() and shutil.which("verilator"), "needs iverilog and verilator")


def assert_simulates_and_lints(core, count=60):
    """Assert that the Verilog gives the integer model's answers, and no lint warning."""
    with tempfile.TemporaryDirectory() as folder:
        sources = core.write(Path(folder))
        check = simulation.check_simulation(core, icarus.DesignUnderTest(rtl.TOP, sources), Path(folder), count)
        assert check.status == "pass", check.evidence
        lint = subprocess.run(["verilator", "--lint-only", "-Wall", *sources], capture_output=True, text=True)
        assert lint.returncode == 0, lint.stderr


@pytest.mark.slow
@SEEDED
@given(models())
def test_parallel_equals_the_model(model):
    assert_simulates_and_lints(*cores(model, "parallel"))


@pytest.mark.slow
@SEEDED
@given(models(), st.sampled_from([1, 2, 3]))
def test_serial_equals_the_model(model, units):
    assert_simulates_and_lints(*cores(model, "serial", serial_units=units), count=20)


@pytest.mark.slow
@SEEDED
@given(models(inputs=2, shifts=False))
def test_boundary_formula_equals_the_model(model):
    assert_simulates_and_lints(cores(model, "boundary")[0])


@pytest.mark.slow
@settings(SEEDED, max_examples=15)
@given(models(inputs=2, most_bits=6))
def test_boundary_tables_equal_the_model(model):
    for core in cores(model, "boundary"):
        assert_simulates_and_lints(core)


def one_layer(inputs, weight, bias):
    return Model(16, 16, tuple(Input(f"x{n}", -5, 9) for n in range(inputs)), (Layer(((weight,),) * inputs, (bias,)),))


@pytest.mark.slow
@pytest.mark.parametrize(
    "model",
    [one_layer(2, 1, 99), one_layer(2, 1, -99), one_layer(2, 0, 0), one_layer(40, -3, 240)],
    ids=["always 1", "always 0", "no weights", "many inputs"],
)
def test_every_style_takes_the_edge_cases(model):
    for core in cores(model, "auto"):
        assert_simulates_and_lints(core, count=20)


@pytest.mark.parametrize("cycles", [1, 2, 5])
def test_sabinn16_answers_after_its_settling_time(cycles):
    (core,) = cores(load_design("sabinn16").model, "parallel", settle_cycles=cycles)
    assert core.latency_cycles == cycles
    assert "*" not in core.files["sabinn_network.v"]
    assert_simulates_and_lints(core)


def test_a_style_that_cannot_take_a_model_says_why():
    with pytest.raises(InputError, match="boundary cannot take this model: it takes two inputs, and this model has 3"):
        cores(one_layer(3, 1, 0), "boundary")
    wide = tuple(Input(name, -32768, 32767) for name in "ab")
    shifted = Model(16, 16, wide, (Layer(((1,), (1,)), (0,), 2), Layer(((1,),), (-5,))))
    with pytest.raises(InputError, match=r"a hidden layer shifts.* too large a table"):
        cores(shifted, "boundary")


@pytest.mark.parametrize(
    ("file", "old", "new", "evidence"),
    [
        ("sabinn_network.v", " + ", " - ", "but the integer model gives"),
        ("sabinn_core.v", "valid_o && decision", "1'bx", "undefined"),
        ("sabinn_core.v", "valid_q <= accept", "valid_q <= 1'b0", "gave 0 answers"),
    ],
)
def test_simulation_sees_a_planted_fault(tmp_path, file, old, new, evidence):
    core = cores(network.from_dict(TINY_MODEL), "parallel")[0]
    broken = replace(core, files={**core.files, file: core.files[file].replace(old, new)})
    check = simulation.check_simulation(core, icarus.DesignUnderTest(rtl.TOP, broken.write(tmp_path)), tmp_path)
    assert check.status == "fail"
    assert evidence in check.evidence
