"""The shuttle's rules for the pins of the LEF, which must be the tile's and be drawn in the GDS."""

import re
from collections.abc import Iterator
from itertools import combinations

import klayout.db as kdb

from sabinn.asic.flow.floorplan import Outline
from sabinn.targets.tinytapeout.faults import verdict
from sabinn.targets.tinytapeout.layers import own_region
from sabinn.targets.tinytapeout.tiles import SUPPLIES, pin_boxes
from sabinn.util.checks import Check

_NM = 0.001
# In nm: a strap's least width, and how far from the top and bottom edges it may end.
_STRAP_WIDTH, _STRAP_GAP = 1200, 10_000
_NUMBER = re.compile(r"-?\d+\.\d{3}")


def _numbers(text: str, keyword: str) -> list[list[str]]:
    return [found.replace("BY", "").split() for found in re.findall(rf"(?m)^\s*{keyword} ([^;]*);", text)]


def _nm(numbers: list[str]) -> list[int]:
    return [int(number.replace(".", "")) for number in numbers]


def _macro(lef: str, top: str) -> str:
    """Without its obstructions, and empty if there is none."""
    found = re.search(rf"(?ms)^\s*MACRO {re.escape(top)}$(.*?)^\s*END {re.escape(top)}$", lef)
    return re.sub(r"(?ms)^\s*OBS$.*?^\s*END$", "", found[1]) if found else ""


def _pin_texts(macro: str) -> dict[str, str]:
    return dict(re.findall(r"(?ms)^\s*PIN (\S+)$(.*?)^\s*END \1$", macro))


def _strap_faults(name: str, straps: list[kdb.Box], die: kdb.Box) -> Iterator[str]:
    for strap in straps:
        which = f"{name}'s strap at x = {strap.left * _NM:.2f} µm"
        if strap.width() < _STRAP_WIDTH:
            yield f"{which} is narrower than {_STRAP_WIDTH * _NM:g} µm"
        if max(strap.bottom, die.top - strap.top) > _STRAP_GAP:
            yield f"{which} ends over {_STRAP_GAP * _NM:g} µm from an edge"
        if not strap.inside(die):
            yield f"{which} leaves the die"


def _pin_faults(macro: str, cell: kdb.Cell, tile: Outline) -> Iterator[str]:
    for keyword, count in (("ORIGIN", 2), ("SIZE", 2), ("RECT", 4)):
        for numbers in _numbers(macro, keyword):
            if len(numbers) != count or not all(map(_NUMBER.fullmatch, numbers)):
                yield f"{keyword} {' '.join(numbers)}: the precheck needs {count} numbers with three decimals each"
                return
    die, signals = kdb.DBox(*tile.die).to_itype(_NM), pin_boxes(tile.die[3])
    if [_nm(size) for size in _numbers(macro, "SIZE")] != [[die.right, die.top]]:
        yield f"the LEF has no macro {cell.name} of the size of {tile.name}"
    if any(any(_nm(origin)) for origin in _numbers(macro, "ORIGIN")):
        yield "the LEF's origin is not (0, 0)"
    texts = _pin_texts(macro)
    pins = {name: [kdb.Box(*_nm(box)) for box in _numbers(text, "RECT")] for name, text in texts.items()}
    yield from (f"the LEF lacks the pin {name}" for name in [*signals, *SUPPLIES] if not pins.get(name))
    drawn = own_region(cell, "met4.pin").transformed(kdb.ICplxTrans(cell.layout().dbu / _NM))
    for name, boxes in pins.items():
        if name in SUPPLIES:
            yield from _strap_faults(name, boxes, die)
        elif name not in signals:
            yield f"{name} is no pin of a tile"
        elif boxes != [kdb.Box(*signals[name])]:
            yield f"{name} is not where {tile.name} has it"
        if any(layer != ["met4"] for layer in _numbers(texts[name], "LAYER")):
            yield f"{name} is not on met4"
        if not all((kdb.Region(box) - drawn).is_empty() for box in boxes):
            yield f"{name} is not on the pin layer of the GDS"
    for one, other in combinations(pins, 2):
        if any(box.touches(beside) for box in pins[one] for beside in pins[other]):
            yield f"{one} touches {other}"


def check_pins(lef: str, cell: kdb.Cell, tile: Outline) -> Check:
    macro = _macro(lef, cell.name)
    straps = sum(len(_numbers(text, "RECT")) for name, text in _pin_texts(macro).items() if name in SUPPLIES)
    evidence = f"the pins are those of {tile.name} in the LEF and the GDS, and {straps} straps keep the rules"
    return verdict(_pin_faults(macro, cell, tile), evidence)


def check_power_pins(lef: str, netlist: str, top: str) -> Check:
    pins, code = _pin_texts(_macro(lef, top)), re.sub(r"(?s)//[^\n]*|/\*.*?\*/", "", netlist)
    faults = [f"the {kind} names VAPWR" for kind, text in (("LEF", lef), ("netlist", code)) if "VAPWR" in text]
    for name, use in SUPPLIES.items():
        if f"USE {use} ;" not in pins.get(name, ""):
            faults.append(f"the LEF has no pin {name} with USE {use}")
        if name not in code:
            faults.append(f"the netlist lacks {name}")
    return verdict(faults, "VPWR and VGND are in the LEF and the netlist, and VAPWR is not")
