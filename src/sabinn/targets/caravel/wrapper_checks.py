"""sabinn's own checks of the wrapper's GDS. They cover the ground of the precheck's `xor`, `lvs` and `oeb`."""

from collections import defaultdict
from pathlib import Path

import klayout.db as db

from sabinn.asic.measure.geometry import read_gds
from sabinn.asic.pdk.assemble import FIRST_METAL_LAYER, METALS
from sabinn.asic.pdk.cells import PREFIX
from sabinn.asic.signoff.extraction import Recovered
from sabinn.targets.caravel import harness, mounting
from sabinn.util.checks import Check

_OUTPUT_PINS = {"X", "Y", "Q", "GCLK", "HI", "LO", "SUM", "COUT"}
_SUPPLY_PINS = {"VPWR": harness.POWER, "VPB": harness.POWER, "VGND": harness.GROUND, "VNB": harness.GROUND}
_DIE = db.Box(0, 0, *harness.DIE_NM)
_FAR = 100_000


def judge(faults: list[str], evidence: str) -> Check:
    more = f"; and {len(faults) - 3} more" if len(faults) > 3 else ""
    return Check("fail", "; ".join(faults[:3]) + more) if faults else Check("pass", evidence)


def _metal(gds: db.Layout, name: str) -> db.Region:
    return db.Region(gds.cell(harness.WRAPPER).begin_shapes_rec(gds.layer(FIRST_METAL_LAYER + METALS.index(name), 20)))


def check_pins(path: Path) -> Check:
    """Each pin is whole, carries its own name, and has no other metal of its layer beside it outside the die."""
    gds, pins, faults = read_gds(path), harness.fixed_pins(), []
    for layer in sorted({pin.layer for pin in pins}):
        texts = gds.cell(harness.WRAPPER).each_shape(gds.layer(FIRST_METAL_LAYER + METALS.index(layer), 5))
        labels = {shape.text_string: db.Point(shape.text.x, shape.text.y) for shape in texts}
        boxes = {pin.name: db.Box(*pin.box) for pin in pins if pin.layer == layer}
        wanted, drawn = db.Region([db.Polygon(box) for box in boxes.values()]), _metal(gds, layer)
        bare = wanted - drawn
        for name, box in boxes.items():
            if name not in labels or not box.contains(labels[name]) or not (bare & db.Region(box)).is_empty():
                faults.append(f"pin {name} is not where Caravel expects it")
        if not (drawn - wanted - db.Region(_DIE)).is_empty():
            faults.append(f"there is {layer} outside the die that is no pin")
    return judge(faults, f"all {len(pins)} signal pins lie exactly as in Caravel's template")


def check_against_golden(path: Path, golden: Path) -> Check:
    """XOR outside the die. Straps may lie anywhere, so they are left out where they cross to the rings."""
    ours, theirs = read_gds(path), read_gds(golden)
    free = {"met5": _DIE.enlarged(_FAR, 0), "met4": _DIE.enlarged(0, _FAR)}
    faults = []
    for layer in METALS:
        difference = (_metal(ours, layer) ^ _metal(theirs, layer)) - db.Region(free.get(layer, _DIE))
        if not difference.is_empty():
            faults.append(f"{layer} differs from the golden wrapper in {difference.count()} places outside the die")
    return judge(faults, "the pins and power rings outside the die equal the golden wrapper's, on every metal")


def drivers_of(found: Recovered) -> dict[str, list[str]]:
    """For each of the wrapper's ports, the names of the cell pins that drive it, seen through a port buffer."""
    drivers: defaultdict[int, list[str]] = defaultdict(list)
    buffered = {pins.get("X"): pins.get("A", -1) for (cell, _, _), pins in found.cells if "buf_" in cell}
    for _, pins in found.cells:
        for pin in _OUTPUT_PINS.intersection(pins):
            drivers[pins[pin]].append(pin)

    def origin(net: int) -> list[str]:
        return drivers[buffered[net]] if drivers[net] == ["X"] and net in buffered else drivers[net]

    return {label: [pin for net in nets for pin in origin(net)] for label, nets in found.ports.items()}


def check_directions(found: Recovered, peripheral: mounting.Mounted) -> Check:
    """Each output has one driver, no input has any, and io_oeb is tied as the pads' modes need."""
    drivers, faults, outputs = drivers_of(found), [], 0
    for direction, width, name in harness.PORTS:
        for bit in range(width):
            label = f"{name}[{bit}]" if width > 1 else name
            driving = drivers.get(label, [])
            outputs += direction == "output"
            if len(driving) != (direction == "output"):
                faults.append(f"{direction} {label} has {len(driving)} drivers")
            elif name == "io_oeb" and driving != ["HI" if peripheral.output_disabled(bit) else "LO"]:
                faults.append(f"{label} contradicts the pad's mode, {peripheral.role(bit)}")
    return judge(faults, f"in the GDS, each of {outputs} outputs has one driver, and io_oeb agrees with the pin table")


def check_supplies(found: Recovered) -> Check:
    """Every supply and well pin of every cell reaches the wrapper's own supply pin, and no two supplies meet."""
    nets = {supply: found.ports.get(supply, set()) for supply in harness.SUPPLIES}
    faults = [f"{supply} is in {len(pieces)} pieces" for supply, pieces in nets.items() if len(pieces) != 1]
    if len(set().union(*nets.values())) < sum(map(len, nets.values())):
        faults.append("two supplies are shorted")
    for pin, supply in _SUPPLY_PINS.items():
        loose = [cell for (cell, _, _), pins in found.cells if pin in pins and pins[pin] not in nets[supply]]
        if loose:
            faults.append(
                f"{pin} of {len(loose)} cells, such as a {loose[0].removeprefix(PREFIX)}, does not reach {supply}"
            )
    if not found.cells:
        faults.append("the layout has no cells")
    return judge(faults, f"in the GDS, all {len(found.cells)} cells reach {harness.POWER} and {harness.GROUND}")
