"""This module builds the flat circuit that the shapes of a GDS file make."""

from collections import defaultdict
from pathlib import Path
from typing import NamedTuple

import klayout.db as db

from sabinn.asic.pdk import layers
from sabinn.asic.pdk.cells import PREFIX
from sabinn.asic.signoff.gds import UnreadableError, open_top_cell
from sabinn.asic.signoff.lvs.circuit import BODY, NO_NET, DeviceType, FlatCircuit, LvsDevice, Terminals
from sabinn.asic.signoff.lvs.device_extraction import SUBSTRATE_TAP, WELL_TAP, DeviceExtraction

_BODY_OF_TAP = {WELL_TAP: "a well", SUBSTRATE_TAP: "the substrate"}


class _ExtractedCell(NamedTuple):
    """One cell of the hierarchy. Its nets have KLayout's cluster numbers, which start at 1."""

    name: str
    devices: list[tuple[DeviceType, Terminals, db.DPoint]]
    instances: list["_ExtractedInstance"]


class _ExtractedInstance(NamedTuple):
    """An instance of a cell. `parent_nets` gives the parent's net for each net of the cell that is a pin."""

    cell: _ExtractedCell
    parent_nets: dict[int, int]
    transform: db.DCplxTrans


def read_circuit(gds: Path, top: str) -> FlatCircuit:
    """Extract the cell `top`, and flatten it. Raises UnreadableError if it cannot be read or has no transistors."""
    layout, top_cell = open_top_cell(gds, top)
    labels = _replace_labels_with_numbers(layout, top_cell)
    extraction = DeviceExtraction(layout, top_cell)
    cells: dict[str, _ExtractedCell] = {}
    for extracted in extraction.netlist.each_circuit_bottom_up():
        cells[extracted.name] = _read_cell(extracted, cells)

    circuit = FlatCircuit(errors=extraction.errors)
    if top in cells:
        top_nets = {}
        for net in extraction.netlist.circuit_by_name(top).each_net():
            flat_net = circuit.new_net()
            top_nets[net.cluster_id] = flat_net
            for number in filter(str.isdecimal, net.name.split(",")):
                circuit.pins.setdefault(labels[int(number)], set()).add(flat_net)
        _flatten(cells[top], top_nets, db.DCplxTrans(), circuit)
    if not any("fet" in device.device_type.model for device in circuit.devices):
        raise UnreadableError(f"{top} in {gds.name} has no transistors")
    _resolve_taps(circuit)
    return circuit


def _replace_labels_with_numbers(layout: db.Layout, top: db.Cell) -> list[str]:
    """Drop the labels inside cells, replace those of `top` with numbers, and return the text for each number.

    KLayout joins a net's labels with commas, so a label with a comma in it could not be told from two labels.
    """
    labels: list[str] = []
    for label_layer in layers.METAL_LABELS:
        layer = layout.layer(*label_layer)
        texts = [shape.text for shape in top.shapes(layer).each(db.Shapes.STexts)]
        layout.clear_layer(layer)
        for text in texts:
            top.shapes(layer).insert(db.Text(str(len(labels)), text.trans))
            labels.append(text.string)
    return labels


def _read_cell(extracted: db.Circuit, cells: dict[str, _ExtractedCell]) -> _ExtractedCell:
    """Copy one of KLayout's circuits. `cells` must already hold those that it instantiates."""
    cell = _ExtractedCell(extracted.name.removeprefix(PREFIX), [], [])
    for device in extracted.each_device():
        device_type, terminals = _read_device(device)
        cell.devices.append((device_type, terminals, device.trans * db.DPoint()))
    for instance in extracted.each_subcircuit():
        child_circuit = instance.circuit_ref()
        child = cells[child_circuit.name]
        if not child.devices and not child.instances:
            continue
        parent_nets = {}
        for pin in range(child_circuit.pin_count()):
            inside = child_circuit.net_for_pin(pin)
            outside = instance.net_for_pin(pin)
            if inside and outside:
                parent_nets[inside.cluster_id] = outside.cluster_id
        cell.instances.append(_ExtractedInstance(child, parent_nets, instance.trans.dup()))
    return cell


def _read_device(device: db.Device) -> tuple[DeviceType, Terminals]:
    """Return a device's type and terminals. A tap has only two: its wire and its body."""

    def nets(*terminals: str) -> Terminals:
        return tuple(device.net_for_terminal(terminal).cluster_id for terminal in terminals)

    model = device.device_class().name
    if model in _BODY_OF_TAP:
        return DeviceType(model, ""), nets("C", "A")
    if model == "diode":
        return DeviceType.diode(device.parameter("A"), device.parameter("P")), (NO_NET, NO_NET, *nets("C", "A"))
    device_type = DeviceType.sized(model, device.parameter("W"), device.parameter("L"))
    if model == "resistor":
        return device_type, (*nets("A", "B"), NO_NET, NO_NET)
    return device_type, nets("D", "S", "G", "B")


def _flatten(cell: _ExtractedCell, pin_nets: dict[int, int], transform: db.DCplxTrans, circuit: FlatCircuit) -> None:
    """Add one instance of `cell` to `circuit`. `pin_nets` gives the flat nets of its pins; its other nets are new."""
    flat_nets = defaultdict(circuit.new_net, pin_nets | {NO_NET: NO_NET})
    for device_type, terminals, local_position in cell.devices:
        position = transform * local_position
        location = f"{cell.name} at ({position.x:.2f}, {position.y:.2f}) µm"
        circuit.devices.append(LvsDevice(device_type, tuple(flat_nets[net] for net in terminals), location))
    for instance in cell.instances:
        child_nets = {inside: flat_nets[outside] for inside, outside in instance.parent_nets.items()}
        _flatten(instance.cell, child_nets, transform * instance.transform, circuit)


def _resolve_taps(circuit: FlatCircuit) -> None:
    """Remove the taps, and merge each well and the substrate into the one supply net that its taps are wired to.

    A body that joins two wires (a soft connection), or that has no tap, is added to the circuit's errors.
    """
    pin_names = {net: label for label, nets in circuit.pins.items() for net in nets}
    devices = []
    taps_of_body: defaultdict[int, dict[int, LvsDevice]] = defaultdict(dict)
    for device in circuit.devices:
        if device.device_type.model in _BODY_OF_TAP:
            wire, body = device.nets
            taps_of_body[body][wire] = device
        else:
            devices.append(device)

    # A tap that is wired to nothing biases nothing.
    used_wires = {net for device in devices for net in device.nets[:BODY]} | set(pin_names)
    supply_of_body = {}
    for body, tap_of_wire in taps_of_body.items():
        # Wires that reach a pin come first.
        wires = sorted(used_wires.intersection(tap_of_wire), key=lambda wire: (wire not in pin_names, wire))
        if wires:
            supply_of_body[body] = wires[0]
        if len(wires) > 1:
            error = _soft_connection_error(pin_names.get(wires[0]), pin_names.get(wires[1]), tap_of_wire[wires[1]])
            circuit.errors.append(error)

    circuit.devices = []
    floating = []
    for device in devices:
        body = device.nets[BODY]
        if body != NO_NET and body not in supply_of_body:
            floating.append(device)
        nets = (*device.nets[:BODY], supply_of_body.get(body, body))
        circuit.devices.append(LvsDevice(device.device_type, nets, device.location))
    if floating:
        circuit.errors.append(
            f"no tap joins the well or substrate of {len(floating)} devices to a supply, as in {floating[0].location}"
        )


def _soft_connection_error(first_pin: str | None, second_pin: str | None, tap: LvsDevice) -> str:
    """Describe two wires that only a body joins. The pins are those that the wires reach, if any."""
    if second_pin not in (None, first_pin):
        fault = f"short between {first_pin} and {second_pin}"
    elif first_pin:
        fault = f"net {first_pin} is open"
    else:
        fault = "a supply is open"
    return f"{fault}: only {_BODY_OF_TAP[tap.device_type.model]} joins two pieces, by {tap.location}"
