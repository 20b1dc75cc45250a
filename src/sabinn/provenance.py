"""The versions and hashes that a report records."""

from importlib.metadata import version
from pathlib import Path
from typing import Any

from sabinn.asic import wheels
from sabinn.asic.chip import Chip
from sabinn.asic.pdk.assemble import Pdk
from sabinn.files import sha256
from sabinn.network import Model, fingerprint


def provenance(model: Model, model_file: Path, chip: Chip, pdk: Pdk) -> dict[str, dict[str, Any]]:
    tools = {name: version(name) for name in ("sabinn", "librelane", "pyosys", "klayout", "cf-precheck")}
    return {
        "model": {"fingerprint": fingerprint(model), "sha256": sha256(model_file)},
        "layout": {"gds_sha256": sha256(chip.layout.view("gds")), "geometry_sha256": chip.area["geometry_sha256"]},
        "tools": tools | {wheels.OPENROAD.label: wheels.OPENROAD.sha256},
        "pdk": {wheels.SKY130.label: wheels.SKY130.sha256} | pdk.timing.hashes,
    }
