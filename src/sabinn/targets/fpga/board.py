"""Generates the top level and the pin constraints for the Nexys A7-100T, which also fit the Nexys 4 DDR.

A block whose inputs fit the switches shows its answer on the display. Any other block uses the USB serial port.
"""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from sabinn.block import Block, Panel
from sabinn.block.loadable import LoadableCore
from sabinn.rtl.core import header
from sabinn.rtl.graph import width_of
from sabinn.util.templates import render

TOP = "sabinn_nexys"
CLOCK_MHZ = 100.0
BAUD = 1_000_000
TEMPLATES = Path(__file__).parent / "templates"

# The package pin of each port of the top level; for a bus, from bit 0 up.
_CLOCK_AND_RESET_PINS = {"clk_i": "E3", "rst_ni": "C12"}
_SERIAL_PINS = {"receive_i": "C4", "transmit_o": "D4"}
_PANEL_PINS = {
    "switches_i": "J15 L16 M13 R15 R17 T18 U18 R13 T8 U8 R16 T13 H6 U12 U11 V10",
    "segments_no": "T10 R10 K16 K13 P15 T11 L18",
    "digits_no": "J17 J18 T9 J14 P14 T14 K2 U13",
}
# These two switches are in the I/O bank of the DDR memory, which runs at 1.8 V.
_PINS_AT_1V8 = ("T8", "U8")
_SWITCH_COUNT = 16
_HANDSHAKE_PORTS = ("valid_i", "ready_o", "valid_o")


def clock_mhz(fastest_mhz: float) -> float:
    """Return the clock that a block gets: the board's, or half of it if that is too fast."""
    return CLOCK_MHZ if fastest_mhz >= CLOCK_MHZ else CLOCK_MHZ / 2


def board_files(block: Block) -> dict[str, str]:
    """Return the top level and its XDC constraints, by file name."""
    panel = block.panel()
    switch_counts = _allocate_switches(block, panel) if panel else None
    top = _panel_top(block, panel, switch_counts) if panel and switch_counts else _serial_top(block)
    return {f"{TOP}.v": top, f"{TOP}.xdc": _constraints(block, uses_panel=bool(switch_counts))}


def _allocate_switches(block: Block, panel: Panel) -> dict[str, int] | None:
    """Return the number of switches for each switched port, or None if the board has too few.

    The ports get equal shares if those are large enough, and otherwise what their ranges need.
    """
    widths = {port.name: port.width for port in block.ports}
    needed = {port: width_of(low, high) for port, (_, low, high) in panel.switched.items()}
    equal_share = _SWITCH_COUNT // len(needed)
    if max(needed.values()) <= equal_share:
        return {port: min(equal_share, widths[port]) for port in needed}
    return needed if sum(needed.values()) <= _SWITCH_COUNT else None


def _switch_expressions(block: Block, panel: Panel, switch_counts: Mapping[str, int]) -> dict[str, str]:
    """Return the Verilog expression that drives each switched port, extended to the port's width."""
    widths = {port.name: port.width for port in block.ports}
    expressions = {}
    lsb = 0
    for port, count in switch_counts.items():
        msb = lsb + count - 1
        expression = f"switches_i[{msb}:{lsb}]"
        if count < widths[port]:
            _, lowest, _ = panel.switched[port]
            padding = f"switches_i[{msb}]" if lowest < 0 else "1'b0"
            expression = "{{" + str(widths[port] - count) + "{" + padding + "}}, " + expression + "}"
        expressions[port] = expression
        lsb += count
    return expressions


def _panel_top(block: Block, panel: Panel, switch_counts: Mapping[str, int]) -> str:
    # What each port of the block is connected to.
    connections = _switch_expressions(block, panel, switch_counts)
    displayed = {panel.strobe: "answer_valid", panel.displayed: "answer", panel.invalid: "no_answer"}
    for port in block.ports:
        if port.direction == "output":
            connections[port.name] = displayed.get(port.name, f"unused_{port.name}")
        elif port.name not in connections:
            connections[port.name] = f"{port.width}'d{panel.tied[port.name]}"
    return _render_top(
        "top_panel.v.j2",
        block,
        "inputs on the switches, the answer on the rightmost digit",
        connections=connections,
        shows_invalid=bool(panel.invalid),
        switch_count=_SWITCH_COUNT,
        used_switches=sum(switch_counts.values()),
        halved=_clock_is_halved(block),
    )


def _serial_top(block: Block) -> str:
    purpose = f"samples and answers through the serial port, at {BAUD} baud"
    bit_cycles = round(CLOCK_MHZ * 1e6 / BAUD)
    if isinstance(block.core, LoadableCore):
        data_ports = [port for port in block.ports if port.name not in _HANDSHAKE_PORTS]
        return _render_top(
            "top_serial_loadable.v.j2",
            block,
            purpose,
            bit_cycles=bit_cycles,
            data_ports=data_ports,
            inputs=[port for port in data_ports if port.direction == "input"],
            outputs=[port for port in data_ports if port.name in block.core.output_ports],
        )
    ports = block.core.ports
    return _render_top(
        "top_serial.v.j2",
        block,
        purpose,
        bit_cycles=bit_cycles,
        streams=ports.streams,
        input_count=len(block.core.model.inputs),
        input_ports=ports.inputs,
        input_bits=block.core.model.input_bits,
        gives_numbers=ports.gives_numbers,
        output_ports=ports.answers,
        output_bits=ports.answer_bits,
    )


def _render_top(template: str, block: Block, purpose: str, **values: Any) -> str:
    lines = header(block.core.model, f"The block on a Nexys A7: {purpose}.")
    return render(TEMPLATES / template, header=lines, block=block, **values)


def _clock_is_halved(block: Block) -> bool:
    return block.clock_mhz < CLOCK_MHZ


def _constraints(block: Block, *, uses_panel: bool) -> str:
    pins = dict(_CLOCK_AND_RESET_PINS)
    if uses_panel:
        for port, names in _PANEL_PINS.items():
            pins |= {f"{port}[{bit}]": pin for bit, pin in enumerate(names.split())}
    else:
        pins |= _SERIAL_PINS
    multicycle_pattern, excluded_pattern = block.core.multicycle_registers
    return render(
        TEMPLATES / "nexys.xdc.j2",
        pins=pins,
        pins_at_1v8=_PINS_AT_1V8,
        uses_panel=uses_panel,
        halved=_clock_is_halved(block),
        core_path="/".join(("u_core", *block.core_path)),
        settle_cycles=block.core.settle_cycles,
        multicycle_pattern=multicycle_pattern,
        excluded_pattern=excluded_pattern,
    )
