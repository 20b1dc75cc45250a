"""Checks the shuttle's rules for the pins in the LEF, which must be the tile's and must be drawn in the GDS."""

import re
from collections.abc import Iterator
from itertools import combinations, product

import klayout.db as kdb

from sabinn.asic.flow.floorplan import Outline
from sabinn.hdl.source import without_comments
from sabinn.pipeline.checks import check_from_violations
from sabinn.targets.tinytapeout.layers import own_region
from sabinn.targets.tinytapeout.tiles import SUPPLIES, pin_boxes
from sabinn.util.checks import Check

_UM_PER_NM = 0.001
_MIN_STRAP_WIDTH_NM = 1200
# How far from the die's top and bottom edges a power strap may end.
_MAX_STRAP_GAP_NM = 10_000
# The only form of number that the precheck reads correctly, and how many of them each statement has.
_THREE_DECIMALS = re.compile(r"-?\d+\.\d{3}")
_NUMBER_COUNTS = {"ORIGIN": 2, "SIZE": 2, "RECT": 4}


def _statements(text: str, keyword: str) -> list[list[str]]:
    """Return the arguments of each LEF statement that starts with `keyword`."""
    return [arguments.replace("BY", "").split() for arguments in re.findall(rf"(?m)^\s*{keyword} ([^;]*);", text)]


def _coordinates_nm(text: str, keyword: str) -> list[list[int]]:
    """Return the same in nm. Every number must have three decimals."""
    return [[int(number.replace(".", "")) for number in numbers] for numbers in _statements(text, keyword)]


def _macro_text(lef: str, top: str) -> str:
    """Return the body of the macro `top` without its obstructions, or an empty string if there is no such macro."""
    found = re.search(rf"(?ms)^\s*MACRO {re.escape(top)}$(.*?)^\s*END {re.escape(top)}$", lef)
    return re.sub(r"(?ms)^\s*OBS$.*?^\s*END$", "", found[1]) if found else ""


def _pin_texts(macro: str) -> dict[str, str]:
    return dict(re.findall(r"(?ms)^\s*PIN (\S+)$(.*?)^\s*END \1$", macro))


def _malformed_statement(macro: str) -> str | None:
    """Describe the first statement whose numbers the precheck would misread, if there is one."""
    for keyword, count in _NUMBER_COUNTS.items():
        for numbers in _statements(macro, keyword):
            if len(numbers) != count or not all(map(_THREE_DECIMALS.fullmatch, numbers)):
                return f"{keyword} {' '.join(numbers)}: the precheck needs {count} numbers with three decimals each"
    return None


def _strap_violations(supply: str, straps: list[kdb.Box], die: kdb.Box) -> Iterator[str]:
    for strap in straps:
        subject = f"{supply}'s strap at x = {strap.left * _UM_PER_NM:.2f} µm"
        if strap.width() < _MIN_STRAP_WIDTH_NM:
            yield f"{subject} is narrower than {_MIN_STRAP_WIDTH_NM * _UM_PER_NM:g} µm"
        if max(strap.bottom, die.top - strap.top) > _MAX_STRAP_GAP_NM:
            yield f"{subject} ends over {_MAX_STRAP_GAP_NM * _UM_PER_NM:g} µm from an edge"
        if not strap.inside(die):
            yield f"{subject} leaves the die"


def _pin_violations(macro: str, cell: kdb.Cell, tile: Outline) -> Iterator[str]:
    die = kdb.DBox(*tile.die).to_itype(_UM_PER_NM)
    if _coordinates_nm(macro, "SIZE") != [[die.right, die.top]]:
        yield f"the LEF has no macro {cell.name} of the size of {tile.name}"
    if any(origin != [0, 0] for origin in _coordinates_nm(macro, "ORIGIN")):
        yield "the LEF's origin is not (0, 0)"

    signal_boxes = pin_boxes(height_um=tile.die[3])
    texts = _pin_texts(macro)
    pins = {name: [kdb.Box(*box) for box in _coordinates_nm(text, "RECT")] for name, text in texts.items()}
    for name in [*signal_boxes, *SUPPLIES]:
        if not pins.get(name):
            yield f"the LEF lacks the pin {name}"

    drawn = own_region(cell, "met4.pin").transformed(kdb.ICplxTrans(cell.layout().dbu / _UM_PER_NM))
    for name, boxes in pins.items():
        if name in SUPPLIES:
            yield from _strap_violations(name, boxes, die)
        elif name not in signal_boxes:
            yield f"{name} is no pin of a tile"
        elif boxes != [kdb.Box(*signal_boxes[name])]:
            yield f"{name} is not where {tile.name} has it"
        if any(layer != ["met4"] for layer in _statements(texts[name], "LAYER")):
            yield f"{name} is not on met4"
        if not all((kdb.Region(box) - drawn).is_empty() for box in boxes):
            yield f"{name} is not on the pin layer of the GDS"

    for first, second in combinations(pins, 2):
        if any(box.touches(other) for box, other in product(pins[first], pins[second])):
            yield f"{first} touches {second}"


def check_pins(lef: str, cell: kdb.Cell, tile: Outline) -> Check:
    """Check the macro's size, and the position, layer and spacing of its signal pins and power straps."""
    macro = _macro_text(lef, cell.name)
    if malformed := _malformed_statement(macro):
        return Check("fail", malformed)
    straps = sum(len(_statements(text, "RECT")) for name, text in _pin_texts(macro).items() if name in SUPPLIES)
    evidence = f"the pins are those of {tile.name} in the LEF and the GDS, and {straps} straps meet the rules"
    return check_from_violations(_pin_violations(macro, cell, tile), evidence)


def check_power_pins(lef: str, netlist: str, top: str) -> Check:
    """Check that the LEF and the netlist both have the digital supplies, and that neither has the analogue one."""
    pins = _pin_texts(_macro_text(lef, top))
    code = without_comments(netlist)
    violations = [f"the {kind} names VAPWR" for kind, text in (("LEF", lef), ("netlist", code)) if "VAPWR" in text]
    for name, use in SUPPLIES.items():
        if f"USE {use} ;" not in pins.get(name, ""):
            violations.append(f"the LEF has no pin {name} with USE {use}")
        if name not in code:
            violations.append(f"the netlist lacks {name}")
    return check_from_violations(violations, "VPWR and VGND are in the LEF and the netlist, and VAPWR is not")
