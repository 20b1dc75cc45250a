"""The versions and hashes that a report records."""

import re
import shutil
import subprocess
from importlib.metadata import version
from pathlib import Path
from typing import Any

from sabinn.asic.flow.engine import Engine
from sabinn.asic.flow.layout import Layout
from sabinn.asic.measure.geometry import geometry_hash, read_gds
from sabinn.asic.pdk.assemble import Pdk
from sabinn.network import Model, fingerprint
from sabinn.util.files import sha256


def provenance(model: Model, model_file: Path, layout: Layout, pdk: Pdk, engine: Engine) -> dict[str, dict[str, Any]]:
    gds = layout.view("gds")
    tools = {name: version(name) for name in ("sabinn", "pyosys", "z3-solver", "klayout", "cf-precheck")}
    return {
        "model": {"fingerprint": fingerprint(model), "sha256": sha256(model_file)},
        "layout": {"gds_sha256": sha256(gds), "geometry_sha256": geometry_hash(read_gds(gds))},
        "tools": tools | engine.versions() | _system_tools(),
        "pdk": pdk.origin | pdk.timing.hashes,
    }


def _system_tools() -> dict[str, str]:
    found = {}
    for name, command in {"klayout (DRC)": ["klayout", "-b", "-v"], "iverilog": ["vvp", "-V"]}.items():
        if shutil.which(command[0]):
            output = subprocess.run(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True, check=False)
            found[name] = "".join(re.findall(r"\d+\.[\d.]+", output.stdout)[:1])
    return found
