"""Maps ROMs to standard cells. General synthesis gives them more area, more wire and several times the energy.

`structure` splits a ROM into a decoder for its low address bits and many functions of its high bits. `pool` builds each
function from the nets of earlier ones, using the beam search in `chains`. `gates` holds the growing netlist.
"""

from functools import lru_cache
from pathlib import Path

from sabinn.asic.flow.rom.structure import smallest_netlist
from sabinn.asic.pdk.cells import PREFIX
from sabinn.hdl.rom_module import RomModule, find_roms
from sabinn.util.templates import render

_TEMPLATE = Path(__file__).parents[1] / "templates" / "rom.v.j2"


def map_roms(verilog: str) -> str:
    """Return `verilog` with each unedited ROM module replaced by a module of library cells, which Yosys then keeps."""
    for rom in list(find_roms(verilog)):
        verilog = verilog.replace(rom.verilog, _gate_level_module(rom))
    return verilog


# Every synthesis recipe, and the comparison of styles before them, meets the same ROMs.
@lru_cache(32)
def _gate_level_module(rom: RomModule) -> str:
    mapped = smallest_netlist(rom)
    net_names = [f"address_i[{bit}]" for bit in range(rom.address_bits)]
    net_names += [f"net{net}" for net in mapped.netlist.gates.values()]
    output_bits = [net_names[output] if isinstance(output, int) else output for output in reversed(mapped.outputs)]
    return render(
        _TEMPLATE,
        name=rom.name,
        address_bits=rom.address_bits,
        ports=rom.ports,
        gates=mapped.netlist.gates,
        net_names=net_names,
        output_bits=output_bits,
        prefix=PREFIX,
    )
