"""Checks a finished repository against each of the shuttle's rules, with sabinn's own implementations."""

from collections.abc import Callable
from functools import cache
from pathlib import Path

import klayout.db as kdb

from sabinn.asic.flow.floorplan import Outline
from sabinn.asic.signoff.magic_drc import check_magic_drc
from sabinn.targets.tinytapeout import gds_rules, layers, lef_rules, source_rules
from sabinn.targets.tinytapeout.tiles import TILES
from sabinn.util.checks import Check
from sabinn.util.errors import InputError
from sabinn.util.files import read_text

Rule = Callable[[], Check]


def rules_for(folder: Path, top: str, drc: Check, scratch: Path) -> dict[str, Rule]:
    """Return the precheck's fifteen rules, and then those of the shuttle's other jobs, by name.

    A file is read only when a rule needs it, so that an unreadable file affects only those rules.
    """
    gds = folder / "gds" / f"{top}.gds"
    lef = folder / "gds" / f"{top}.lef"
    netlist = folder / "gds" / f"{top}.v"

    @cache
    def layout_and_cell() -> tuple[kdb.Layout, kdb.Cell]:
        return layers.read_cell(gds, top)

    @cache
    def info() -> source_rules.InfoFile:
        return source_rules.InfoFile(folder)

    def cell() -> kdb.Cell:
        return layout_and_cell()[1]

    def tile() -> Outline:
        name = str(info().project.get("tiles"))
        if name not in TILES:
            raise InputError("info.yaml names no valid tile size")
        return TILES[name]

    return {
        "tt_magic_drc": lambda: check_magic_drc(gds, cell().name, scratch / "magic"),
        # One run of the KLayout deck covers these three.
        "tt_feol": lambda: drc,
        "tt_beol": lambda: drc,
        "tt_offgrid": lambda: drc,
        "tt_pin_metal": lambda: gds_rules.check_pin_metal(cell()),
        "tt_zero_area": lambda: gds_rules.check_zero_area(cell()),
        "tt_urpm_nwell": lambda: gds_rules.check_urpm(cell()),
        "tt_top_cell": lambda: gds_rules.check_top_cell(cell()),
        "tt_pins": lambda: lef_rules.check_pins(read_text(lef), cell(), tile()),
        "tt_boundary": lambda: gds_rules.check_boundary(cell(), tile()),
        "tt_power_pins": lambda: lef_rules.check_power_pins(read_text(lef), read_text(netlist), top),
        "tt_layers": lambda: gds_rules.check_layers(cell()),
        "tt_cell_names": lambda: gds_rules.check_cell_names(cell()),
        "tt_analog_pins": lambda: source_rules.check_analog_pins(info()),
        "tt_verilog_syntax": lambda: source_rules.check_syntax(netlist, scratch / "syntax"),
        "tt_info": lambda: source_rules.check_info(info(), top),
        "tt_datasheet": lambda: source_rules.check_datasheet(folder),
        "tt_ports": lambda: source_rules.check_ports(info(), top, scratch / "ports"),
    }


def run_rule(rule: Rule) -> Check:
    """Return the rule's result. A file that it cannot read makes it fail."""
    try:
        return rule()
    except InputError as error:
        return Check("fail", str(error))


def check_rules(folder: Path, top: str, drc: Check, scratch: Path) -> dict[str, Check]:
    """Run every rule on the repository in `folder`. `drc` is the result of the KLayout deck on the same GDS."""
    return {name: run_rule(rule) for name, rule in rules_for(folder, top, drc, scratch).items()}
