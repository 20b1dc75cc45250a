"""Tables of constants as library cells. General synthesis gives more area, more wire, and several times the energy."""

from functools import lru_cache
from pathlib import Path

from sabinn.asic.flow.rom.chains import MOST_ROWS
from sabinn.asic.flow.rom.gates import Gates
from sabinn.asic.flow.rom.structure import Output, Split
from sabinn.asic.pdk.cells import PREFIX
from sabinn.hdl.lookup import Lookup, lookups_in
from sabinn.util.templates import render

_TEMPLATE = Path(__file__).parents[1] / "templates" / "table.v.j2"
# A table of up to this many bits is split in several ways, and the smallest is kept.
_SMALL = 2500
# In a larger one, functions of more rows than this switch more, and are no smaller.
_LONGEST_FUNCTION = 44
_FEWEST_SLOW_BITS = 4


def with_cells_for_tables(verilog: str) -> str:
    """Synthesis leaves the cells as they are."""
    for table in list(lookups_in(verilog)):
        verilog = verilog.replace(table.verilog, _as_cells(table))
    return verilog


def _best(table: Lookup) -> tuple[Gates, list[Output]]:
    last = len(table.words) - 1
    split = Split(table, (last // MOST_ROWS).bit_length())
    if split.fast and split.bits > _SMALL:
        return Split(table, (last // _LONGEST_FUNCTION).bit_length()).build()
    best = split.build()
    for fast in range(split.fast + 1, table.address_bits - _FEWEST_SLOW_BITS + 1):
        if (other := Split(table, fast).build())[0].sites >= best[0].sites:
            break
        best = other
    return best


@lru_cache(32)
def _as_cells(table: Lookup) -> str:
    """Every recipe, and the weighing of styles before them, meets the same tables."""
    gates, outputs = _best(table)
    names = [f"address_i[{bit}]" for bit in range(gates.inputs)] + [f"net{net}" for net in gates.nets.values()]
    bits = [names[output] if isinstance(output, int) else output for output in reversed(outputs)]
    return render(_TEMPLATE, table=table, gates=gates.nets, names=names, outputs=bits, prefix=PREFIX)
