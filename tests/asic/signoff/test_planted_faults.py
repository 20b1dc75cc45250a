"""Each check of a layout fails when its fault is planted in a real one."""

import json
import re
import shutil

import klayout.db as db
import pytest
from support import SMALL_MODEL, cores, environment

from sabinn import network
from sabinn.asic import chip
from sabinn.asic.flow import metrics
from sabinn.asic.flow.engine import RUN
from sabinn.asic.flow.layout import Layout
from sabinn.asic.measure.geometry import read_gds
from sabinn.asic.signoff import drc, extraction
from sabinn.compiler import rtl
from sabinn.compiler.verify import simulation


@pytest.fixture
def layout(built):
    return Layout(rtl.TOP, built / "work" / "flow" / RUN)


def edited(layout, folder, edit):
    gds = read_gds(layout.view("gds"))
    edit(gds, gds.cell(layout.top))
    gds.write(str(folder / "edited.gds"))
    return folder / "edited.gds"


def pin(gds, top, name):
    """The layer number and position of a port's label."""
    return next(
        (number, db.Point(shape.text.x, shape.text.y))
        for number in (69, 70, 71)
        for shape in top.each_shape(gds.layer(number, 5))
        if shape.text_string == name
    )


def cut_wire(gds, top):
    """Leave only the middle of a data pin, apart from its wire."""
    number, at = pin(gds, top, "x1_i[2]")
    layer, spot = gds.layer(number, 20), db.Box(at, at)
    ring = db.Region(spot.enlarged(600, 600)) - db.Region(spot.enlarged(50, 50))
    remaining = db.Region(top.shapes(layer)) - ring
    top.shapes(layer).clear()
    top.shapes(layer).insert(remaining)


def short_supplies(gds, top):
    (number, power), (_, ground) = pin(gds, top, "VPWR"), pin(gds, top, "VGND")
    top.shapes(gds.layer(number, 20)).insert(db.Box(power, ground).enlarged(200, 200))


def remove_supply_vias(gds, top):
    for instance in list(top.each_inst()):
        if instance.cell.name.startswith("VIA_via4"):
            instance.delete()


def remove_taps(gds, top):
    for instance in list(top.each_inst()):
        if "tapvpwrvgnd" in instance.cell.name:
            instance.cell.shapes(gds.layer(66, 44)).clear()


def remove_a_cell(gds, top):
    next(instance for instance in top.each_inst() if "dfxtp" in instance.cell.name).delete()


@pytest.mark.parametrize(
    ("fault", "evidence"),
    [
        (cut_wire, "net x1_i[2] is open"),
        (short_supplies, "short between VGND and VPWR"),
        (remove_supply_vias, "net VPWR is open"),
        (remove_taps, "TAP_TAPCELL"),
        (remove_a_cell, "is not in the layout"),
    ],
)
def test_lvs_and_layout_simulation(layout, tmp_path, fault, evidence):
    check = chip.compare_with_netlist(
        extraction.recover(edited(layout, tmp_path, fault), layout.top), layout, [], tmp_path
    )
    assert check.status == "fail"
    assert evidence in check.evidence
    # The cells' Verilog models do not look at their well pins.
    if fault is not remove_taps:
        core = cores(network.from_dict(SMALL_MODEL), "parallel")[0]
        device = chip.recovered_device(layout.top, tmp_path / chip.RECOVERED, tmp_path)
        assert simulation.check_simulation(core, device, tmp_path, 20).status == "fail"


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


def test_timing_checks_see_a_fast_clock_an_early_input_and_a_heavy_load(layout, tmp_path, pdk):
    folder = tmp_path / "flow"
    shutil.copytree(layout.run.parents[1], folder)
    next((folder / RUN).glob("*stapostpnr/state_out.json")).unlink()
    faults = "set_input_delay -clock clk_i -min -1 [get_ports x1_i*]\nset_load 1 [get_ports class_o]\n"
    (folder / "constraints.sdc").write_text(
        layout.constraints.read_text().replace("$::env(CLOCK_PERIOD)", "1") + faults
    )
    environment().engine.run_flow(json.loads((folder / "config.json").read_text()), {}, pdk, folder)
    checks = metrics.flow_checks(Layout(layout.top, folder / RUN).metrics)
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
    environment().engine.run_openroad("Planting", tmp_path / "plant.tcl", pdk, [])
    (tmp_path / "flow").mkdir()
    shutil.copy(layout.constraints, tmp_path / "flow")
    config = {"meta": {"version": 2, "flow": ["OpenROAD.CheckAntennas"]}, "DESIGN_NAME": layout.top}
    config |= {"PNR_SDC_FILE": "dir::constraints.sdc"}
    environment().engine.run_flow(config, {"odb": tmp_path / "long.odb"}, pdk, tmp_path / "flow")
    check = metrics.check_antenna(Layout(layout.top, tmp_path / "flow" / RUN).metrics)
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
    found = metrics.flow_checks({name: value for name, value in layout.metrics.items() if name != metric})[check]
    assert (found.status, found.evidence) == ("fail", f"the flow did not measure {metric}")
