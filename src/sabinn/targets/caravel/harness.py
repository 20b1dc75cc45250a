"""Holds the fixed facts of the Caravel harness, and finds its golden wrapper layout.

The pin template and the timing constraints come from the copies that LibreLane installs.
"""

import gzip
import os
import re
import zlib
from dataclasses import dataclass
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import NamedTuple

from sabinn.util.errors import InputError


class WrapperPort(NamedTuple):
    """A signal port of user_project_wrapper."""

    direction: str
    width: int
    name: str


WRAPPER = "user_project_wrapper"
MACRO = "sabinn_peripheral"
MACRO_INSTANCE = "mprj"
CLOCK_PORT = "wb_clk_i"
CLOCK_MHZ = 40.0
POWER = "vccd1"
GROUND = "vssd1"
SUPPLIES = ("vdda1", "vdda2", "vssa1", "vssa2", "vccd1", "vccd2", "vssd1", "vssd2")
DIE_NM = (2_920_000, 3_520_000)
GPIO_COUNT = 38
# Caravel fixes the modes of the pads below this one.
FIRST_CONFIGURABLE_GPIO = 5
PORTS = (
    WrapperPort("input", 1, "wb_clk_i"),
    WrapperPort("input", 1, "wb_rst_i"),
    WrapperPort("input", 1, "wbs_stb_i"),
    WrapperPort("input", 1, "wbs_cyc_i"),
    WrapperPort("input", 1, "wbs_we_i"),
    WrapperPort("input", 4, "wbs_sel_i"),
    WrapperPort("input", 32, "wbs_dat_i"),
    WrapperPort("input", 32, "wbs_adr_i"),
    WrapperPort("output", 1, "wbs_ack_o"),
    WrapperPort("output", 32, "wbs_dat_o"),
    WrapperPort("input", 128, "la_data_in"),
    WrapperPort("output", 128, "la_data_out"),
    WrapperPort("input", 128, "la_oenb"),
    WrapperPort("input", GPIO_COUNT, "io_in"),
    WrapperPort("output", GPIO_COUNT, "io_out"),
    WrapperPort("output", GPIO_COUNT, "io_oeb"),
    WrapperPort("inout", 29, "analog_io"),
    WrapperPort("input", 1, "user_clock2"),
    WrapperPort("output", 3, "user_irq"),
)

# The golden wrapper is the empty layout with which a submission's pins and power rings are compared.
GOLDEN_FILE = "user_project_wrapper_empty.gds"
NEEDS_GOLDEN = f"needs the golden wrapper: give --caravel-root, a Caravel checkout with gds/{GOLDEN_FILE}"
_GDS_HEADER = b"\x00\x06\x00\x02"

# A pin in the DEF template: its name and layer, then two corners relative to its position, then that position.
_DEF_POINT = r"[^;]*?\( (-?\d+) (-?\d+) \)"
_DEF_SIGNAL_PIN = r"- (\S+) \+ NET [^;]*?USE SIGNAL[^;]*?LAYER (\w+)" + 3 * _DEF_POINT


def _librelane_example(name: str) -> Path:
    spec = find_spec("librelane")
    return Path(str(spec and spec.origin)).parent / "examples" / "spm-user_project_wrapper" / name


DEF_TEMPLATE = _librelane_example("template.def")
CONSTRAINTS = _librelane_example("base_sdc_file.sdc")


@dataclass(frozen=True)
class FixedPin:
    """A signal pin of the wrapper. `box` is (left, bottom, right, top), in nm."""

    name: str
    layer: str
    box: tuple[int, int, int, int]


@cache
def fixed_pins() -> list[FixedPin]:
    """Return every signal pin at the position that Caravel's template prescribes."""
    pins = []
    for name, layer, *numbers in re.findall(_DEF_SIGNAL_PIN, DEF_TEMPLATE.read_text()):
        left, bottom, right, top, x, y = map(int, numbers)
        pins.append(FixedPin(name, layer, (x + left, y + bottom, x + right, y + top)))
    return pins


def read_golden(caravel_root: Path | None) -> bytes | None:
    """Return the golden wrapper's GDS, which no Python package carries, from a Caravel checkout.

    The checkout is `caravel_root`, $CARAVEL_ROOT or $GOLDEN_CARAVEL. Returns None if none of them is set, and raises
    InputError if the checkout has no valid file.
    """
    root = caravel_root or os.environ.get("CARAVEL_ROOT") or os.environ.get("GOLDEN_CARAVEL")
    if not root:
        return None
    names = (f"gds/{GOLDEN_FILE}", f"gds/{GOLDEN_FILE}.gz", GOLDEN_FILE, f"{GOLDEN_FILE}.gz")
    found = [Path(root, name) for name in names if Path(root, name).is_file()]
    if not found:
        raise InputError(f"{root}: --caravel-root: holds no gds/{GOLDEN_FILE}[.gz]; name a Caravel checkout")
    path = found[0]
    try:
        content = gzip.decompress(path.read_bytes()) if path.suffix == ".gz" else path.read_bytes()
    except (gzip.BadGzipFile, EOFError, zlib.error):
        content = b""
    if not content.startswith(_GDS_HEADER):
        raise InputError(f"{path}: --caravel-root: is not a GDS file; fetch it again")
    return content
