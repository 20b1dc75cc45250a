"""A block is the hardware that becomes a chip: a core alone, or a core behind a sensor front end.

Builds and targets know a design only as a `Block` (`interface`). A block describes itself to each kind of target:

- `peripheral`: as a register map, for a target with a bus (Caravel);
- `pinout`: as a pinout with test sequences, for a target with few pins (Tiny Tapeout);
- `interface.Panel`: as switches and a display, for an FPGA board.

`bare_core` is the block that holds a core and nothing else; `core_peripheral` and `core_pinout` are its register map
and its pinout. `loadable` is the core of a block that loads its weights at run time.
"""

from sabinn.block.interface import Block, Panel, Port

__all__ = ["Block", "Panel", "Port"]
