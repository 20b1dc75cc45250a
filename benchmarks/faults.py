"""Seeded faults for Verilog, for a netlist and for masks. Each function says what it planted."""

import re
from random import Random

import klayout.db as db

from sabinn.asic.pdk.cells import OUTPUT_PINS, PREFIX
from sabinn.asic.signoff.extraction import ExtractedNetlist

_SWAPS = {" && ": " || ", " || ": " && ", " + ": " - ", " - ": " + ", " == ": " != ", " != ": " == ", " >= ": " > "}
_SWAPS |= {" > ": " >= ", " < ": " <= ", "!": "", " ^ ": " | ", "posedge": "negedge"}
_NUMBER = r"(?<='d)\d+|(?<=\w\[)\d+(?=\])|(?<=1'b)[01]"
_SITE = re.compile("|".join([*(re.escape(old) + "(?!=)" for old in _SWAPS), _NUMBER]))
_LOOKALIKES = [("nand2_1", "nor2_1"), ("nand3_1", "nor3_1"), ("and2_1", "or2_1"), ("a21oi_1", "o21ai_1")]
_LOOKALIKES += [("a22oi_1", "o22ai_1"), ("a31oi_1", "o31ai_1"), ("a211oi_1", "o211ai_1"), ("dfrtp_1", "dfxtp_1")]
_MASKS = {"diff": (65, 20), "tap": (65, 44), "poly": (66, 20), "licon": (66, 44), "li1": (67, 20), "mcon": (67, 44)}
_MASKS |= {"nwell": (64, 20), "nsdm": (93, 44), "psdm": (94, 20), "hvtp": (78, 44), "npc": (95, 20)}


def in_verilog(files: dict[str, str], chance: Random) -> str:
    sites = [
        (name, site)
        for name, text in files.items()
        for site in _SITE.finditer(text)
        if "//" not in text[text.rfind("\n", 0, site.start()) : site.start()]
    ]
    name, site = chance.choice(sites)
    new, text = str(int(site[0]) ^ 1) if site[0].isdigit() else _SWAPS[site[0]], files[name]
    files[name] = text[: site.start()] + new + text[site.end() :]
    return f"{name}:{text.count(chr(10), 0, site.start()) + 1}: `{site[0].strip()}` to `{new.strip()}`"


def in_netlist(found: ExtractedNetlist, chance: Random) -> str:
    """As if synthesis or a repair step had erred, and the layout had followed."""

    def inputs(pins: dict[str, int]) -> list[str]:
        return sorted(pin for pin in pins if pin[0] != "V" and pin not in {*OUTPUT_PINS, "DIODE"})

    number = chance.choice([n for n, (_, pins) in enumerate(found.cells) if inputs(pins)])
    (cell, x, y), pins = found.cells[number]
    kind, pin, name = chance.randrange(4), chance.choice(inputs(pins)), cell.removeprefix(PREFIX)
    others = dict(_LOOKALIKES) | {new: old for old, new in _LOOKALIKES[:-1]}
    if kind == 0 and name in others:
        found.cells[number] = (PREFIX + others[name], x, y), {k: net for k, net in pins.items() if k != "RESET_B"}
        return f"{name} at {x}, {y} nm becomes {others[name]}"
    if kind == 1 and len(inputs(pins)) > 1:
        other = chance.choice([each for each in inputs(pins) if each != pin])
        pins[pin], pins[other] = pins[other], pins[pin]
        return f"{name} at {x}, {y} nm: {pin} and {other} swapped"
    if kind == 2:
        level, tie = chance.choice(["HI", "LO"]), -1
        found.cells.append(((f"{PREFIX}conb_1", 0, 0), {level: tie, **{k: pins[k] for k in pins if k[0] == "V"}}))
        pins[pin] = tie
        return f"{name} at {x}, {y} nm: {pin} stuck {level}"
    pins[pin] = chance.choice(
        sorted({each[out] for _, each in found.cells for out in OUTPUT_PINS & {*each}} - {pins[pin]})
    )
    return f"{name} at {x}, {y} nm: {pin} moved to another net"


def in_masks(gds: db.Layout, chance: Random) -> str:
    top, kind = gds.top_cell(), chance.randrange(6)
    wires = {f"met{n}": [*top.each_shape(gds.layer(67 + n, 20))] for n in (1, 2, 3)}
    metal = chance.choice(sorted(name for name, shapes in wires.items() if shapes))
    wire = chance.choice(wires[metal])
    if kind == 0:
        via = chance.choice([each for each in top.each_inst() if each.cell.name.startswith("VIA")])
        what = f"{via.cell.name} at {via.bbox().center()} nm removed"
        via.delete()
        return what
    if kind == 1:
        what = f"{metal} wire at {wire.bbox().center()} nm removed"
        wire.delete()
        return what
    if kind == 2:
        at = wire.bbox().center()
        wire.shapes().insert(db.Box(at, at).enlarged(600, 600))
        return f"{metal} blob at {at} nm"
    instance = chance.choice([each for each in top.each_inst() if re.match(f"{PREFIX}(?!fill)", each.cell.name)])
    mask = chance.choice([name for name, layer in _MASKS.items() if instance.cell.shapes(gds.layer(*layer)).size()])
    shape = chance.choice([each for each in instance.cell.each_shape(gds.layer(*_MASKS[mask])) if each.polygon])
    where = f"{mask} at {shape.bbox().center()} nm in every {instance.cell.name.removeprefix(PREFIX)}"
    if kind == 3:
        shape.polygon = shape.polygon.sized(-10)
        return f"{where} made 20 nm narrower"
    shape.delete()
    return f"{where} removed"
