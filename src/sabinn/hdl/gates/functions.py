"""Tables of what cells give for every mixture of 0, 1 and X. The first input counts in ones, the next in threes."""

from collections.abc import Collection
from dataclasses import replace
from itertools import product
from pathlib import Path

from sabinn.hdl import icarus
from sabinn.hdl.gates.netlist import CellType, level_of
from sabinn.hdl.icarus import Device

X = 2
Function = tuple[int, ...]


def _agreed(*levels: int) -> int:
    return levels[0] if len(set(levels)) == 1 else X


def _choose(flag: int, if_one: int, if_zero: int) -> int:
    return (if_zero, if_one, _agreed(if_one, if_zero))[flag]


def latch(open_at: int) -> Function:
    """Of the data, the gate, a reset that acts at 0, and what it holds."""
    return tuple(
        _choose(free, _choose(gate, *((data, held) if open_at else (held, data))), 0)
        for held, free, gate, data in product(range(3), repeat=4)
    )


BOTH = tuple(_choose(a, b, 0) for a, b in product(range(3), repeat=2))


def modelled(kinds: Collection[CellType], device: Device, folder: Path) -> dict[tuple[str, str], Function]:
    """By cell and output, as Icarus finds them in the device's cell models."""
    models = replace(device, sources=device.sources[:1], delays=None, records=False)
    most = max(len(kind.inputs) for kind in kinds)
    icarus.simulate(models, icarus.TEMPLATES / "functions.v.j2", folder, kinds=kinds, most=most, level_of=level_of)
    rows = (folder / "functions.txt").read_text().split()
    outputs = [(kind, pin) for kind in kinds for pin in kind.outputs]
    return {
        (kind.name, pin): tuple({"0": 0, "1": 1}.get(row[place], X) for row in rows[: 3 ** len(kind.inputs)])
        for place, (kind, pin) in enumerate(outputs)
    }
