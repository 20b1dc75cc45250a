"""The detector's Verilog, alone and on each target."""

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
from sabinn.papers.eeg import bands, simulation, stimuli, svm
from sabinn.papers.eeg.bench import Word
from sabinn.pipeline import stages
from sabinn.targets.caravel import submission
from sabinn.targets.caravel.simulation import check_with_cocotb
from sabinn.targets.fpga import board
from sabinn.util.errors import InputError
from sabinn.util.files import write_texts

EEG = load_design("eeg")
BARE = EEG.with_settings(parameters={"filters": 0})


def block_of(design):
    with stages.temporary_block(design) as (_, block):
        return block


def planted(block, folder, right, wrong):
    assert sum(text.count(right) for text in block.files.values()) >= 1
    return write_texts({name: text.replace(right, wrong, 1) for name, text in block.files.items()}, folder)


def test_the_bundled_design_does_not_pass_for_a_detector(tmp_path):
    assert not EEG.model.accuracy and "holds no weights" in block_of(EEG).notes[0]
    sources = sabinn.write_rtl(EEG, tmp_path)
    assert json.loads((tmp_path / "ports.json").read_text())["load"] is None
    subprocess.run(["verilator", "--lint-only", "-Wall", "--top-module", "sabinn_eeg", *sources], check=True)


def test_extremes_equal_the_model_and_answers_are_void_without_weights_or_signal(tmp_path):
    block, loud = block_of(BARE), np.random.default_rng(0).choice([svm.LEAST, svm.MOST], (bands.FRAME, 2))
    values = np.concatenate([loud, loud * [1, 0]])
    frames = [stimuli.frames(EEG.model, values, False, probing=probing)[n] for n, probing in enumerate((False, True))]
    assert [(any(frame.loaded), frame.answer) for frame in frames] == [(False, None), (True, None)]
    device = DesignUnderTest(block.top, write_texts(block.files, tmp_path))
    assert simulation.find_fault(block.core, False, frames, device, tmp_path, block.period_ns) is None


def test_simulation_finds_a_fault_in_the_registers(tmp_path):
    block = block_of(BARE)
    sources = planted(block, tmp_path, "weight3_q <= x_i", "weight3_q <= x_i - 16'd16")
    check = block.simulate(DesignUnderTest(block.top, sources), tmp_path, brief=True)
    assert (check.status, check.evidence[:21]) == ("fail", "the answer to frame 1")


@pytest.mark.parametrize(
    ("right", "wrong", "evidence"),
    [
        ("{SCALE, SAMPLE,", "{MULTIPLY, SAMPLE,", "instruction 1 differs"),
        ("op_i == SUBTRACT ||", "(op_i == SUBTRACT && acc_i != 56'd123456789) ||", "a step of SUBTRACT differs"),
        ("`default_nettype none", "`default_nettype none", "are simulated, not proved"),
    ],
    ids=["program", "one value of many", "none"],
)
def test_the_proof_finds_a_planted_fault(right, wrong, evidence, tmp_path):
    block = block_of(EEG)
    check = block.prove(planted(block, tmp_path, right, wrong), tmp_path)
    assert (check.status, evidence in check.evidence) == ("pass" if right == wrong else "fail", True)


def test_without_filters_the_board_takes_less_than_the_papers(tmp_path):
    result = sabinn.write_fpga(BARE, tmp_path)
    assert all(result["chosen"][kind] < most for kind, most in {"luts": 887, "registers": 942, "dsps": 9}.items())


@pytest.mark.parametrize(("weight", "bias", "reply"), [(1, 0, "02"), (1, svm.LEAST, "00")])
def test_the_boards_serial_port_loads_it_and_returns_the_answer(weight, bias, reply, tmp_path):
    block, samples = block_of(EEG.at_clock(board.CLOCK_MHZ)), stimuli.excerpt()[1][:8].tolist()
    words = [Word(4, weight), Word(5, bias), *(Word(0, sample) for sample in samples)]
    (tmp_path / "sent.hex").write_text(b"".join(word.bits.to_bytes(3, "little") for word in words).hex("\n"))
    write_texts({**block.files, **board.board_files(block)}, tmp_path)
    sizes = [f"-Pbench.SENT={3 * len(words)}", f"-Pbench.SKIPPED={bands.FRAME - len(samples)}"]
    sources = [Path(__file__).with_name("words_bench.v"), *tmp_path.glob("*.v")]
    subprocess.run(["iverilog", *sizes, "-o", tmp_path / "bench", *sources], check=True)
    heard = subprocess.run(["vvp", "bench"], cwd=tmp_path, capture_output=True, text=True, check=True).stdout
    assert heard.split() == [reply]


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
