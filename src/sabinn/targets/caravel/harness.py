"""Caravel's fixed facts. The pin template and the constraints are read from LibreLane's own copy."""

import re
from dataclasses import dataclass
from functools import cache
from importlib.util import find_spec
from pathlib import Path

WRAPPER, MACRO, INSTANCE = "user_project_wrapper", "sabinn_peripheral", "mprj"
CLOCK_PORT, CLOCK_MHZ = "wb_clk_i", 40.0
POWER, GROUND = "vccd1", "vssd1"
SUPPLIES = ("vdda1", "vdda2", "vssa1", "vssa2", "vccd1", "vccd2", "vssd1", "vssd2")
DIE_NM = (2_920_000, 3_520_000)
# Direction, width and name.
PORTS = (
    ("input", 1, "wb_clk_i"),
    ("input", 1, "wb_rst_i"),
    ("input", 1, "wbs_stb_i"),
    ("input", 1, "wbs_cyc_i"),
    ("input", 1, "wbs_we_i"),
    ("input", 4, "wbs_sel_i"),
    ("input", 32, "wbs_dat_i"),
    ("input", 32, "wbs_adr_i"),
    ("output", 1, "wbs_ack_o"),
    ("output", 32, "wbs_dat_o"),
    ("input", 128, "la_data_in"),
    ("output", 128, "la_data_out"),
    ("input", 128, "la_oenb"),
    ("input", 38, "io_in"),
    ("output", 38, "io_out"),
    ("output", 38, "io_oeb"),
    ("inout", 29, "analog_io"),
    ("input", 1, "user_clock2"),
    ("output", 3, "user_irq"),
)


def _example(name: str) -> Path:
    spec = find_spec("librelane")
    return Path(str(spec and spec.origin)).parent / "examples" / "spm-user_project_wrapper" / name


TEMPLATE = _example("template.def")
CONSTRAINTS = _example("base_sdc_file.sdc")


@dataclass(frozen=True)
class FixedPin:
    name: str
    layer: str
    box: tuple[int, int, int, int]


@cache
def fixed_pins() -> list[FixedPin]:
    """Where each signal pin must be, in nm."""
    pattern = r"- (\S+) \+ NET [^;]*?USE SIGNAL[^;]*?LAYER (\w+)" + r"[^;]*?\( (-?\d+) (-?\d+) \)" * 3
    pins = []
    for name, layer, *numbers in re.findall(pattern, TEMPLATE.read_text()):
        left, bottom, right, top, x, y = map(int, numbers)
        pins.append(FixedPin(name, layer, (x + left, y + bottom, x + right, y + top)))
    return pins
