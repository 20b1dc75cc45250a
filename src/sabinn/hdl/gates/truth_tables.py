"""This module gives the three-valued truth table of each kind of gate.

A table's index is the levels of the inputs (0, 1 or X = 2) read as a number in base 3, with the first input as the
least significant digit.
"""

from collections.abc import Collection
from itertools import product
from pathlib import Path

from sabinn.hdl import icarus
from sabinn.hdl.gates.netlist import CellType, supply_level
from sabinn.hdl.icarus import DesignUnderTest

X = 2
LEVELS = (0, 1, X)
TruthTable = tuple[int, ...]
_KNOWN_LEVELS = {"0": 0, "1": 1}


def _mux(select: int, if_one: int, if_zero: int) -> int:
    """Return a multiplexer's output. If `select` is X, the output is known only if both inputs agree."""
    if select == X:
        return if_one if if_one == if_zero else X
    return if_one if select else if_zero


def _latch(*, active_high: bool) -> TruthTable:
    """Return the table of a latch. Its inputs are the data, the gate, an active-low reset and its own state."""
    table = []
    for state, reset_n, gate, data in product(LEVELS, repeat=4):
        next_state = _mux(gate, data, state) if active_high else _mux(gate, state, data)
        table.append(_mux(reset_n, next_state, 0))
    return tuple(table)


ACTIVE_HIGH_LATCH = _latch(active_high=True)
ACTIVE_LOW_LATCH = _latch(active_high=False)
AND = tuple(_mux(a, b, 0) for a, b in product(LEVELS, repeat=2))


def from_cell_models(
    cell_types: Collection[CellType], dut: DesignUnderTest, folder: Path
) -> dict[tuple[str, str], TruthTable]:
    """Return the table of each output of each combinational cell, keyed by cell name and pin.

    Icarus finds the tables by simulating the cell models, which are the first source of the design under test.
    """
    if not cell_types:
        return {}
    icarus.simulate(
        DesignUnderTest(dut.top, dut.sources[:1]),
        icarus.TEMPLATES / "truth_tables.v.j2",
        folder,
        cell_types=cell_types,
        max_inputs=max(len(cell_type.inputs) for cell_type in cell_types),
        supply_level=supply_level,
    )
    rows = (folder / "truth_tables.txt").read_text().split()
    outputs = [(cell_type, pin) for cell_type in cell_types for pin in cell_type.outputs]
    tables = {}
    for column, (cell_type, pin) in enumerate(outputs):
        own_rows = rows[: len(LEVELS) ** len(cell_type.inputs)]
        tables[cell_type.name, pin] = tuple(_KNOWN_LEVELS.get(row[column], X) for row in own_rows)
    return tables
