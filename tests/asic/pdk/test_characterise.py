"""Tests of cell characterisation, and of the estimated timing data that ships with the package."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from click.testing import CliRunner
from support import require, shared

from sabinn.asic.pdk import timing
from sabinn.asic.pdk.cells import FAST, PREFIX, PROCESS_CORNERS, SLOW, TYPICAL, WIRE_CORNERS, cell_classes
from sabinn.asic.pdk.characterise import combinational, comparison, library, technology, wires
from sabinn.asic.pdk.characterise.circuit import fingerprint, read_circuit
from sabinn.asic.pdk.characterise.tables import TableAxes
from sabinn.asic.pdk.characterise.technology import Corner
from sabinn.asic.pdk.characterise.testbench import SpiceTestbench
from sabinn.asic.pdk.liberty import read_cells
from sabinn.cli.tools import characterise
from sabinn.util import process
from sabinn.util.errors import InputError, ToolError

SHIPPED = timing.estimated()
FULL_AXES = TableAxes()
SMALL_AXES = TableAxes(FULL_AXES.slews[1:3], FULL_AXES.load_fractions[1:3], FULL_AXES.constraint_slews[:1])


def shipped_cell(name, corner=TYPICAL):
    return read_cells(SHIPPED.liberty[corner], [PREFIX + name])[PREFIX + name]


def characterise_and_compare(name, folder):
    """Characterise a cell, and check every table and capacitance of its Liberty text against the shipped one."""
    require(process.missing_tool("ngspice") is None, "needs ngspice")
    corner = Corner.named(TYPICAL)
    cell = library.characterise(SpiceTestbench(read_circuit(PREFIX + name), corner, folder), SMALL_AXES)
    (folder / "cell.lib").write_text(library.liberty_text(corner, SMALL_AXES, [cell]))
    fresh = read_cells(folder / "cell.lib", [PREFIX + name])[PREFIX + name]
    for pin, shipped_pin in zip(fresh.subgroups("pin"), shipped_cell(name).subgroups("pin"), strict=True):
        assert pin.numbers("capacitance") == pytest.approx(shipped_pin.numbers("capacitance"), rel=0.05)
        for group, shipped_group in zip(pin.groups, shipped_pin.groups, strict=True):
            assert group.attributes == shipped_group.attributes
            for table, shipped_table in zip(group.groups, shipped_group.groups, strict=True):
                tolerance = 0.01 if "constraint" in table.kind else 0.0003
                for point in product(table.numbers("index_1"), list(table.numbers("index_2")) or [0]):
                    assert table.lookup(*point) == pytest.approx(shipped_table.lookup(*point), rel=0.05, abs=tolerance)
    return cell


def test_an_inverter_obeys_physics(tmp_path):
    cell = characterise_and_compare("inv_1", tmp_path)
    output = cell.outputs["Y"]
    (arc,) = output.arcs
    assert (output.function, arc.sense) == ("(!A)", "negative_unate")
    for table in (*arc.delay.values(), *arc.slew.values()):
        assert (np.diff(table, axis=0) > 0).all() and (np.diff(table, axis=1) > 0).all()
    assert (arc.delay["rise"] > arc.delay["fall"]).all(), "holes are slower than electrons"
    gate_oxide = sum(fet.width * fet.length for fet in cell.circuit.transistors) * 3.9 * 8.854e-6 / 0.0042
    assert 0.8 * gate_oxide < cell.inputs["A"].capacitance["rise"] < 1.5 * gate_oxide
    cycle = output.energy["A"]["rise"] + output.energy["A"]["fall"]
    assert (cycle > 0).all() and (cycle[:, 1] < 0.1 * output.loads[1] * 1.8**2).all(), "the load's part is left out"
    assert 0 < cell.leakage < 0.1


def test_a_flip_flop_obeys_physics(tmp_path):
    cell = characterise_and_compare("dfxtp_1", tmp_path)
    setup, hold = cell.inputs["D"].constraints
    (arc,) = cell.outputs["Q"].arcs
    assert (setup.kind, hold.kind, arc.kind) == ("setup_rising", "hold_rising", "rising_edge")
    for direction, opposite in (("rise", "fall"), ("fall", "rise")):
        assert 0 < setup.margin[direction].item() < arc.delay[direction].min()
        assert setup.margin[direction].item() + hold.margin[direction].item() > 0, (
            "one edge cannot be both caught and missed"
        )
        assert hold.margin[opposite].item() < 0, "the clock reaches the master latch late"
    clock = cell.inputs["CLK"]
    assert (clock.energy["rise"] + clock.energy["fall"] > 2 * clock.capacitance["rise"] * 1.8**2).all()
    assert all(0.05 < clock.pulse_width[level] < 0.5 for level in ("high", "low"))


def test_a_latch_obeys_physics(tmp_path):
    cell = characterise_and_compare("dlxtn_1", tmp_path)
    setup, hold = cell.inputs["D"].constraints
    from_data, from_gate = cell.outputs["Q"].arcs
    assert (from_data.related_pin, from_gate.related_pin, from_gate.kind) == ("D", "GATE_N", "falling_edge")
    for direction in ("rise", "fall"):
        assert 0 < setup.margin[direction].item() < from_data.delay[direction].min() < from_gate.delay[direction].min()
        assert setup.margin[direction].item() + hold.margin[direction].item() > 0, (
            "one edge cannot be both caught and missed"
        )
    assert 0.05 < cell.inputs["GATE_N"].pulse_width["low"] < 0.5


def test_a_cell_that_does_not_work_is_an_error(tmp_path):
    require(process.missing_tool("ngspice") is None, "needs ngspice")
    intact = read_circuit(PREFIX + "dfxtp_1")
    data_disconnected = replace(
        intact, transistors=[replace(t, gate="VGND") if t.gate == "D" else t for t in intact.transistors]
    )
    assert fingerprint(data_disconnected.transistors, intact.inputs) != fingerprint(intact.transistors, intact.inputs)
    with pytest.raises(ToolError, match="dfxtp_1 in tt_025C_1v80: the output does not follow the clock"):
        library.characterise(SpiceTestbench(data_disconnected, Corner.named(TYPICAL), tmp_path), SMALL_AXES)


@pytest.mark.parametrize("corner", PROCESS_CORNERS)
def test_the_shipped_library_has_every_cell_and_arc(corner):
    cells = read_cells(SHIPPED.liberty[corner], cell_classes())
    assert list(cells) == list(cell_classes()), "run `sabinn characterise` after changing flow/cells.yaml"
    for name, kind in cell_classes().items():
        if kind in ("logic", "adder", "delay"):
            pins = cells[name].subgroups("pin")
            inputs = {pin.name for pin in pins if pin.attributes["direction"] == "input"}
            for output in (pin for pin in pins if pin.name not in inputs):
                for group in ("timing", "internal_power"):
                    assert {arc.attributes["related_pin"] for arc in output.subgroups(group)} == inputs


def test_the_corners_are_in_order():
    arcs = [
        shipped_cell("fa_1", corner).by_name("pin")["COUT"].subgroups("timing")[0] for corner in (FAST, TYPICAL, SLOW)
    ]
    fast, typical, slow = (arc.subgroups("cell_fall")[0].lookup(0.1, 0.005) for arc in arcs)
    assert fast < typical < slow


@pytest.mark.parametrize("corner", WIRE_CORNERS)
def test_the_shipped_wire_rules_are_current(corner):
    assert SHIPPED.rules[corner].read_text() == wires.rules(corner)


def test_an_isolated_wire_has_the_capacitance_that_the_lef_gives():
    metals = technology.metals("nom")
    for layer, metal in enumerate(metals, 1):
        nearest, *_, isolated = wires.side_capacitances(metals, layer, 0, 0)
        assert 2 * (isolated.ground + isolated.coupling) == pytest.approx(metal.to_substrate.total(metal.width, 2))
        assert nearest.ground < isolated.ground < nearest.ground + nearest.coupling


@pytest.mark.slow
@pytest.mark.parametrize("corner", PROCESS_CORNERS)
def test_the_error_against_the_foundry_is_bounded(corner):
    errors = comparison.errors(SHIPPED.liberty[corner], timing.from_folder(shared("sky130")).liberty[corner])
    for quantity in ("delay", "slew", "pin capacitance", "output energy", "setup, recovery"):
        assert errors[quantity].median < 0.15, quantity
    assert errors["clock pin energy"].percentile_90 < 0.3
    assert errors["delay"].percentile_90 < 0.3


def test_functions_and_areas_match_the_foundry_library():
    def truth(pin, inputs):
        formula = pin.attributes["function"].replace("!", "~")
        return [
            eval(formula, {name: int(name in state) for name in inputs}) & 1
            for state in combinational.input_states(inputs)
        ]

    names = [name for name, kind in cell_classes().items() if kind in ("logic", "adder", "delay", "tie")]
    foundry = read_cells(timing.from_folder(shared("sky130")).liberty[TYPICAL], names)
    for name, cell in read_cells(SHIPPED.liberty[TYPICAL], names).items():
        pins = foundry[name].by_name("pin")
        inputs = [key for key, pin in pins.items() if pin.attributes["direction"] == "input"]
        assert set(cell.by_name("pin")) == set(pins)
        assert cell.numbers("area") == pytest.approx(foundry[name].numbers("area")), name
        for output in set(pins) - set(inputs):
            assert truth(cell.by_name("pin")[output], inputs) == truth(pins[output], inputs), name


def command_error(*arguments, env=None):
    return CliRunner().invoke(characterise, list(map(str, arguments)), env=env).exception


def test_a_folder_that_sabinn_did_not_make_is_left_alone(tmp_path):
    (tmp_path / "notes.txt").write_text("mine")
    error = command_error("--out", tmp_path)
    assert isinstance(error, InputError) and "sabinn did not make it" in str(error)
    assert [path.name for path in tmp_path.iterdir()] == ["notes.txt"]


def test_a_bad_comparison_folder_is_refused_before_any_work(tmp_path):
    error = command_error("--out", tmp_path / "out", "--compare", tmp_path)
    assert isinstance(error, InputError) and "--compare: holds no lib/" in str(error)
    assert not (tmp_path / "out").exists()


def test_without_ngspice_the_error_says_how_to_get_it(tmp_path):
    error = command_error("--out", tmp_path / "out", env={"PATH": str(tmp_path)})
    assert isinstance(error, ToolError) and "apt-get install ngspice" in str(error)
    assert not (tmp_path / "out").exists()
