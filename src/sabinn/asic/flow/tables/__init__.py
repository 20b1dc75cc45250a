"""Tables of constants as library cells. General synthesis gives more area, more wire, and several times the energy."""

from functools import lru_cache
from pathlib import Path

from sabinn.asic.flow.tables.chains import MOST_ROWS
from sabinn.asic.flow.tables.structure import build
from sabinn.asic.pdk.cells import PREFIX
from sabinn.plumbing.hdl.lookup import Lookup, lookups_in
from sabinn.plumbing.templates import render

_TEMPLATE = Path(__file__).parents[1] / "templates" / "table.v.j2"
# A table of up to this many bits is split in two ways, and the smaller is kept.
_SMALL = 2500
# In a larger one, functions of more rows than this switch more, and are no smaller.
_LONGEST_FUNCTION = 44


def with_cells_for_tables(verilog: str) -> str:
    """Synthesis leaves the cells as they are."""
    for table in list(lookups_in(verilog)):
        verilog = verilog.replace(table.verilog, _as_cells(table))
    return verilog


@lru_cache(32)
def _as_cells(table: Lookup) -> str:
    """Every recipe, and the weighing of styles before them, meets the same tables."""
    rows = len(table.words)
    small = rows * table.width <= _SMALL
    longest = MOST_ROWS if small or rows <= MOST_ROWS else _LONGEST_FUNCTION
    fewest = ((rows - 1) // longest).bit_length()
    splits = [fewest, fewest + 1] if small and rows > MOST_ROWS // 2 else [fewest]
    gates, outputs = min((build(table, fast) for fast in splits), key=lambda built: built[0].sites)
    names = [f"address_i[{bit}]" for bit in range(gates.inputs)] + [f"net{net}" for net in gates.nets.values()]
    bits = [names[output] if isinstance(output, int) else output for output in reversed(outputs)]
    return render(_TEMPLATE, table=table, gates=gates.nets, names=names, outputs=bits, prefix=PREFIX)
