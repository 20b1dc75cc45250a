"""The circuit that the shapes of a GDS make."""

from collections import defaultdict
from pathlib import Path
from typing import NamedTuple

import klayout.db as db

from sabinn.asic.pdk.cells import PREFIX
from sabinn.asic.signoff import masks
from sabinn.asic.signoff.transistors import recognition
from sabinn.asic.signoff.transistors.circuit import NO_NET, Circuit, Device, Kind, Nets

_TAPS = {recognition.WELL_TAP: "a well", recognition.SUBSTRATE_TAP: "the substrate"}


class _Cell(NamedTuple):
    """An extracted cell. Its nets have KLayout's cluster numbers, which start at 1."""

    name: str
    devices: list[tuple[Kind, Nets, db.DPoint]]
    children: list[tuple["_Cell", dict[int, int], db.DCplxTrans]]


def read_drawn(gds: Path, top: str) -> Circuit:
    layout, top_cell = masks.open_top(gds, top)
    labels = _number_labels(layout, top_cell)
    extractor, faults = recognition.extract(layout, top_cell)
    cells: dict[str, _Cell] = {}
    for extracted in extractor.netlist().each_circuit_bottom_up():
        cells[extracted.name] = _read_cell(extracted, cells)
    circuit, nets = Circuit(faults=faults), dict[int, int]()
    if top in cells:
        for net in extractor.netlist().circuit_by_name(top).each_net():
            nets[net.cluster_id] = circuit.new_net()
            for number in filter(str.isdecimal, net.name.split(",")):
                circuit.pins.setdefault(labels[int(number)], set()).add(nets[net.cluster_id])
        _place(cells[top], nets, db.DCplxTrans(), circuit)
    if not any("fet" in device.kind.model for device in circuit.devices):
        raise masks.UnreadableError(f"{top} in {gds.name} has no transistors")
    _join_bodies(circuit)
    return circuit


def _number_labels(layout: db.Layout, top: db.Cell) -> list[str]:
    """Drop the labels inside cells, and number the top's, since KLayout joins a net's labels into one string."""
    labels: list[str] = []
    for layer in (layout.layer(*layer) for layer in recognition.LABEL_LAYERS):
        texts = [shape.text for shape in top.shapes(layer).each(db.Shapes.STexts)]
        layout.clear_layer(layer)
        for text in texts:
            top.shapes(layer).insert(db.Text(str(len(labels)), text.trans))
            labels.append(text.string)
    return labels


def _read_cell(extracted: db.Circuit, cells: dict[str, _Cell]) -> _Cell:
    cell = _Cell(extracted.name.removeprefix(PREFIX), [], [])
    for device in extracted.each_device():
        cell.devices.append((*_read_device(device), device.trans * db.DPoint()))
    for instance in extracted.each_subcircuit():
        inner = instance.circuit_ref()
        if (child := cells[inner.name]).devices or child.children:
            pins = [(inner.net_for_pin(pin), instance.net_for_pin(pin)) for pin in range(inner.pin_count())]
            joined = {inside.cluster_id: outside.cluster_id for inside, outside in pins if inside and outside}
            cell.children.append((child, joined, instance.trans.dup()))
    return cell


def _read_device(device: db.Device) -> tuple[Kind, Nets]:
    def nets(terminals: str) -> Nets:
        return tuple(device.net_for_terminal(terminal).cluster_id for terminal in terminals)

    model = device.device_class().name
    if model in _TAPS:
        return Kind(model, ""), nets("CA")
    if model == "diode":
        return Kind.diode(device.parameter("A"), device.parameter("P")), (NO_NET, NO_NET, *nets("CA"))
    kind = Kind.sized(model, device.parameter("W"), device.parameter("L"))
    return kind, (*nets("AB"), NO_NET, NO_NET) if model == "resistor" else nets("DSGB")


def _place(cell: _Cell, outer_nets: dict[int, int], placement: db.DCplxTrans, circuit: Circuit) -> None:
    nets = defaultdict(circuit.new_net, outer_nets | {NO_NET: NO_NET})
    for kind, terminals, position in cell.devices:
        at = placement * position
        owner = f"{cell.name} at ({at.x:.2f}, {at.y:.2f}) µm"
        circuit.devices.append(Device(kind, tuple(nets[net] for net in terminals), owner))
    for child, joined, inner_placement in cell.children:
        _place(
            child, {inside: nets[outside] for inside, outside in joined.items()}, placement * inner_placement, circuit
        )


def _join_bodies(circuit: Circuit) -> None:
    """Replace the taps: each well, and the substrate, becomes part of the one net that its taps are wired to."""
    names = {net: label for label, nets in circuit.pins.items() for net in nets}
    taps: defaultdict[int, dict[int, Device]] = defaultdict(dict)
    for device in circuit.devices:
        if device.kind.model in _TAPS:
            wire, body = device.nets
            taps[body][wire] = device
    devices = [device for device in circuit.devices if device.kind.model not in _TAPS]
    # A tap that is wired to nothing biases nothing.
    live = {net for device in devices for net in device.nets[:3]} | set(names)
    supply = {}
    for body, wires in taps.items():
        if pieces := sorted(live.intersection(wires), key=lambda wire: (wire not in names, wire)):
            supply[body] = pieces[0]
        if len(pieces) > 1:
            first, second, tap = names.get(pieces[0]), names.get(pieces[1]), wires[pieces[1]]
            what = f"net {first} is open" if first else "a supply is open"
            if second not in (None, first):
                what = f"short between {first} and {second}"
            circuit.faults.append(f"{what}: only {_TAPS[tap.kind.model]} joins two pieces, by {tap.owner}")
    if floating := [device for device in devices if device.nets[3] not in supply and device.nets[3] != NO_NET]:
        circuit.faults.append(
            f"no tap joins the well or substrate of {len(floating)} devices to a supply, as in {floating[0].owner}"
        )
    circuit.devices = [Device(kind, (*nets[:3], supply.get(nets[3], nets[3])), owner) for kind, nets, owner in devices]
