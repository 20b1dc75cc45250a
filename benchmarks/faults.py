"""Plant one random fault in Verilog, a netlist or a GDS layout, for mutations.py.

Each public function changes its argument in place, and returns a description of the fault.
"""

import re
from random import Random

import klayout.db as db

from sabinn.asic.pdk.cells import OUTPUT_PINS, PREFIX
from sabinn.asic.signoff.extraction import ExtractedNetlist

# The net of the tie cell that a stuck-at fault adds. No extracted net has this number.
TIE_NET = -1

_OPERATOR_MUTATIONS = {
    " && ": " || ",
    " || ": " && ",
    " + ": " - ",
    " - ": " + ",
    " == ": " != ",
    " != ": " == ",
    " >= ": " > ",
    " > ": " >= ",
    " < ": " <= ",
    "!": "",
    " ^ ": " | ",
    "posedge": "negedge",
}
_OPERATOR = "|".join(re.escape(operator) + "(?!=)" for operator in _OPERATOR_MUTATIONS)
# A decimal constant, a bit index or a one-bit constant.
_NUMBER = r"(?<='d)\d+|(?<=\w\[)\d+(?=\])|(?<=1'b)[01]"
_MUTATION_SITE = re.compile(f"{_OPERATOR}|{_NUMBER}")

_DUAL_GATES = {
    "nand2_1": "nor2_1",
    "nand3_1": "nor3_1",
    "and2_1": "or2_1",
    "a21oi_1": "o21ai_1",
    "a22oi_1": "o22ai_1",
    "a31oi_1": "o31ai_1",
    "a211oi_1": "o211ai_1",
}
# A gate becomes its dual, and a flip-flop loses its reset.
_CELL_SUBSTITUTES = _DUAL_GATES | {dual: gate for gate, dual in _DUAL_GATES.items()} | {"dfrtp_1": "dfxtp_1"}
_NETLIST_FAULTS = ("wrong cell", "swapped pins", "stuck-at", "wrong net")

# The GDS layer and datatype of each mask.
_WIRE_MASKS = {"met1": (68, 20), "met2": (69, 20), "met3": (70, 20)}
_CELL_MASKS = {
    "diff": (65, 20),
    "tap": (65, 44),
    "poly": (66, 20),
    "licon": (66, 44),
    "li1": (67, 20),
    "mcon": (67, 44),
    "nwell": (64, 20),
    "nsdm": (93, 44),
    "psdm": (94, 20),
    "hvtp": (78, 44),
    "npc": (95, 20),
}
# A missing shape is twice as likely as each other fault.
_MASK_FAULTS = ("missing via", "missing wire", "extra metal", "narrow shape", "missing shape", "missing shape")
_EXTRA_METAL_NM = 1200
_NARROWING_NM = 20


def _is_in_comment(text: str, position: int) -> bool:
    line_start = text.rfind("\n", 0, position) + 1
    return "//" in text[line_start:position]


def plant_in_verilog(files: dict[str, str], rng: Random) -> str:
    """Change one operator, or flip the lowest bit of one number. `files` has the text of each file."""
    sites = []
    for name, text in files.items():
        sites += [(name, site) for site in _MUTATION_SITE.finditer(text) if not _is_in_comment(text, site.start())]
    name, site = rng.choice(sites)
    old = site[0]
    new = str(int(old) ^ 1) if old.isdigit() else _OPERATOR_MUTATIONS[old]
    text = files[name]
    files[name] = text[: site.start()] + new + text[site.end() :]
    line = text.count("\n", 0, site.start()) + 1
    return f"{name}:{line}: `{old.strip()}` to `{new.strip()}`"


def _is_supply(pin: str) -> bool:
    return pin.startswith("V")


def _input_pins(pins: dict[str, int]) -> list[str]:
    return sorted(pin for pin in pins if not _is_supply(pin) and pin not in OUTPUT_PINS and pin != "DIODE")


def _driven_nets(netlist: ExtractedNetlist) -> set[int]:
    nets = set()
    for _, pins in netlist.cells:
        nets |= {net for pin, net in pins.items() if pin in OUTPUT_PINS}
    return nets


def plant_in_netlist(netlist: ExtractedNetlist, rng: Random) -> str:
    """Change one cell or its connections, as a bug in synthesis or in a repair step would.

    If the chosen fault does not apply to the chosen cell, one of its inputs moves to another net instead.
    """
    index = rng.choice([index for index, (_, pins) in enumerate(netlist.cells) if _input_pins(pins)])
    (cell, x, y), pins = netlist.cells[index]
    inputs = _input_pins(pins)
    fault = rng.choice(_NETLIST_FAULTS)
    pin = rng.choice(inputs)
    cell_type = cell.removeprefix(PREFIX)
    location = f"{cell_type} at {x}, {y} nm"
    if fault == "wrong cell" and cell_type in _CELL_SUBSTITUTES:
        substitute = _CELL_SUBSTITUTES[cell_type]
        pins.pop("RESET_B", None)
        netlist.cells[index] = ((PREFIX + substitute, x, y), pins)
        return f"{location} becomes {substitute}"
    if fault == "swapped pins" and len(inputs) > 1:
        other = rng.choice([name for name in inputs if name != pin])
        pins.update({pin: pins[other], other: pins[pin]})
        return f"{location}: {pin} and {other} swapped"
    if fault == "stuck-at":
        level = rng.choice(["HI", "LO"])
        supplies = {name: net for name, net in pins.items() if _is_supply(name)}
        netlist.cells.append(((f"{PREFIX}conb_1", 0, 0), {level: TIE_NET, **supplies}))
        pins[pin] = TIE_NET
        return f"{location}: {pin} stuck {level}"
    pins[pin] = rng.choice(sorted(_driven_nets(netlist) - {pins[pin]}))
    return f"{location}: {pin} moved to another net"


def plant_in_masks(gds: db.Layout, rng: Random) -> str:
    """Remove a via or a wire, add a square of metal, or narrow or remove a shape inside a standard cell."""
    top = gds.top_cell()
    fault = rng.choice(_MASK_FAULTS)
    wires = {metal: list(top.each_shape(gds.layer(*layer))) for metal, layer in _WIRE_MASKS.items()}
    metal = rng.choice([metal for metal, shapes in wires.items() if shapes])
    wire = rng.choice(wires[metal])
    centre = wire.bbox().center()
    if fault == "missing via":
        via = rng.choice([instance for instance in top.each_inst() if instance.cell.name.startswith("VIA")])
        description = f"{via.cell.name} at {via.bbox().center()} nm removed"
        via.delete()
        return description
    if fault == "missing wire":
        wire.delete()
        return f"{metal} wire at {centre} nm removed"
    if fault == "extra metal":
        wire.shapes().insert(db.Box(centre, centre).enlarged(_EXTRA_METAL_NM // 2, _EXTRA_METAL_NM // 2))
        return f"{metal} square added at {centre} nm"
    shape, location = _random_cell_shape(gds, rng)
    if fault == "narrow shape":
        shape.polygon = shape.polygon.sized(-_NARROWING_NM // 2)
        return f"{location} made {_NARROWING_NM} nm narrower"
    shape.delete()
    return f"{location} removed"


def _random_cell_shape(gds: db.Layout, rng: Random) -> tuple[db.Shape, str]:
    """Return a polygon of a standard cell other than a filler, and a description of where it is."""
    cells = [instance.cell for instance in gds.top_cell().each_inst()]
    cell = rng.choice([cell for cell in cells if re.match(f"{PREFIX}(?!fill)", cell.name)])
    mask = rng.choice([name for name, layer in _CELL_MASKS.items() if cell.shapes(gds.layer(*layer)).size()])
    shape = rng.choice([shape for shape in cell.each_shape(gds.layer(*_CELL_MASKS[mask])) if shape.polygon])
    return shape, f"{mask} at {shape.bbox().center()} nm in every {cell.name.removeprefix(PREFIX)}"
