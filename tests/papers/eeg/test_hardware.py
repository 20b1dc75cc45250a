"""Test the detector's Verilog, alone and on each target."""

import json
import subprocess
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import sabinn
from sabinn.design import load_design
from sabinn.hdl.icarus import DesignUnderTest
from sabinn.network import Layer
from sabinn.papers.eeg import reference, simulation, stimuli, svm
from sabinn.papers.eeg.testbench import InputWord
from sabinn.pipeline import stages
from sabinn.targets.caravel import submission
from sabinn.targets.caravel.simulation import check_with_cocotb
from sabinn.targets.fpga import board
from sabinn.util.errors import InputError
from sabinn.util.files import write_texts

pytestmark = pytest.mark.slow

EEG = load_design("eeg")
WITHOUT_FILTERS = EEG.with_settings(parameters={"filters": 0})


def block_of(design):
    with stages.temporary_block(design) as (_, block):
        return block


def with_fault(block, folder, original, faulty):
    """Write the block's Verilog with one fault planted in it, and return the paths."""
    assert sum(text.count(original) for text in block.files.values()) >= 1
    return write_texts({name: text.replace(original, faulty, 1) for name, text in block.files.items()}, folder)


def test_the_bundled_design_says_it_has_no_weights_and_passes_lint(tmp_path):
    assert not EEG.model.accuracy and "holds no weights" in block_of(EEG).notes[0]
    sources = sabinn.write_rtl(EEG, tmp_path)
    assert json.loads((tmp_path / "ports.json").read_text())["load"] is None
    subprocess.run(["verilator", "--lint-only", "-Wall", "--top-module", "sabinn_eeg", *sources], check=True)


def test_extremes_equal_the_model_and_results_are_invalid_without_weights_or_signal(tmp_path):
    block = block_of(WITHOUT_FILTERS)
    full_scale = np.random.default_rng(0).choice([svm.INT16_MIN, svm.INT16_MAX], (reference.FRAME_SAMPLES, 2))
    values = np.concatenate([full_scale, full_scale * [1, 0]])
    without_weights = stimuli.build_frames(EEG.model, values, False, test_weights=False)[0]
    with_flat_beta = stimuli.build_frames(EEG.model, values, False, test_weights=True)[1]
    frames = [without_weights, with_flat_beta]
    assert [(any(frame.svm_words), frame.expected_class) for frame in frames] == [(False, None), (True, None)]
    dut = DesignUnderTest(block.top, write_texts(block.files, tmp_path))
    assert simulation.find_mismatch(block.core, False, frames, dut, tmp_path, block.period_ns) is None


def test_simulation_finds_a_fault_in_the_register_file(tmp_path):
    block = block_of(WITHOUT_FILTERS)
    sources = with_fault(block, tmp_path, "weight3_q <= x_i", "weight3_q <= x_i - 16'd16")
    check = block.simulate(DesignUnderTest(block.top, sources), tmp_path, brief=True)
    assert (check.status, check.evidence[:21]) == ("fail", "the result of frame 1")


@pytest.mark.parametrize(
    ("original", "faulty", "evidence"),
    [
        ("{SCALE, SAMPLE,", "{MULTIPLY, SAMPLE,", "instruction 1 differs"),
        ("op_i == SUBTRACT ||", "(op_i == SUBTRACT && acc_i != 56'd123456789) ||", "a step of SUBTRACT differs"),
        ("`default_nettype none", "`default_nettype none", "are simulated, not proved"),
    ],
    ids=["program", "one value of many", "none"],
)
def test_the_proof_finds_a_planted_fault(original, faulty, evidence, tmp_path):
    block = block_of(EEG)
    check = block.prove(with_fault(block, tmp_path, original, faulty), tmp_path)
    assert (check.status, evidence in check.evidence) == ("pass" if original == faulty else "fail", True)


def test_without_filters_it_needs_fewer_fpga_resources_than_the_paper(tmp_path):
    result = sabinn.write_fpga(WITHOUT_FILTERS, tmp_path)
    assert all(result["chosen"][kind] < limit for kind, limit in {"luts": 887, "registers": 942, "dsps": 9}.items())


@pytest.mark.parametrize(("weight", "bias", "reply"), [(1, 0, "02"), (1, svm.INT16_MIN, "00")])
def test_the_boards_serial_port_loads_it_and_returns_the_result(weight, bias, reply, tmp_path):
    block = block_of(EEG.at_clock(board.CLOCK_MHZ))
    samples = stimuli.excerpt().samples[:8].tolist()
    words = [InputWord(4, weight), InputWord(5, bias), *(InputWord(0, sample) for sample in samples)]
    (tmp_path / "sent.hex").write_text(b"".join(word.bits.to_bytes(3, "little") for word in words).hex("\n"))
    write_texts({**block.files, **board.board_files(block)}, tmp_path)
    sizes = [f"-Pbench.SENT={3 * len(words)}", f"-Pbench.SKIPPED={reference.FRAME_SAMPLES - len(samples)}"]
    sources = [Path(__file__).with_name("words_bench.v"), *tmp_path.glob("*.v")]
    subprocess.run(["iverilog", *sizes, "-o", tmp_path / "bench", *sources], check=True)
    received = subprocess.run(["vvp", "bench"], cwd=tmp_path, capture_output=True, text=True, check=True).stdout
    assert received.split() == [reply]


def test_caravels_bus_loads_it_and_feeds_it(tmp_path):
    submission.write_sources(EEG, tmp_path / "out")
    verilog = tmp_path / "out" / "verilog"
    check = check_with_cocotb(verilog / "dv", DesignUnderTest("", sorted(verilog.glob("rtl/*.v"))), tmp_path)
    assert check.status == "pass", check.evidence
    lint = ["verilator", "--lint-only", "-Wall", "--top-module", "sabinn_peripheral"]
    subprocess.run([*lint, *verilog.glob("rtl/sabinn_*.v")], check=True)


@pytest.mark.parametrize(
    ("design", "message"),
    [
        (EEG.with_settings(style="parallel"), "style: has no meaning for sabinn_eeg"),
        (EEG.with_settings(clock_mhz=0.032768), "clock_mhz: is too slow for 128 samples a second"),
        (replace(EEG, model=load_design("sabinn8").model), "inputs: are not the four features of EEG"),
        (replace(EEG, model=replace(EEG.model, layers=(Layer(((1,),) * 4, (5,)),))), r"layers\[0\].bias: is 5"),
    ],
)
def test_what_the_hardware_cannot_hold_is_refused(design, message):
    with pytest.raises(InputError, match=message):
        block_of(design)


def test_a_layers_name_does_not_matter():
    model = svm.model_from_words([1, -2, 3, -4, 5])
    named = replace(model, layers=(replace(model.layers[0], name="svm"),))
    assert svm.words_from_model(named) == [1, -2, 3, -4, 5]
