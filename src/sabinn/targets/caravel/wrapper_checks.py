"""Checks the wrapper's GDS for the faults that the precheck's `xor`, `lvs` and `oeb` look for."""

from collections import defaultdict
from pathlib import Path

import klayout.db as kdb

from sabinn.asic.measure.geometry import read_gds
from sabinn.asic.pdk.cells import PREFIX
from sabinn.asic.pdk.layers import FIRST_METAL_LAYER, METALS
from sabinn.asic.signoff.extraction import ExtractedNetlist
from sabinn.pipeline.checks import check_from_violations
from sabinn.targets.caravel import harness
from sabinn.targets.caravel.peripheral import CaravelPeripheral
from sabinn.util.checks import Check

# The names of the standard cells' output pins, and the supply to which each of their power and well pins belongs.
_OUTPUT_PINS = {"X", "Y", "Q", "GCLK", "HI", "LO", "SUM", "COUT"}
_SUPPLY_PINS = {"VPWR": harness.POWER, "VPB": harness.POWER, "VGND": harness.GROUND, "VNB": harness.GROUND}
# GDS data types.
_DRAWING = 20
_LABEL = 5
_DIE = kdb.Box(0, 0, *harness.DIE_NM)
# A distance from the die that reaches beyond the power rings.
_BEYOND_RINGS_NM = 100_000


def _layer(layout: kdb.Layout, metal: str, datatype: int) -> int:
    return layout.layer(FIRST_METAL_LAYER + METALS.index(metal), datatype)


def _drawn(layout: kdb.Layout, metal: str) -> kdb.Region:
    return kdb.Region(layout.cell(harness.WRAPPER).begin_shapes_rec(_layer(layout, metal, _DRAWING)))


def check_pins(gds: Path) -> Check:
    """Check that each pin is fully drawn and labelled, and that its layer has no other metal outside the die."""
    layout = read_gds(gds)
    pins = harness.fixed_pins()
    violations = []
    for metal in sorted({pin.layer for pin in pins}):
        texts = layout.cell(harness.WRAPPER).each_shape(_layer(layout, metal, _LABEL))
        labels = {shape.text_string: kdb.Point(shape.text.x, shape.text.y) for shape in texts}
        boxes = {pin.name: kdb.Box(*pin.box) for pin in pins if pin.layer == metal}
        expected = kdb.Region([kdb.Polygon(box) for box in boxes.values()])
        drawn = _drawn(layout, metal)
        missing = expected - drawn
        for name, box in boxes.items():
            is_labelled = name in labels and box.contains(labels[name])
            is_drawn = (missing & kdb.Region(box)).is_empty()
            if not (is_labelled and is_drawn):
                violations.append(f"pin {name} is not where Caravel expects it")
        if not (drawn - expected - kdb.Region(_DIE)).is_empty():
            violations.append(f"{metal} outside the die belongs to no pin")
    return check_from_violations(violations, f"all {len(pins)} signal pins match Caravel's template exactly")


def check_against_golden(gds: Path, golden_gds: Path) -> Check:
    """XOR each metal with the golden wrapper's, outside the die.

    Power straps may be anywhere, so the bands in which they cross to the rings are left out.
    """
    layout = read_gds(gds)
    golden = read_gds(golden_gds)
    ignored = {"met5": _DIE.enlarged(_BEYOND_RINGS_NM, 0), "met4": _DIE.enlarged(0, _BEYOND_RINGS_NM)}
    violations = []
    for metal in METALS:
        difference = (_drawn(layout, metal) ^ _drawn(golden, metal)) - kdb.Region(ignored.get(metal, _DIE))
        if not difference.is_empty():
            violations.append(f"{metal} differs from the golden wrapper in {difference.count()} places outside the die")
    evidence = "the pins and power rings outside the die equal the golden wrapper's, on every metal"
    return check_from_violations(violations, evidence)


def port_drivers(extracted: ExtractedNetlist) -> dict[str, list[str]]:
    """Return the names of the cell pins that drive each port of the wrapper, looking through one port buffer."""
    drivers: defaultdict[int, list[str]] = defaultdict(list)
    # The net at each buffer's input, by the net at its output.
    buffer_inputs = {}
    for (cell, _, _), connections in extracted.cells:
        if "buf_" in cell:
            buffer_inputs[connections.get("X")] = connections.get("A", -1)
        for pin in _OUTPUT_PINS.intersection(connections):
            drivers[connections[pin]].append(pin)

    by_port: dict[str, list[str]] = {}
    for port, nets in extracted.ports.items():
        by_port[port] = []
        for net in nets:
            is_buffered = drivers[net] == ["X"] and net in buffer_inputs
            by_port[port] += drivers[buffer_inputs[net] if is_buffered else net]
    return by_port


def check_directions(extracted: ExtractedNetlist, peripheral: CaravelPeripheral) -> Check:
    """Check that each output has one driver, that no input has any, and that io_oeb is tied as the pad modes need."""
    drivers = port_drivers(extracted)
    violations = []
    for direction, width, name in harness.PORTS:
        expected_count = 1 if direction == "output" else 0
        for bit in range(width):
            label = f"{name}[{bit}]" if width > 1 else name
            driving = drivers.get(label, [])
            if len(driving) != expected_count:
                violations.append(f"{direction} {label} has {len(driving)} drivers")
            elif name == "io_oeb":
                tie_pin = "HI" if peripheral.output_disabled(bit) else "LO"
                if driving != [tie_pin]:
                    violations.append(f"{label} contradicts the pad's mode, {peripheral.role(bit)}")
    outputs = sum(port.width for port in harness.PORTS if port.direction == "output")
    evidence = f"in the GDS, each of {outputs} outputs has one driver, and io_oeb agrees with the pinout"
    return check_from_violations(violations, evidence)


def check_supplies(extracted: ExtractedNetlist) -> Check:
    """Check that every power and well pin of every cell reaches the wrapper's supply, and that no supplies short."""
    nets = {supply: extracted.ports.get(supply, set()) for supply in harness.SUPPLIES}
    violations = [f"{supply} is in {len(pieces)} pieces" for supply, pieces in nets.items() if len(pieces) != 1]
    all_pieces = [net for pieces in nets.values() for net in pieces]
    if len(set(all_pieces)) < len(all_pieces):
        violations.append("two supplies are shorted")
    for pin, supply in _SUPPLY_PINS.items():
        unconnected = [
            cell
            for (cell, _, _), connections in extracted.cells
            if pin in connections and connections[pin] not in nets[supply]
        ]
        if unconnected:
            example = unconnected[0].removeprefix(PREFIX)
            violations.append(f"{pin} of {len(unconnected)} cells, such as a {example}, does not reach {supply}")
    if not extracted.cells:
        violations.append("the layout has no cells")
    evidence = f"in the GDS, all {len(extracted.cells)} cells reach {harness.POWER} and {harness.GROUND}"
    return check_from_violations(violations, evidence)
