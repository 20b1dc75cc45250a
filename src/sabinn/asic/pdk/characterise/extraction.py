"""A cell's transistors with their junctions, and the capacitance of its own wiring, measured on its layout."""

from dataclasses import dataclass
from functools import cache

import klayout.db as db

from sabinn.asic.pdk import views
from sabinn.asic.pdk.cells import LIBRARY
from sabinn.asic.pdk.characterise import technology
from sabinn.asic.pdk.characterise.technology import Channel

_DRAWN = {
    "nwell": (64, 20),
    "diff": (65, 20),
    "poly": (66, 20),
    "licon": (66, 44),
    "li1": (67, 20),
    "mcon": (67, 44),
    "met1": (68, 20),
}
_LABELS = {"li1": (67, 5), "met1": (68, 5)}
_CONTACTS = {"licon": ("n", "p", "poly", "li1"), "mcon": ("li1", "met1")}


@dataclass(frozen=True)
class Junction:
    net: str
    area: float = 0.0
    outline: float = 0.0


@dataclass(frozen=True)
class Transistor:
    channel: Channel
    width: float
    length: float
    gate: str
    drain: Junction
    source: Junction


def extract(name: str) -> tuple[list[Transistor], dict[str, float]]:
    """The cell's transistors, and each net's wiring capacitance."""
    layout = _library()
    extractor = db.LayoutToNetlist(db.RecursiveShapeIterator(layout, layout.cell(name), []))
    layers = {key: extractor.make_polygon_layer(layout.layer(*number), key) for key, number in _DRAWN.items()}
    # The transistor models already hold the capacitance of the poly that lies over a channel.
    layers["field"] = layers["poly"] - layers["diff"]
    extractor.register(layers["field"], "field")
    for channel, active in (("n", layers["diff"] - layers["nwell"]), ("p", layers["diff"] & layers["nwell"])):
        layers[channel] = active - layers["poly"]
        extractor.register(layers[channel], channel)
        terminals = {"SD": layers[channel], "G": active & layers["poly"], "P": layers["poly"]}
        extractor.extract_devices(db.DeviceExtractorMOS3Transistor(channel), dict(terminals))
    extractor.connect(layers["poly"], layers["field"])
    for contact, conductors in _CONTACTS.items():
        for conductor in conductors:
            extractor.connect(layers[conductor])
            extractor.connect(layers[contact], layers[conductor])
    for conductor, number in _LABELS.items():
        extractor.connect(layers[conductor], extractor.make_text_layer(layout.layer(*number), f"{conductor} labels"))
    extractor.extract_netlist()
    circuit = extractor.netlist().circuit_by_name(name)
    if circuit is None:
        return [], {}

    plates = {metal.name: metal.plate for metal in technology.metals("nom") if metal.name in layers}
    plates["field"] = technology.field_poly()
    wiring: dict[str, float] = {}
    for net in circuit.each_net():
        for key, plate in plates.items():
            shapes = extractor.shapes_of_net(net, layers[key], True).merged()
            added = plate.capacitance(shapes.area() * layout.dbu**2, shapes.perimeter() * layout.dbu)
            wiring[_net_name(net)] = wiring.get(_net_name(net), 0.0) + added
    return [_transistor(device) for device in circuit.each_device()], wiring


@cache
def _library() -> db.Layout:
    layout = db.Layout()
    layout.read(str(views.cell_views() / "gds" / f"{LIBRARY}.gds"))
    return layout


def _net_name(net: db.Net) -> str:
    return net.name or f"net{net.cluster_id}"


def _transistor(device: db.Device) -> Transistor:
    def size(parameter: str) -> float:
        return round(device.parameter(parameter), 4)

    drain, source = (
        Junction(_net_name(device.net_for_terminal(end)), size(f"A{end}"), size(f"P{end}")) for end in "DS"
    )
    channel: Channel = "n" if device.device_class().name == "n" else "p"
    return Transistor(channel, size("W"), size("L"), _net_name(device.net_for_terminal("G")), drain, source)
