"""A top level and pin constraints for the Nexys A7-100T, which the Nexys 4 DDR shares."""

from pathlib import Path

from sabinn.errors import InputError
from sabinn.network import Model
from sabinn.rtl import Core, graph
from sabinn.rtl.core import header
from sabinn.templates import render

TOP, CLOCK_MHZ = "sabinn_nexys", 100.0
TEMPLATES = Path(__file__).parent / "templates"
_PINS = {
    "switches_i": "J15 L16 M13 R15 R17 T18 U18 R13 T8 U8 R16 T13 H6 U12 U11 V10",
    "segments_no": "T10 R10 K16 K13 P15 T11 L18",
    "digits_no": "J17 J18 T9 J14 P14 T14 K2 U13",
}
# These two switches are in the memory's bank.
_AT_1V8 = ("T8", "U8")
_SWITCHES = 16


def switches_per_input(model: Model) -> int:
    each = min(_SWITCHES // len(model.inputs), model.input_bits)
    for item, net in zip(model.inputs, graph.operands(model), strict=True):
        if net.width > each:
            raise InputError(
                f"inputs: {item.name!r} needs {net.width} of the board's {_SWITCHES} switches, and can have {each}; "
                "narrow its min and max"
            )
    return each


def board_files(core: Core) -> dict[str, str]:
    model = core.model
    pins = [("clk_i", "E3"), ("rst_ni", "C12")]
    pins += [(f"{port}[{bit}]", pin) for port, names in _PINS.items() for bit, pin in enumerate(names.split())]
    top = render(
        TEMPLATES / "nexys.v.j2",
        header=header(model, "The classifier on a Nexys A7: inputs on the switches, the class on the rightmost digit."),
        model=model,
        each=switches_per_input(model),
        switches=_SWITCHES,
    )
    constraints = render(TEMPLATES / "nexys.xdc.j2", pins=pins, at_1v8=_AT_1V8, settle_cycles=core.settle_cycles)
    return {f"{TOP}.v": top, f"{TOP}.xdc": constraints}
