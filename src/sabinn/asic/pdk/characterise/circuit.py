"""This module builds the transistor-level circuit of a standard cell from its views in the `sky130` wheel.

Pins and area come from the LEF. Transistors, junctions and wiring capacitance are extracted from the GDS, because the
SPICE netlists have no parasitics. The extracted transistors must match the netlist's.
"""

import re
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import cache

import klayout.db as db

from sabinn.asic.pdk import layers, views
from sabinn.asic.pdk.cells import LIBRARY
from sabinn.asic.pdk.characterise import technology
from sabinn.asic.pdk.characterise.technology import Channel
from sabinn.util.errors import ToolError

SUPPLIES = ("VPWR", "VGND")
_SPICE_TRANSISTOR = re.compile(r"^X\d+ (\S+) (\S+) (\S+) \S+ (\S+) w=(\S+) l=(\S+)", re.MULTILINE)
_SPICE_RESISTOR = re.compile(r"^R\d+ (\S+) (\S+)", re.MULTILINE)
_SPICE_DIODE = re.compile(r"^XD\d+ \S+ (\S+) \S+ perim=(\S+) area=(\S+)", re.MULTILINE)
_MASKS = {
    "nwell": layers.NWELL,
    "diff": layers.DIFFUSION,
    "poly": layers.POLY,
    "licon": layers.CONTACT,
    "li1": layers.METAL_LAYERS[0],
    "mcon": layers.VIA_LAYERS[0],
    "met1": layers.METAL_LAYERS[1],
}
_LABELS = {"li1": layers.METAL_LABELS[0], "met1": layers.METAL_LABELS[1]}
# The conductors that each kind of contact joins. "n" and "p" are source and drain diffusion.
_CONTACTS = {"licon": ("n", "p", "poly", "li1"), "mcon": ("li1", "met1")}


@dataclass(frozen=True)
class Junction:
    """A source, drain or diode junction on a net, with its area in µm² and its perimeter in µm."""

    net: str
    area: float = 0.0
    perimeter: float = 0.0


@dataclass(frozen=True)
class Transistor:
    channel: Channel
    width: float
    length: float
    gate: str
    drain: Junction
    source: Junction


@dataclass(frozen=True)
class CellCircuit:
    """The circuit of one standard cell.

    `wiring` has the capacitance of each net's wires. `ties` has the level of each output that is tied to a supply.
    """

    name: str
    area: float
    inputs: tuple[str, ...]
    outputs: tuple[str, ...]
    supplies: tuple[str, ...]
    transistors: list[Transistor]
    wiring: dict[str, float]
    ties: dict[str, bool]
    diodes: list[Junction]


@cache
def read_circuit(name: str) -> CellCircuit:
    """Return the circuit of the cell `name`. Raises ToolError if a view is missing, or layout and netlist differ."""
    macro = _read_view("lef", rf"^MACRO {name}$(.*?)^END {name}$", name)
    netlist = _read_view("spice", rf"^\.subckt {name} (.*?)^\.ends", name)
    width, height = map(float, re.findall(r"SIZE +(\S+) BY +(\S+)", macro)[0])
    pins = dict(re.findall(r"(?s)PIN (\w+)\n(.*?)END \1\n", macro))
    supplies = tuple(pin for pin, body in pins.items() if re.search("USE (POWER|GROUND)", body))
    signals = sorted(set(pins) - set(supplies))

    listed = _netlist_transistors(netlist)
    ties: dict[str, bool] = {}
    for ends in _SPICE_RESISTOR.findall(netlist):
        ties |= {pin: "VPWR" in ends for pin in signals if pin in ends}
    diodes = [
        Junction(pin, float(area) * 1e-12, float(perimeter) * 1e-6)
        for pin, perimeter, area in _SPICE_DIODE.findall(netlist)
    ]
    extracted, wiring = _extract(name) if listed or diodes else ([], {})
    if fingerprint(extracted, pins) != fingerprint(listed, pins):
        raise ToolError(f"{name}: its layout and its netlist differ; take it out of flow/cells.yaml")

    driven = set(ties)
    for transistor in listed:
        driven |= {transistor.drain.net, transistor.source.net}
    inputs = tuple(pin for pin in signals if pin not in driven)
    outputs = tuple(pin for pin in signals if pin in driven)
    return CellCircuit(name, width * height, inputs, outputs, supplies, extracted, wiring, ties, diodes)


def fingerprint(transistors: Sequence[Transistor], pins: Collection[str]) -> Counter[int]:
    """Return a hash of a circuit's sizes and connections that does not depend on the names of its internal nets.

    The method is colour refinement: nets and transistors take turns to hash their neighbours' colours.
    """
    nets = {net for fet in transistors for net in (fet.gate, fet.drain.net, fet.source.net)}
    net_colours = {net: hash(net if net in pins else "") for net in nets}
    transistor_colours: list[int] = []
    for _ in nets:
        neighbours: dict[str, list[int]] = {net: [] for net in nets}
        transistor_colours = []
        for fet in transistors:
            # Source and drain are interchangeable.
            channel_ends = sorted((net_colours[fet.drain.net], net_colours[fet.source.net]))
            colour = hash((fet.channel, fet.width, fet.length, net_colours[fet.gate], *channel_ends))
            transistor_colours.append(colour)
            for role, net in (("gate", fet.gate), ("channel", fet.drain.net), ("channel", fet.source.net)):
                neighbours[net].append(hash((role, colour)))
        net_colours = {net: hash((net_colours[net], *sorted(neighbours[net]))) for net in nets}
    return Counter(transistor_colours)


def _read_view(view: str, pattern: str, name: str) -> str:
    """Return the first group of `pattern` in the library's LEF or SPICE file."""
    text = (views.cell_views() / view / f"{LIBRARY}.{view}").read_text()
    if found := re.search(pattern, text, re.MULTILINE | re.DOTALL):
        return found[1]
    raise ToolError(f"{name}: the sky130 wheel has no {view} view of it; take it out of flow/cells.yaml")


def _netlist_transistors(netlist: str) -> list[Transistor]:
    transistors = []
    for drain, gate, source, model, width, length in _SPICE_TRANSISTOR.findall(netlist):
        channel: Channel = "n" if "nfet" in model else "p"
        transistors.append(
            Transistor(channel, _microns(width), _microns(length), gate, Junction(drain), Junction(source))
        )
    return transistors


def _microns(size: str) -> float:
    """Convert a netlist's size to µm. The netlists are written for a scale of 1e-6, so 650000u means 0.65 µm."""
    return round(float(size.removesuffix("u")) * 1e-6, 4)


@cache
def _library_gds() -> db.Layout:
    layout = db.Layout()
    layout.read(str(views.cell_views() / "gds" / f"{LIBRARY}.gds"))
    return layout


def _extract(name: str) -> tuple[list[Transistor], dict[str, float]]:
    """Return the transistors in a cell's layout, and the wiring capacitance of each of its nets."""
    layout = _library_gds()
    extractor = db.LayoutToNetlist(db.RecursiveShapeIterator(layout, layout.cell(name), []))
    regions = {key: extractor.make_polygon_layer(layout.layer(*layer), key) for key, layer in _MASKS.items()}
    # The transistor models already include the capacitance of the poly over a channel.
    regions["field"] = regions["poly"] - regions["diff"]
    extractor.register(regions["field"], "field")
    active_regions = {"n": regions["diff"] - regions["nwell"], "p": regions["diff"] & regions["nwell"]}
    for channel, active in active_regions.items():
        regions[channel] = active - regions["poly"]
        extractor.register(regions[channel], channel)
        terminals = {"SD": regions[channel], "G": active & regions["poly"], "P": regions["poly"]}
        extractor.extract_devices(db.DeviceExtractorMOS3Transistor(channel), dict(terminals))
    extractor.connect(regions["poly"], regions["field"])
    for contact, conductors in _CONTACTS.items():
        for conductor in conductors:
            extractor.connect(regions[conductor])
            extractor.connect(regions[contact], regions[conductor])
    for conductor, layer in _LABELS.items():
        extractor.connect(regions[conductor], extractor.make_text_layer(layout.layer(*layer), f"{conductor} labels"))
    extractor.extract_netlist()
    extracted = extractor.netlist().circuit_by_name(name)
    if extracted is None:
        return [], {}

    unit_capacitances = {metal.name: metal.to_substrate for metal in technology.metals("nom") if metal.name in regions}
    unit_capacitances["field"] = technology.field_poly()
    wiring: dict[str, float] = {}
    for net in extracted.each_net():
        for key, unit_capacitance in unit_capacitances.items():
            shapes = extractor.shapes_of_net(net, regions[key], True).merged()
            added = unit_capacitance.total(shapes.area() * layout.dbu**2, shapes.perimeter() * layout.dbu)
            wiring[_net_name(net)] = wiring.get(_net_name(net), 0.0) + added
    return [_extracted_transistor(device) for device in extracted.each_device()], wiring


def _net_name(net: db.Net) -> str:
    return net.name or f"net{net.cluster_id}"


def _extracted_transistor(device: db.Device) -> Transistor:
    def size(parameter: str) -> float:
        return round(device.parameter(parameter), 4)

    def net(terminal: str) -> str:
        return _net_name(device.net_for_terminal(terminal))

    drain = Junction(net("D"), size("AD"), size("PD"))
    source = Junction(net("S"), size("AS"), size("PS"))
    channel: Channel = "n" if device.device_class().name == "n" else "p"
    return Transistor(channel, size("W"), size("L"), net("G"), drain, source)
