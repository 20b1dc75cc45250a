"""Tests of the shipped RC extraction rules in OpenRCX."""

import os
import subprocess
from pathlib import Path

from sabinn.asic.pdk import timing, views
from sabinn.asic.tools import programs

SCRIPT = """
read_lef {{{lef}}}
read_def {{{layout}}}
make_tracks
define_process_corner -ext_model_index 0 only
extract_parasitics -ext_model_file {{{rules}}} -lef_res
write_spef wires.spef
"""


def test_extraction_does_not_read_uninitialised_memory(tmp_path):
    lef = next(views.cell_views().rglob("*nom.tlef"))
    layout = Path(__file__).with_name("three_wires.def")
    (tmp_path / "run.tcl").write_text(SCRIPT.format(lef=lef, layout=layout, rules=timing.estimated().rules["nom"]))
    poisoned_heap = {"GLIBC_TUNABLES": "glibc.malloc.tcache_count=0:glibc.malloc.perturb=200"}
    variables = os.environ | programs.launcher_environment() | poisoned_heap
    subprocess.run(["openroad", "-exit", "run.tcl"], cwd=tmp_path, env=variables, check=True)
    assert (tmp_path / "wires.spef").read_text().count("*D_NET") == 3
