"""The process that `check_lvs` starts. Arguments: VERDICT GDS TOP CELL_SPICE POWERED..."""

import json
import sys
from dataclasses import asdict
from pathlib import Path

from sabinn.asic.signoff.masks import UnreadableError
from sabinn.asic.signoff.transistors.comparison import compare
from sabinn.asic.signoff.transistors.drawn import read_drawn
from sabinn.asic.signoff.transistors.intended import read_intended
from sabinn.util.checks import Check
from sabinn.util.files import write_text


def main(verdict: str, gds: str, top: str, spice: str, *powered: str) -> None:
    try:
        intended = read_intended([Path(name) for name in powered], top, Path(spice), Path(verdict).parent)
        check = compare(read_drawn(Path(gds), top), intended)
    except UnreadableError as cause:
        check = Check("fail", str(cause))
    write_text(Path(verdict), json.dumps(asdict(check)))


if __name__ == "__main__":
    main(*sys.argv[1:])
