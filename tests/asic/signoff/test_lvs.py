"""Tests that transistor-level LVS passes a real layout and every usable cell, and names each planted fault."""

import re

import klayout.db as db
import pytest

from sabinn.asic.measure.geometry import cell_areas, read_gds
from sabinn.asic.pdk import layers
from sabinn.asic.pdk.cells import LIBRARY, PREFIX, cell_classes
from sabinn.asic.pdk.views import cell_views
from sabinn.asic.signoff.lvs import check_lvs

TOP = "sabinn_core"
SUPPLIES = {"VPWR": "VPWR", "VPB": "VPWR", "VGND": "VGND", "VNB": "VGND"}
ROW_HEIGHT_UM = 2.72


@pytest.fixture
def gds(built):
    return built / "gds" / f"{TOP}.gds"


@pytest.fixture
def powered(built):
    return built / "work" / "flow" / "runs" / "run" / "final" / "pnl" / f"{TOP}.pnl.v"


def failure_evidence(gds, powered, folder, top=TOP):
    check = check_lvs(gds, top, [powered], folder)
    assert check.status == "fail"
    assert "\n" not in check.evidence
    return check.evidence


def edited(gds, folder, edit):
    layout = read_gds(gds)
    edit(layout, layout.cell(TOP))
    layout.write(str(folder / "edited.gds"))
    return folder / "edited.gds"


def label(layout, top, name):
    shapes = (shape for number in (69, 70, 71) for shape in top.each_shape(layout.layer(number, 5)))
    return next(shape for shape in shapes if shape.text_string == name)


def pin(layout, top, name):
    """Return the layer and position of a port's metal."""
    shape = label(layout, top, name)
    return layout.layer(shape.layer_info.layer, 20), db.Point(shape.text.x, shape.text.y)


def flip_flop(top):
    return next(instance for instance in top.each_inst() if "dfxtp" in instance.cell.name)


def mask(cell, layer):
    return db.Region(cell.shapes(cell.layout().layer(*layer))).merged()


def erase(cell, layer, region):
    remaining = db.Region(cell.shapes(layer)) - region
    cell.shapes(layer).clear()
    cell.shapes(layer).insert(remaining)


def widest_n_gate(cell):
    gates = (mask(cell, layers.DIFFUSION) & mask(cell, layers.POLY)) - mask(cell, layers.NWELL)
    return max((gate.bbox() for gate in gates.each()), key=db.Box.height)


def no_diffusion(layout, top):
    layout.clear_layer(layout.layer(*layers.DIFFUSION))


def no_high_vt_implant(layout, top):
    layout.clear_layer(layout.layer(*layers.HIGH_VT))


def no_n_implant(layout, top):
    layout.clear_layer(layout.layer(*layers.N_IMPLANT))


def contact_missing_in_a_cell(layout, top):
    cell = flip_flop(top).cell
    contact = next((mask(cell, layers.CONTACT) & mask(cell, layers.POLY)).each())
    erase(cell, layout.layer(*layers.CONTACT), db.Region(contact))


def narrower_transistor(layout, top):
    cell = flip_flop(top).cell
    gate = widest_n_gate(cell)
    erase(cell, layout.layer(*layers.DIFFUSION), db.Region(db.Box(gate.left, gate.top - 20, gate.right, gate.top)))


def low_vt_drawn_over_one_gate(layout, top):
    instance = flip_flop(top)
    top.shapes(layout.layer(*layers.LOW_VT)).insert(instance.trans * widest_n_gate(instance.cell))


def poly_drawn_along_one_gate(layout, top):
    instance = flip_flop(top)
    top.shapes(layout.layer(*layers.POLY)).insert(instance.trans * widest_n_gate(instance.cell).enlarged(10, 0))


def wire_drawn_over_a_cell(layout, top):
    instance = flip_flop(top)
    box = instance.cell.bbox()
    top.shapes(layout.layer(*layers.LOCAL_INTERCONNECT)).insert(
        instance.trans * db.Box(400, 1300, box.width() // 5, 1400)
    )


def cut_wire(layout, top):
    layer, centre = pin(layout, top, "x1_i[2]")
    erase(
        top,
        layer,
        db.Region(db.Box(centre, centre).enlarged(600, 600)) - db.Region(db.Box(centre, centre).enlarged(50, 50)),
    )


def short_supplies(layout, top):
    layer, power = pin(layout, top, "VPWR")
    _, ground = pin(layout, top, "VGND")
    top.shapes(layer).insert(db.Box(power, ground).enlarged(200, 200))


def supply_vias(top):
    return [instance for instance in top.each_inst() if instance.cell.name.startswith("VIA_via4")]


def remove_supply_vias(layout, top):
    for via in supply_vias(top):
        via.delete()


def feed_a_rail_through_the_substrate(layout, top):
    lowest = min(via.trans.disp.y for via in supply_vias(top))
    for via in supply_vias(top):
        if via.trans.disp.y == lowest:
            via.delete()


def remove_taps(layout, top):
    layout.cell(f"{PREFIX}tapvpwrvgnd_1").shapes(layout.layer(*layers.CONTACT)).clear()


def remove_a_cell(layout, top):
    flip_flop(top).delete()


def swap_pins(layout, top):
    first = label(layout, top, "valid_i")
    second = label(layout, top, "rst_ni")
    first.text_string = "rst_ni"
    second.text_string = "valid_i"


def rename_a_pin(layout, top):
    label(layout, top, "valid_i").text_string = "spare"


def label_two_pieces(layout, top):
    top.shapes(layout.layer(69, 20)).insert(db.Box(-3000, -3000, -2000, -2000))
    top.shapes(layout.layer(69, 5)).insert(db.Text("valid_i", -2500, -2500))


def test_a_real_layout_matches(gds, powered, tmp_path):
    check = check_lvs(gds, TOP, [powered], tmp_path)
    assert check.status == "pass"
    assert re.match(r"the \d{3,} devices \(.*\d+ nfet, \d+ pfet_hvt", check.evidence)


def test_the_names_and_bounds_of_cells_do_not_matter(gds, powered, tmp_path):
    flat = edited(gds, tmp_path, flatten)
    assert check_lvs(flat, TOP, [powered], tmp_path) == check_lvs(gds, TOP, [powered], tmp_path)


def flatten(layout, top):
    for cell in layout.each_cell():
        if cell.name == TOP:
            continue
        for layer in layout.layer_indexes():
            cell.shapes(layer).clear(db.Shapes.STexts)
    top.flatten(True)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("fault", "evidence"),
    [
        (no_diffusion, "has no transistors"),
        (no_high_vt_implant, r"lacks \d+ pfet_hvt .* has an extra \d+ pfet \("),
        (no_n_implant, "n-diffusion lacks its implant"),
        (contact_missing_in_a_cell, r"net \S+ is open.* dfxtp_\d at"),
        (narrower_transistor, r"lacks \d+ nfet \(W 0.650 L 0.150 µm\); .* an extra \d+ nfet \(W 0.630"),
        (low_vt_drawn_over_one_gate, "has an extra 1 nfet_lvt"),
        (poly_drawn_along_one_gate, r"has an extra 1 nfet \(W 0.650 L 0.170"),
        # Whether the nets can still be matched depends on which flip-flop the wire crosses.
        (wire_drawn_over_a_cell, r"short between|without a match.* dfxtp_\d at"),
        (cut_wire, r"net x1_i\[2\] is open"),
        (short_supplies, "short between VGND and VPWR"),
        (remove_supply_vias, "net VPWR is open"),
        (feed_a_rail_through_the_substrate, "net VGND is open: only the substrate joins"),
        (remove_taps, "no tap joins the well or substrate"),
        (remove_a_cell, r"the layout lacks .* of the netlist's, as in \w+"),
        (swap_pins, "rst_ni.*valid_i|valid_i.*rst_ni"),
        (rename_a_pin, "pin valid_i is not in the layout; the layout has an extra pin 'spare'"),
        (label_two_pieces, "net valid_i is open: 2 pieces"),
    ],
)
def test_a_fault_in_the_masks(gds, powered, tmp_path, fault, evidence):
    assert re.search(evidence, failure_evidence(edited(gds, tmp_path, fault), powered, tmp_path))


@pytest.mark.parametrize(
    ("old", "new", "evidence"),
    [
        (".D(", ".DATA(", "has no one-bit pin DATA"),
        (".VPB(VPWR)", ".VPB(VGND)", "devices without a match"),
        (".VGND(VGND)", ".VGND(1'b0)", "the constant 0"),
        (f"{PREFIX}dfxtp_1", "mystery", "uses mystery, which is neither"),
        ("endmodule", "", f"the netlist cannot be read: .*{TOP}.pnl.v"),
        (f"module {TOP}", "module other", f"the netlist cannot be read: .*{TOP}"),
    ],
)
def test_a_fault_in_the_netlist(gds, powered, tmp_path, old, new, evidence):
    (tmp_path / powered.name).write_text(powered.read_text().replace(old, new))
    assert re.search(evidence, failure_evidence(gds, tmp_path / powered.name, tmp_path))


@pytest.mark.parametrize("kept", [0, 0.5, 0.9999])
def test_a_truncated_gds(gds, powered, tmp_path, kept):
    whole = gds.read_bytes().rstrip(b"\0")
    (tmp_path / "cut.gds").write_bytes(whole[: int(kept * len(whole))])
    assert failure_evidence(tmp_path / "cut.gds", powered, tmp_path).startswith("cut.gds cannot be read: ")


def test_missing_files_and_a_missing_top(gds, powered, tmp_path):
    assert failure_evidence(tmp_path / "none.gds", powered, tmp_path).startswith("none.gds cannot be read")
    assert failure_evidence(gds, tmp_path / "none.v", tmp_path).startswith("the netlist none.v cannot be read")
    renamed = edited(gds, tmp_path, lambda layout, top: setattr(top, "name", "other"))
    assert failure_evidence(renamed, powered, tmp_path) == f"edited.gds has no cell named {TOP}"


def row_of_cells(names, folder, with_pins):
    """Write a layout and a netlist of abutting cells that share only their supplies; return `check_lvs`'s arguments."""
    layout = read_gds(cell_views() / "gds" / f"{LIBRARY}.gds")
    areas = cell_areas()
    top = layout.create_cell("row")
    left = 0
    ports = []
    instances = []
    for number, name in enumerate(names):
        cell = layout.cell(name)
        shift = db.Trans(left, 0)
        top.insert(db.CellInstArray(cell.cell_index(), shift))
        left += round(1000 * areas[name] / ROW_HEIGHT_UM)
        nets = dict(SUPPLIES)
        for layer in (layout.layer(67, 5), layout.layer(68, 5)):
            for text in (shape.text for shape in cell.each_shape(layer) if shape.is_text()):
                if with_pins or text.string in SUPPLIES:
                    net = nets.setdefault(text.string, f"cell{number}_{text.string}")
                    top.shapes(layer).insert(db.Text(net, shift * text.trans))
        ports += nets.values()
        instances.append(f"{name} cell{number} ({', '.join(f'.{pin}({net})' for pin, net in nets.items())});")
    layout.write(str(folder / "row.gds"))
    header = f"module row ({', '.join(f'inout {port}' for port in dict.fromkeys(ports))});"
    (folder / "row.v").write_text("\n".join([header, *instances, "endmodule"]))
    return folder / "row.gds", "row", [folder / "row.v"], folder


@pytest.mark.slow
@pytest.mark.parametrize(("copies", "with_pins"), [(1, True), (3, False)])
def test_every_usable_cell_matches_its_spice(tmp_path, copies, with_pins):
    """Without pins, nothing tells the copies apart, and the comparison must break the symmetry."""
    names = sorted({*cell_classes(), f"{PREFIX}dlxtp_1"})
    check = check_lvs(*row_of_cells(names * copies, tmp_path, with_pins))
    assert check.status == "pass", check.evidence
    assert re.search(f"{copies} diode, .* {2 * copies} resistor", check.evidence)
