"""This is the child process of `check_lvs`. Its arguments are RESULT_JSON GDS TOP CELL_SPICE POWERED_NETLIST..."""

import json
import sys
from dataclasses import asdict
from pathlib import Path

from sabinn.asic.signoff.gds import UnreadableError
from sabinn.asic.signoff.lvs import from_layout, from_netlist
from sabinn.asic.signoff.lvs.comparison import compare
from sabinn.util.checks import Check
from sabinn.util.files import write_text


def main(result: str, gds: str, top: str, cell_spice: str, *powered: str) -> None:
    netlists = [Path(name) for name in powered]
    try:
        schematic = from_netlist.read_circuit(netlists, top, Path(cell_spice), Path(result).parent)
        layout = from_layout.read_circuit(Path(gds), top)
        check = compare(layout, schematic)
    except UnreadableError as cause:
        check = Check("fail", str(cause))
    write_text(Path(result), json.dumps(asdict(check)))


if __name__ == "__main__":
    main(*sys.argv[1:])
