"""Tests the wrapper, its test sequences, the cocotb tests and the board's script on the RTL of every kind of block."""

import subprocess

import pytest
from support import SMALL_MODEL, cores

from sabinn import network
from sabinn.block.bare_core import BareCore
from sabinn.design import Design, Settings, load_design
from sabinn.hdl.icarus import DesignUnderTest
from sabinn.pipeline.selection import candidates
from sabinn.targets.tinytapeout import cocotb_tests, repository, testbench
from sabinn.targets.tinytapeout.project_info import ProjectInfo
from sabinn.targets.tinytapeout.wrapper import Wrapper
from sabinn.util.files import write_texts

NUMBERS = {
    "format": 2,
    "input_bits": 12,
    "word_bits": 20,
    "inputs": [{"name": name, "min": -700, "max": 900} for name in "abc"],
    "layers": [{"weights": [[3, -1, 2], [-5, 2, 1], [1, 7, -3]], "bias": [1, -40, 9]}],
    "output": {"kind": "numbers", "offset": [0.5, 0, -3], "step": [0.25, 1, 2]},
}
ONE_INPUT = SMALL_MODEL | {
    "input_bits": 9,
    "inputs": [{"name": "a", "min": 0, "max": 255}],
    "layers": [{"weights": [[1]], "bias": [-99], "shift": 0}],
}
CORES = {
    "class": (SMALL_MODEL, "parallel", 9),
    "multicycle": (SMALL_MODEL, "serial", 60),
    "one input": (ONE_INPUT, "parallel", 9),
    "numbers": (NUMBERS, "parallel", 60),
    "stream": (NUMBERS, "serial", 9),
}


def write_repository(kind, folder, change=("", "")):
    """Write the sources for one of CORES or a bundled design, replacing one text by another in all of them."""
    if kind in CORES:
        content, style, clock_mhz = CORES[kind]
        model = network.from_dict(content)
        design = Design(kind, model, Settings())
        block = BareCore(cores(model, style, clock_mhz=clock_mhz)[0], clock_mhz)
    else:
        design = load_design(kind)
        block = design.settings.block_class(candidates(design)[0][0], design.settings.clock_mhz)
    info = ProjectInfo.load(design, folder)
    wrapper = Wrapper(info.top, block)
    write_texts({name: text.replace(*change) for name, text in repository.source_files(wrapper, info).items()}, folder)
    return wrapper, DesignUnderTest(info.top, [folder / "src" / name for name in wrapper.files])


@pytest.mark.slow
@pytest.mark.parametrize("kind", [*CORES, "monitor", "eeg"])
def test_every_block_works_through_the_pins_and_is_lint_clean(kind, tmp_path):
    wrapper, dut = write_repository(kind, tmp_path)
    sequences = wrapper.pinout.rtl_sequences if kind in CORES else wrapper.pinout.gate_sequences[-1:]
    check = testbench.check(wrapper, sequences, dut, tmp_path / "run")
    assert check.status == "pass", check.evidence
    command = ["verilator", "--lint-only", "-Wall", "--top-module", dut.top, *dut.sources]
    assert subprocess.run(command, capture_output=True, text=True, check=False).stderr == ""
    assert len(wrapper.pins) == 24
    assert sum(map(bool, wrapper.pins.values())) == sum(
        pad.width for pad in (*wrapper.pinout.inputs, *wrapper.pinout.outputs)
    )


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["stream", "monitor"])
def test_make_passes_and_so_does_the_boards_script(kind, tmp_path):
    write_repository(kind, tmp_path / "my chip")
    check = cocotb_tests.check(tmp_path / "my chip", tmp_path / "run", gates=False)
    assert check.status == "pass", check.evidence


@pytest.mark.slow
@pytest.mark.parametrize(
    "change", [("class_q <= core_outputs", "class_q <= ~core_outputs"), ("phase_q ^ finishes", "phase_q")]
)
def test_a_wrong_or_silent_wrapper_fails_the_testbench_the_tests_and_the_script(change, tmp_path):
    wrapper, dut = write_repository("class", tmp_path / "chip", change)
    assert (
        "but the model gives" in testbench.check(wrapper, wrapper.pinout.rtl_sequences, dut, tmp_path / "run").evidence
    )
    evidence = cocotb_tests.check(tmp_path / "chip", tmp_path / "make", gates=False).evidence
    assert "the_pins_show" in evidence
    assert "the_script_passes" in evidence
