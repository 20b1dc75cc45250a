"""The event simulator, which takes long gate-level runs, is compared with Icarus on a real layout."""

from dataclasses import replace

import pytest
from support import environment

from sabinn.asic.flow.layout import Layout
from sabinn.asic.flow.runner import RUN_FOLDER
from sabinn.asic.measure import delays, power
from sabinn.asic.measure.analysis import TimingAnalyser
from sabinn.asic.pdk.cells import SLOW_CORNER
from sabinn.asic.signoff.suite import SignoffDesign
from sabinn.pipeline import finished
from sabinn.verification import simulation


@pytest.fixture
def chip(built):
    top, _, block = finished.open_folder(built)
    return block, Layout(top, sorted(built.glob("work/flow*"))[-1] / RUN_FOLDER)


@pytest.fixture
def without_icarus(monkeypatch):
    """Return a function that sends all later gate-level runs to the event simulator."""
    return lambda: monkeypatch.setattr(simulation, "_MAX_ICARUS_CELL_CYCLES", 0)


def test_power_is_what_icarus_gives(chip, without_icarus, tmp_path):
    block, layout = chip
    tools = environment()
    analyser = TimingAnalyser(layout, block.period_ns, tools.prepare(), tools.flow)
    expected = block.measure_power(power.PowerMeter(analyser, tmp_path / "icarus"))
    without_icarus()
    found = block.measure_power(power.PowerMeter(analyser, tmp_path / "own"))
    assert not list(tmp_path.glob("own/*/answers.txt"))
    for figure in ("average_power_uw", "energy_per_prediction_pj", "idle_power_uw"):
        assert found[figure] == pytest.approx(expected[figure], rel=0.02)


def test_a_clock_that_is_too_fast_fails(chip, without_icarus, tmp_path):
    block, layout = chip
    without_icarus()
    dut = delays.timed_dut(layout, SLOW_CORNER, tmp_path, supplies={"VPWR": 1, "VGND": 0})
    assert block.simulate(dut, tmp_path, brief=True).status == "pass"
    assert replace(block, clock_mhz=800).simulate(dut, tmp_path, brief=True).status == "fail"
    assert not (tmp_path / "answers.txt").exists()


@pytest.mark.parametrize(
    ("old", "new", "evidence"),
    [
        (".RESET_B(rst_ni)", ".RESET_B(1'b0)", "gave 0 answers"),
        (".CLK(clk_i)", ".CLK(valid_i)", ""),
        ("(x1_i[2])", "(x1_i[1])", "the integer model gives"),
        ("(x1_i[2])", "(open)", "undefined"),
    ],
)
def test_a_fault_in_the_recovered_gates_is_seen(old, new, evidence, chip, without_icarus, tmp_path):
    block, layout = chip
    without_icarus()
    dut = SignoffDesign.from_flow_run([], layout).extracted_dut(tmp_path)
    assert block.simulate(dut, tmp_path, brief=True).status == "pass"
    netlist = dut.sources[-1]
    assert old in netlist.read_text()
    netlist.write_text(netlist.read_text().replace(old, new))
    check = block.simulate(dut, tmp_path, brief=True)
    assert check.status == "fail"
    assert evidence in check.evidence
    assert not (tmp_path / "answers.txt").exists()
