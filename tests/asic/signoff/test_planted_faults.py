"""Tests that each sign-off check fails when its fault is planted in a real layout."""

import copy
import json
import re
import shutil
from dataclasses import replace
from functools import partial, reduce
from itertools import combinations, product

import klayout.db as db
import pytest
from support import environment

from sabinn import rtl
from sabinn.asic.flow import metrics, synthesis
from sabinn.asic.flow.layout import Layout
from sabinn.asic.flow.runner import RUN_FOLDER
from sabinn.asic.measure.geometry import read_gds
from sabinn.asic.pdk.cells import SLOW_CORNER
from sabinn.asic.signoff import drc, extraction, gates, suite
from sabinn.asic.signoff.gates import solver
from sabinn.asic.signoff.gates.aig import Aig, not_
from sabinn.pipeline import finished
from sabinn.util.workspace import Workspace


@pytest.fixture
def layout(built):
    return Layout(rtl.TOP, built / "work" / "flow" / RUN_FOLDER)


def edited(layout, folder, edit):
    gds = read_gds(layout.view("gds"))
    edit(gds, gds.cell(layout.top))
    gds.write(str(folder / "edited.gds"))
    return folder / "edited.gds"


def pin(gds, top, name):
    """Return the layer number and position of a port's label."""
    return next(
        (number, db.Point(shape.text.x, shape.text.y))
        for number in (69, 70, 71)
        for shape in top.each_shape(gds.layer(number, 5))
        if shape.text_string == name
    )


def cut_wire(gds, top):
    """Leave only the middle of a data pin, apart from its wire."""
    number, at = pin(gds, top, "x1_i[2]")
    layer = gds.layer(number, 20)
    centre = db.Box(at, at)
    ring = db.Region(centre.enlarged(600, 600)) - db.Region(centre.enlarged(50, 50))
    remaining = db.Region(top.shapes(layer)) - ring
    top.shapes(layer).clear()
    top.shapes(layer).insert(remaining)


def short_supplies(gds, top):
    number, power = pin(gds, top, "VPWR")
    _, ground = pin(gds, top, "VGND")
    top.shapes(gds.layer(number, 20)).insert(db.Box(power, ground).enlarged(200, 200))


def remove_supply_vias(gds, top):
    for instance in list(top.each_inst()):
        if instance.cell.name.startswith("VIA_via4"):
            instance.delete()


def remove_a_cell(gds, top):
    next(instance for instance in top.each_inst() if "dfxtp" in instance.cell.name).delete()


@pytest.fixture
def design(built, layout):
    return suite.SignoffDesign.from_flow_run(sorted(built.glob("rtl/*.v")), layout)


@pytest.fixture
def testbench(built):
    return suite.Testbench(None, partial(finished.open_folder(built)[2].simulate, brief=True))


@pytest.mark.slow
@pytest.mark.parametrize("fault", [cut_wire, short_supplies, remove_supply_vias, remove_a_cell])
def test_the_layouts_simulation_sees_a_broken_circuit(design, testbench, tmp_path, fault, pdk):
    faulty = replace(design, gds=edited(design.layout, tmp_path, fault))
    assert suite.check_function(Workspace(tmp_path), faulty, testbench, pdk)["layout_simulation"].status == "fail"


def prove(design, folder, found=None, named=True):
    names = extraction.flow_names(design.layout, []) if named else extraction.FlowNames()
    return gates.check_gate_equivalence(
        found or design.extracted, names, rtl.TOP, design.rtl, synthesis.liberty(), folder
    )


def test_registers_are_matched_without_their_names_too(design, tmp_path):
    assert prove(design, tmp_path, named=False).status == "pass"


def test_each_of_the_flows_net_names_is_one_net_of_the_layout(design):
    names = extraction.flow_names(design.layout, []).nets
    wires = {(placement, pin): net for placement, pins in design.extracted.cells for pin, net in pins.items()}
    pairs = {(name, wires[end]) for end, name in names.items()}
    assert len(pairs) == len(set(names.values())) == len({wire for _, wire in pairs}) > 20


def test_the_proof_sees_any_pin_of_a_register_or_a_clock_gate_moved(design, tmp_path):
    (elsewhere,) = design.extracted.ports["x2_i[0]"]
    for cell, pin in [("dfxtp", "D"), ("dfxtp", "CLK"), ("dfrtp", "RESET_B"), ("dlclkp", "GATE"), ("dlclkp", "CLK")]:
        found = copy.deepcopy(design.extracted)
        pins = next(pins for placement, pins in found.cells if cell in placement[0])
        pins[pin] = elsewhere
        assert prove(design, tmp_path, found).status == "fail", (cell, pin)


@pytest.mark.parametrize(
    ("pin", "net", "evidence"),
    [("A", "Y", gates.COMBINATIONAL_LOOP), ("A", None, "nothing drives A"), ("Y", "valid_i", "drives too")],
)
def test_the_proof_refuses_a_circuit_with_a_structural_fault(design, tmp_path, pin, net, evidence):
    found = copy.deepcopy(design.extracted)
    pins = next(pins for _, pins in found.cells if {"A", "Y"} <= set(pins))
    pins[pin] = min(found.ports[net]) if net in found.ports else pins.get(net, -1)
    check = prove(design, tmp_path, found)
    assert (check.status, evidence in check.evidence) == ("fail", True)


@pytest.mark.parametrize("kinds", list(product(("equal", "never", "rare"), repeat=3)), ids="-".join)
def test_the_proof_sees_a_fault_that_random_patterns_miss_in_any_output(tmp_path, kinds):
    aig = Aig()
    variables = [aig.new_variable() for _ in range(80)]
    one_pattern = reduce(aig.and_, (variable ^ (index % 2) for index, variable in enumerate(variables)))
    a, b, c = variables[:3]
    never = aig.xor(aig.and_(a, aig.and_(b, c)), aig.and_(aig.and_(a, b), c))
    outputs = {"equal": 0, "never": never, "rare": one_pattern}
    mismatch = solver.find_mismatch(aig, [outputs[kind] for kind in kinds], tmp_path)
    if "rare" in kinds:
        assert kinds[mismatch] == "rare"
    else:
        assert mismatch is None


def test_a_proof_that_runs_out_of_time_does_not_pass(tmp_path, monkeypatch):
    """The pigeonhole principle is hard for SAT solvers."""
    monkeypatch.setattr(solver, "TIME_LIMIT_S", 1)
    aig = Aig()
    holes = 14
    pigeons = [[aig.new_variable() for _ in range(holes)] for _ in range(holes + 1)]
    housed = [reduce(aig.or_, pigeon) for pigeon in pigeons]
    apart = [not_(aig.and_(*pair)) for two in combinations(pigeons, 2) for pair in zip(*two, strict=True)]
    with pytest.raises(TimeoutError):
        solver.find_mismatch(aig, [0, reduce(aig.and_, housed + apart)], tmp_path)


def test_a_clock_too_fast_for_the_delays_fails_the_timed_simulation(built, design, tmp_path):
    overclocked = replace(finished.open_folder(built)[2], clock_mhz=800)
    checks = suite.check_timing(Workspace(tmp_path), design, suite.Testbench(None, overclocked.simulate))
    assert checks["timed_simulation"].status == "fail"
    assert overclocked.simulate(design.extracted_dut(tmp_path), tmp_path).status == "pass", "without delays"


def test_a_slow_wire_fails_the_timed_simulation(design, testbench, tmp_path):
    layout = Layout(rtl.TOP, shutil.copytree(design.layout.run / "final", tmp_path / "run" / "final").parent)
    sdf = layout.delays(SLOW_CORNER)
    sdf.write_text(re.sub(r"(INTERCONNECT \S+ class_o) .*", r"\1 (150:150:150))", sdf.read_text()))
    checks = suite.check_timing(Workspace(tmp_path), suite.SignoffDesign.from_flow_run(design.rtl, layout), testbench)
    assert checks["timed_simulation"].status == "fail"


def test_a_net_with_too_many_loads_fails_slew(layout):
    layout.metrics["design__max_fanout_violation__count__corner:nom_tt_025C_1v80"] = 1
    layout.cells.extend([("diode_2", {"DIODE": "valid_i"})] * 11)
    assert metrics.check_slew(layout).status == "pass"
    layout.cells.extend([("inv_1", {"A": "valid_i"})] * 11)
    assert "1 over the fan-out limit" in metrics.check_slew(layout).evidence


def test_drc_sees_a_narrow_space(layout, tmp_path):
    def add_neighbours(gds, top):
        for left in (5000, 8000):
            top.shapes(gds.layer(72, 20)).insert(db.Box(left, 5000, left + 2000, 10000))

    check = drc.check_drc(edited(layout, tmp_path, add_neighbours), layout.top, tmp_path)
    assert check.status == "fail"
    assert "1 of MR_met5.SP.1" in check.evidence


@pytest.fixture(scope="module")
def pdk():
    return environment().prepare()


@pytest.mark.slow
def test_timing_checks_see_a_fast_clock_an_early_input_and_a_heavy_load(layout, tmp_path, pdk):
    folder = tmp_path / "flow"
    shutil.copytree(layout.run.parents[1], folder)
    next((folder / RUN_FOLDER).glob("*stapostpnr/state_out.json")).unlink()
    faults = "set_input_delay -clock clk_i -min -1 [get_ports x1_i*]\nset_load 1 [get_ports class_o]\n"
    (folder / "constraints.sdc").write_text(
        layout.constraints.read_text().replace("$::env(CLOCK_PERIOD)", "1") + faults
    )
    environment().flow.run_steps(json.loads((folder / "config.json").read_text()), {}, pdk, folder)
    checks = {name: check(Layout(layout.top, folder / RUN_FOLDER)) for name, check in metrics.CHECKS.items()}
    assert {name: check.status for name, check in checks.items()} == {
        "setup": "fail",
        "hold": "fail",
        "slew": "fail",
        "antenna": "pass",
    }
    assert "worst slack" in checks["setup"].evidence


def test_antenna_sees_a_long_wire_on_a_gate(layout, tmp_path, pdk):
    text = layout.view("def").read_text()
    net = re.search(r"- valid_i \( PIN[^;]*? li1 \( (\d+) (\d+) \) \w+", text)
    wire = f"\n NEW met1 ( {net[1]} {net[2]} ) ( {int(net[1]) + 400_000} * )"
    (tmp_path / "long.def").write_text(text[: net.end()] + wire + text[net.end() :])
    cells = pdk.root / "sky130A" / "libs.ref" / "sky130_fd_sc_hd"
    lefs = "".join(
        f"read_lef {{{path}}}\n" for path in [*cells.glob("techlef/*hd__nom.tlef"), *cells.glob("lef/*hd.lef")]
    )
    (tmp_path / "plant.tcl").write_text(f"{lefs}read_def long.def\nwrite_db long.odb\n")
    environment().flow.run_openroad("Planting", tmp_path / "plant.tcl", pdk, [])
    (tmp_path / "flow").mkdir()
    shutil.copy(layout.constraints, tmp_path / "flow")
    config = {"meta": {"version": 2, "flow": ["OpenROAD.CheckAntennas"]}, "DESIGN_NAME": layout.top}
    config |= {"PNR_SDC_FILE": "dir::constraints.sdc"}
    environment().flow.run_steps(config, {"odb": tmp_path / "long.odb"}, pdk, tmp_path / "flow")
    check = metrics.check_antenna(Layout(layout.top, tmp_path / "flow" / RUN_FOLDER))
    assert (check.status, check.evidence[:6]) == ("fail", "1 nets")


@pytest.mark.parametrize(
    ("check", "metric"),
    [
        ("setup", "timing__setup__ws__corner:min_ff_n40C_1v95"),
        ("hold", "timing__hold__ws__corner:max_ss_100C_1v60"),
        ("slew", "design__max_cap_violation__count__corner:nom_tt_025C_1v80"),
        ("antenna", "antenna__violating__nets"),
    ],
)
def test_a_missing_metric_is_not_a_pass(layout, check, metric):
    del layout.metrics[metric]
    found = metrics.CHECKS[check](layout)
    assert (found.status, found.evidence) == ("fail", f"the flow did not measure {metric}")
