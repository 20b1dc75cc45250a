"""sabinn's own check of each of the shuttle's rules, on the files of a finished repository."""

from collections.abc import Callable
from functools import cache
from pathlib import Path

import klayout.db as kdb

from sabinn.asic.flow.floorplan import Outline
from sabinn.asic.signoff.magic_drc import check_magic_drc
from sabinn.targets.tinytapeout import layers, mask_rules, pin_rules, source_rules
from sabinn.targets.tinytapeout.tiles import TILES
from sabinn.util.checks import Check
from sabinn.util.errors import InputError
from sabinn.util.files import read_text


def rules_of(folder: Path, top: str, drc: Check, scratch: Path) -> dict[str, Callable[[], Check]]:
    """The precheck's fifteen rules, and then those of the shuttle's other jobs. A rule may raise InputError."""
    gds, lef, netlist = (folder / "gds" / f"{top}.{kind}" for kind in ("gds", "lef", "v"))
    masks, info = cache(lambda: layers.read_cell(gds, top)), cache(lambda: source_rules.Info(folder))

    def cell() -> kdb.Cell:
        return masks()[1]

    def tile() -> Outline:
        if (name := str(info().project.get("tiles"))) not in TILES:
            raise InputError("info.yaml names no size of tile")
        return TILES[name]

    return {
        "tt_magic_drc": lambda: check_magic_drc(gds, cell().name, scratch / "magic"),
        # One run of the deck covers its three parts.
        **dict.fromkeys(("tt_feol", "tt_beol", "tt_offgrid"), lambda: drc),
        "tt_pin_metal": lambda: mask_rules.check_pin_metal(cell()),
        "tt_zero_area": lambda: mask_rules.check_zero_area(cell()),
        "tt_urpm_nwell": lambda: mask_rules.check_urpm(cell()),
        "tt_top_cell": lambda: mask_rules.check_top_cell(cell()),
        "tt_pins": lambda: pin_rules.check_pins(read_text(lef), cell(), tile()),
        "tt_boundary": lambda: mask_rules.check_boundary(cell(), tile()),
        "tt_power_pins": lambda: pin_rules.check_power_pins(read_text(lef), read_text(netlist), top),
        "tt_layers": lambda: mask_rules.check_layers(cell()),
        "tt_cell_names": lambda: mask_rules.check_cell_names(cell()),
        "tt_analog_pins": lambda: source_rules.check_analog_pins(info()),
        "tt_verilog_syntax": lambda: source_rules.check_syntax(netlist, scratch / "syntax"),
        "tt_info": lambda: source_rules.check_info(info(), top),
        "tt_datasheet": lambda: source_rules.check_datasheet(folder),
        "tt_ports": lambda: source_rules.check_ports(info(), top, scratch / "ports"),
    }


def judge(rule: Callable[[], Check]) -> Check:
    """A file that cannot be read fails the rules that need it."""
    try:
        return rule()
    except InputError as error:
        return Check("fail", str(error))


def check_rules(folder: Path, top: str, drc: Check, scratch: Path) -> dict[str, Check]:
    """`drc` is the verdict of the foundry's KLayout deck on the same GDS."""
    return {name: judge(rule) for name, rule in rules_of(folder, top, drc, scratch).items()}
