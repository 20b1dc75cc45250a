"""This module extracts a netlist of standard cells from the shapes of a GDS file.

The netlist is what the layout really connects. Its nets are numbers, and its instances are known by their placement.
The flow's names for both are read separately from the DEF, and serve only as hints and in messages.
"""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

import klayout.db as db

from sabinn.asic.flow.layout import Layout
from sabinn.asic.measure.geometry import read_gds
from sabinn.asic.pdk import layers
from sabinn.asic.pdk.cells import PREFIX
from sabinn.asic.pdk.layers import GdsLayer

_SUBSTRATE = "VNB"
_DEF_COMPONENT = re.compile(r"^ *- (\S+) (\w+) [^;]*?(?:PLACED|FIXED) \( (-?\d+) (-?\d+) \)", re.MULTILINE)
_DEF_NET = re.compile(r"^ *- (\S+)((?:\s+\( \S+ \S+ \))*)", re.MULTILINE)
_DEF_TERMINAL = re.compile(r"\( (\S+) (\S+) \)")
# This stands in for a pin's name where a wire from outside touches a net of a cell that is not a pin.
INTERNAL_NET = "an internal net"

# A cell's type, and the x and y of the lower left corner of its footprint in nm.
Placement = tuple[str, int, int]


@dataclass
class ExtractedNetlist:
    """A netlist extracted from a GDS file.

    `cells` has each instance's placement and the net on each of its pins. `ports` has the nets that carry each label
    of the top cell; there are several if the port is in pieces.
    """

    cells: list[tuple[Placement, dict[str, int]]] = field(default_factory=list)
    ports: defaultdict[str, set[int]] = field(default_factory=lambda: defaultdict(set))


@dataclass
class FlowNames:
    """The flow's name for the instance at each placement, and for the net on each of that instance's pins."""

    cells: dict[Placement, str] = field(default_factory=dict)
    nets: dict[tuple[Placement, str], str] = field(default_factory=dict)


def extract_netlist(gds: Path, top: str) -> ExtractedNetlist:
    """Return the standard cells under the cell `top`, with the connections that the shapes make between them."""
    layout = read_gds(gds)
    _flatten_macros(layout, layout.cell(top))
    extractor = _extract_connectivity(layout, layout.cell(top))
    circuit = extractor.netlist().circuit_by_name(top)
    netlist = ExtractedNetlist()
    for net in circuit.each_net():
        # KLayout names a net by joining its labels with commas.
        for label in net.name.split(","):
            if label and label != _SUBSTRATE:
                netlist.ports[label].add(net.cluster_id)
    for instance in circuit.each_subcircuit():
        cell_name = instance.circuit_ref().name
        footprint = layout.cell(cell_name).dbbox(layout.layer(*layers.CELL_BOUNDARY)).transformed(instance.trans)
        # KLayout marks a second copy of a cell with $ and a number.
        cell_type, _, _ = cell_name.partition("$")
        placement = (cell_type, round(footprint.left * 1000), round(footprint.bottom * 1000))
        netlist.cells.append((placement, _pin_nets(instance)))
    return netlist


def flow_names(layout: Layout, macros: Sequence[Layout]) -> FlowNames:
    """Return the names in a layout's DEF, flattened through its macros, which must be neither rotated nor mirrored."""
    text = layout.view("def").read_text()
    names = FlowNames()
    placements = {}
    for instance, cell_type, x, y in _DEF_COMPONENT.findall(text):
        macro = next((macro for macro in macros if macro.top == cell_type), None)
        if macro is None:
            placements[instance] = (cell_type, int(x), int(y))
        else:
            _add_macro_names(names, flow_names(macro, []), instance, int(x), int(y))
    for instance, placement in placements.items():
        names.cells[placement] = instance
    _, _, nets_section = text.partition("\nNETS ")
    for net, terminals in _DEF_NET.findall(nets_section):
        for instance, pin in _DEF_TERMINAL.findall(terminals):
            if instance in placements:
                names.nets[placements[instance], pin] = net
    return names


def to_verilog(netlist: ExtractedNetlist, top: str, directions: dict[str, str]) -> str:
    """Return an extracted netlist as a Verilog module with these ports. Cells with only supply pins are left out."""
    port_bits = {label: nets for label, nets in netlist.ports.items() if _port_of(label) in directions}
    net_names = {net: label for label, nets in port_bits.items() for net in nets}
    msbs: dict[str, int] = {}
    for label in port_bits:
        if index := re.search(r"\[(\d+)\]$", label):
            port = _port_of(label)
            msbs[port] = max(msbs.get(port, 0), int(index[1]))

    lines = [f"module {top} ({', '.join(directions)});"]
    for port, direction in directions.items():
        bit_range = f"[{msbs[port]}:0] " if port in msbs else ""
        lines.append(f"  {direction} {bit_range}{port};")
    # A net that carries several labels has the name of one, and the other ports are shorted to it.
    for label, nets in port_bits.items():
        lines += [f"  tran ({label}, {net_names[net]});" for net in nets if net_names[net] != label]
    used_nets = {net for _, pins in netlist.cells for net in pins.values()}
    lines += [f"  wire net{net};" for net in sorted(used_nets - set(net_names))]
    for number, ((cell_type, _, _), pins) in enumerate(netlist.cells):
        connections = {pin: net_names.get(net, f"net{net}") for pin, net in pins.items() if pin != INTERNAL_NET}
        has_signal_pin = any(not pin.startswith("V") for pin in connections)
        if has_signal_pin:
            connection_list = ", ".join(f".{pin}({net})" for pin, net in connections.items())
            lines.append(f"  {cell_type} cell{number} ({connection_list});")
    return "\n".join([*lines, "endmodule", ""])


def _port_of(label: str) -> str:
    """Return a port bit's label without its index."""
    return label.partition("[")[0]


def _add_macro_names(names: FlowNames, macro: FlowNames, instance: str, x: int, y: int) -> None:
    """Add the names of a macro whose `instance` is placed at x, y."""

    def shifted(placement: Placement) -> Placement:
        cell_type, inner_x, inner_y = placement
        return cell_type, x + inner_x, y + inner_y

    for placement, name in macro.cells.items():
        names.cells[shifted(placement)] = f"{instance}__{name}"
    for (placement, pin), name in macro.nets.items():
        names.nets[shifted(placement), pin] = f"{instance}__{name}"


def _pin_nets(instance: db.SubCircuit) -> dict[str, int]:
    """Return the net on each pin of an instance. An unlabelled net counts if it also reaches another pin."""
    pins: dict[str, int] = {}
    for pin in instance.circuit_ref().each_pin():
        net = instance.net_for_pin(pin.id())
        if net is None:
            continue
        if pin.name():
            pins |= dict.fromkeys(pin.name().split(","), net.cluster_id)
        elif net.subcircuit_pin_count() > 1:
            pins[INTERNAL_NET] = net.cluster_id
    return pins


def _flatten_macros(layout: db.Layout, top: db.Cell) -> None:
    """Flatten `top` down to its standard cells. Labels inside macros are dropped, since they name no top-level port."""
    for cell in layout.each_cell():
        if cell.cell_index() != top.cell_index() and not cell.name.startswith(PREFIX):
            for layer in layout.layer_indexes():
                cell.shapes(layer).clear(db.Shapes.STexts)
    # KLayout's own flattening of instances, one by one, takes quadratic time.
    iterator = top.begin_instances_rec()
    iterator.targets = [cell.cell_index() for cell in layout.each_cell() if cell.name.startswith(PREFIX)]
    iterator.unselect_cells(f"{PREFIX}*")
    standard_cells = [
        db.CellInstArray(found.inst_cell().cell_index(), found.trans() * found.inst_trans())
        for found in iterator.each()
    ]
    for layer in layout.layer_indexes():
        macro_shapes = top.begin_shapes_rec(layer)
        macro_shapes.unselect_cells(f"{PREFIX}*")
        macro_shapes.min_depth = 1
        flat_shapes = db.Shapes()
        flat_shapes.insert(macro_shapes)
        top.shapes(layer).insert(flat_shapes)
    top.clear_insts()
    for instance in standard_cells:
        top.insert(instance)


def _extract_connectivity(layout: db.Layout, top: db.Cell) -> db.LayoutToNetlist:
    """Trace the wires, wells and substrate. No devices are extracted. The returned extractor owns the netlist."""
    extractor = db.LayoutToNetlist(db.RecursiveShapeIterator(layout, top, []))

    def shapes(layer: GdsLayer) -> db.Region:
        return extractor.make_polygon_layer(layout.layer(*layer))

    def labels(layer: GdsLayer) -> db.Texts:
        return extractor.make_text_layer(layout.layer(*layer))

    well = shapes(layers.NWELL)
    tap = shapes(layers.TAP)
    contact = shapes(layers.CONTACT)
    # The tie cell joins its outputs to the supplies through poly resistors, which must not count as wire.
    poly = shapes(layers.POLY) - shapes(layers.POLY_RESISTOR)
    well_tap = tap & well
    substrate_tap = tap - well
    metals = [shapes(layer) for layer in layers.METAL_LAYERS]
    vias = [shapes(layer) for layer in layers.VIA_LAYERS]

    for conductor in (well, poly, well_tap, substrate_tap, contact, *metals, *vias):
        extractor.connect(conductor)
    for conductor in (poly, well_tap, substrate_tap, metals[0]):
        extractor.connect(conductor, contact)
    for below, via, above in zip(metals[:-1], vias, metals[1:], strict=True):
        extractor.connect(below, via)
        extractor.connect(via, above)
    extractor.connect(well, labels(layers.NWELL_LABEL))
    for metal, label_layer in zip(metals, layers.METAL_LABELS, strict=True):
        extractor.connect(metal, labels(label_layer))
    extractor.connect(well, well_tap)
    extractor.connect_global(substrate_tap, _SUBSTRATE)
    extractor.connect_global(labels(layers.SUBSTRATE_LABEL), _SUBSTRATE)
    extractor.extract_netlist()
    return extractor
