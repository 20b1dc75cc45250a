"""A top level and pin constraints for the Nexys A7-100T, which the Nexys 4 DDR shares."""

from pathlib import Path
from typing import Any

from sabinn.block import Block, Panel
from sabinn.block.loadable import Loadable
from sabinn.rtl.core import header
from sabinn.rtl.graph import width_of
from sabinn.util.templates import render

TOP, CLOCK_MHZ, BAUD = "sabinn_nexys", 100.0, 1_000_000
TEMPLATES = Path(__file__).parent / "templates"
_PINS = {
    "switches_i": "J15 L16 M13 R15 R17 T18 U18 R13 T8 U8 R16 T13 H6 U12 U11 V10",
    "segments_no": "T10 R10 K16 K13 P15 T11 L18",
    "digits_no": "J17 J18 T9 J14 P14 T14 K2 U13",
}
_SERIAL_PINS = {"receive_i": "C4", "transmit_o": "D4"}
# These two switches are in the memory's bank.
_AT_1V8 = ("T8", "U8")
_SWITCHES = 16


def clock_mhz(fastest_mhz: float) -> float:
    """The board's clock, halved for a block that cannot take it."""
    return CLOCK_MHZ if fastest_mhz >= CLOCK_MHZ else CLOCK_MHZ / 2


def _switches(block: Block, panel: Panel) -> tuple[dict[str, str], int] | None:
    """The expression for each switched port, and the number of switches taken; None if there are too few.

    Ports get equal shares if those do.
    """
    switched, widths = panel.switched, {port.name: port.width for port in block.ports}
    needs = {port: width_of(low, high) for port, (_, low, high) in switched.items()}
    each = _SWITCHES // len(switched)
    shares = {port: min(each, widths[port]) for port in needs} if max(needs.values()) <= each else needs
    if sum(shares.values()) > _SWITCHES:
        return None
    expressions, used = {}, 0
    for port, share in shares.items():
        bits, spare = f"switches_i[{used + share - 1}:{used}]", widths[port] - share
        padding = f"switches_i[{used + share - 1}]" if switched[port][1] < 0 else "1'b0"
        expressions[port], used = f"{{{{{spare}{{{padding}}}}}, {bits}}}" if spare else bits, used + share
    return expressions, used


def _by_hand(block: Block) -> dict[str, Any] | None:
    panel = block.panel()
    if not panel or not (shared := _switches(block, panel)):
        return None
    return {"panel": panel, "switched": shared[0], "used": shared[1], "switches": _SWITCHES}


def board_files(block: Block) -> dict[str, str]:
    """A block that cannot be worked by hand takes its samples through the board's USB serial port."""
    by_hand, values = _by_hand(block), {"block": block, "halved": block.clock_mhz < CLOCK_MHZ}
    pins = [("clk_i", "E3"), ("rst_ni", "C12")]
    if by_hand:
        pins += [(f"{port}[{bit}]", pin) for port, names in _PINS.items() for bit, pin in enumerate(names.split())]
        template, purpose = "nexys.v.j2", "inputs on the switches, the answer on the rightmost digit"
    else:
        pins += _SERIAL_PINS.items()
        template = "nexys_words.v.j2" if isinstance(block.core, Loadable) else "nexys_serial.v.j2"
        purpose = f"samples and answers through the serial port, at {BAUD} baud"
    lines = header(block.core.model, f"The block on a Nexys A7: {purpose}.")
    top = render(
        TEMPLATES / template, header=lines, **values, **by_hand or {"bit_cycles": round(CLOCK_MHZ * 1e6 / BAUD)}
    )
    constraints = render(TEMPLATES / "nexys.xdc.j2", pins=pins, at_1v8=_AT_1V8, by_hand=by_hand, **values)
    return {f"{TOP}.v": top, f"{TOP}.xdc": constraints}
