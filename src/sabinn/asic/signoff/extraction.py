"""Recover cells and nets from the shapes of a GDS."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

import klayout.db as db

from sabinn.asic.flow.layout import Layout
from sabinn.asic.measure.geometry import read_gds
from sabinn.asic.pdk.assemble import FIRST_METAL_LAYER, METALS
from sabinn.asic.pdk.cells import PREFIX

_DRAWING, _LABEL, _CUT = 20, 5, 44
_SUBSTRATE = "VNB"
_COMPONENT = re.compile(r"^ *- (\S+) (\w+) [^;]*?(?:PLACED|FIXED) \( (-?\d+) (-?\d+) \)", re.MULTILINE)
_NET = re.compile(r"^ *- (\S+)((?:\s+\( \S+ \S+ \))*)", re.MULTILINE)
# Stands for a wire inside a cell that is no pin, but that something outside touches.
INNER_WIRE = "an inner wire"

# A cell's type, and the lower left corner of its footprint in nm.
Place = tuple[str, int, int]


@dataclass
class Recovered:
    """`cells` gives the net of each pin, and `ports` the nets that carry each label."""

    cells: list[tuple[Place, dict[str, int]]] = field(default_factory=list)
    ports: defaultdict[str, set[int]] = field(default_factory=lambda: defaultdict(set))


@dataclass
class Names:
    """What the flow called the cell at each place, and the net on each of its pins."""

    cells: dict[Place, str] = field(default_factory=dict)
    nets: dict[tuple[Place, str], str] = field(default_factory=dict)


def _flatten_macros(layout: db.Layout, top: db.Cell) -> None:
    """Leave standard cells as the only hierarchy. Labels inside a macro name nothing at the top."""
    for cell in layout.each_cell():
        if cell.cell_index() != top.cell_index() and not cell.name.startswith(PREFIX):
            for layer in layout.layer_indexes():
                cell.shapes(layer).clear(db.Shapes.STexts)
    # Flattening instances one by one takes quadratic time.
    cells = top.begin_instances_rec()
    cells.targets = [cell.cell_index() for cell in layout.each_cell() if cell.name.startswith(PREFIX)]
    cells.unselect_cells(f"{PREFIX}*")
    placed = [
        db.CellInstArray(each.inst_cell().cell_index(), each.trans() * each.inst_trans()) for each in cells.each()
    ]
    for layer in layout.layer_indexes():
        shapes, gathered = top.begin_shapes_rec(layer), db.Shapes()
        shapes.unselect_cells(f"{PREFIX}*")
        shapes.min_depth = 1
        gathered.insert(shapes)
        top.shapes(layer).insert(gathered)
    top.clear_insts()
    for instance in placed:
        top.insert(instance)


def _connectivity(layout: db.Layout, top: db.Cell) -> db.LayoutToNetlist:
    extractor = db.LayoutToNetlist(db.RecursiveShapeIterator(layout, top, []))

    def shapes(layer: int, datatype: int) -> db.Region:
        return extractor.make_polygon_layer(layout.layer(layer, datatype))

    def labels(layer: int, datatype: int) -> db.Texts:
        return extractor.make_text_layer(layout.layer(layer, datatype))

    well, tap, contact = shapes(64, _DRAWING), shapes(65, _CUT), shapes(66, _CUT)
    # The tie cell joins its outputs to the supplies through poly resistors, which must not count as wire.
    poly, well_tap, substrate_tap = shapes(66, _DRAWING) - shapes(66, 15), tap & well, tap - well
    numbers = range(FIRST_METAL_LAYER, FIRST_METAL_LAYER + len(METALS))
    metals, cuts = [shapes(number, _DRAWING) for number in numbers], [shapes(number, _CUT) for number in numbers[:-1]]
    for conductor in (well, poly, well_tap, substrate_tap, contact, *metals, *cuts):
        extractor.connect(conductor)
    for below in (poly, well_tap, substrate_tap, metals[0]):
        extractor.connect(below, contact)
    for below, cut, above in zip(metals, cuts, metals[1:], strict=False):
        extractor.connect(below, cut)
        extractor.connect(cut, above)
    for number, conductor in [(64, well), *zip(numbers, metals, strict=True)]:
        extractor.connect(conductor, labels(number, _LABEL))
    extractor.connect(well, well_tap)
    extractor.connect_global(substrate_tap, _SUBSTRATE)
    extractor.connect_global(labels(64, 59), _SUBSTRATE)
    extractor.extract_netlist()
    return extractor


def _footprint(layout: db.Layout, cell: str) -> db.DBox:
    return layout.cell(cell).dbbox(layout.layer(81, 4))


def recover(gds: Path, top: str) -> Recovered:
    layout, found = read_gds(gds), Recovered()
    _flatten_macros(layout, layout.cell(top))
    extractor = _connectivity(layout, layout.cell(top))
    circuit = extractor.netlist().circuit_by_name(top)
    for net in circuit.each_net():
        for label in filter(None, net.name.split(",")):
            if label != _SUBSTRATE:
                found.ports[label].add(net.cluster_id)
    for instance in circuit.each_subcircuit():
        cell, pins = instance.circuit_ref(), dict[str, int]()
        for pin in cell.each_pin():
            net = instance.net_for_pin(pin.id())
            if net is not None and (pin.name() or net.subcircuit_pin_count() > 1):
                pins |= dict.fromkeys((pin.name() or INNER_WIRE).split(","), net.cluster_id)
        box = _footprint(layout, cell.name).transformed(instance.trans)
        # KLayout marks a second copy of a cell with a number.
        found.cells.append(((cell.name.partition("$")[0], round(box.left * 1000), round(box.bottom * 1000)), pins))
    return found


def flow_names(layout: Layout, macros: Sequence[Layout]) -> Names:
    """Macros are placed upright."""
    text, names = layout.view("def").read_text(), Names()
    nets = {
        (instance, pin): net
        for net, ends in _NET.findall(text.partition("\nNETS ")[2])
        for instance, pin in re.findall(r"\( (\S+) (\S+) \)", ends)
    }
    places = {}
    for name, cell, x, y in _COMPONENT.findall(text):
        macro = next((flow_names(macro, []) for macro in macros if macro.top == cell), None)
        if macro is None:
            places[name] = cell, int(x), int(y)
            continue
        moved = {place: (place[0], int(x) + place[1], int(y) + place[2]) for place in macro.cells}
        names.cells |= {moved[place]: f"{name}__{own}" for place, own in macro.cells.items()}
        names.nets |= {(moved[place], pin): f"{name}__{own}" for (place, pin), own in macro.nets.items()}
    names.cells |= {place: name for name, place in places.items()}
    names.nets |= {(places[instance], pin): net for (instance, pin), net in nets.items() if instance in places}
    return names


def to_verilog(found: Recovered, top: str, directions: dict[str, str]) -> str:
    """The recovered netlist as a module with these ports. Cells that have only supply pins are left out."""
    names = {net: label for label, nets in found.ports.items() for net in nets if _bus(label) in directions}
    highest: dict[str, int] = {}
    for label in found.ports:
        if index := re.search(r"\[(\d+)\]$", label):
            highest[_bus(label)] = max(highest.get(_bus(label), 0), int(index[1]))
    lines = [f"module {top} ({', '.join(directions)});"]
    lines += [
        f"  {way} {f'[{highest[port]}:0] ' if port in highest else ''}{port};" for port, way in directions.items()
    ]
    lines += [
        f"  tran ({label}, {names[net]});"
        for label, nets in found.ports.items()
        for net in nets
        if _bus(label) in directions and names[net] != label
    ]
    lines += [
        f"  wire net{net};" for net in sorted({net for _, pins in found.cells for net in pins.values()} - set(names))
    ]
    for number, ((cell, _, _), pins) in enumerate(found.cells):
        joined = {pin: names.get(net, f"net{net}") for pin, net in pins.items() if pin != INNER_WIRE}
        if any(not pin.startswith("V") for pin in joined):
            lines.append(f"  {cell} cell{number} ({', '.join(f'.{pin}({net})' for pin, net in joined.items())});")
    return "\n".join([*lines, "endmodule", ""])


def _bus(label: str) -> str:
    return label.partition("[")[0]
