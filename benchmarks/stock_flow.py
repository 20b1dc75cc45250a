"""Run stock LibreLane on sabinn's toolchain. As a script, this hardens LibreLane's own `spm` example."""

import json
import shutil
import sys
from importlib.resources import files
from pathlib import Path
from typing import Any

import click
import yaml

from sabinn.asic.flow.layout import Layout
from sabinn.asic.flow.toolchain import Toolchain
from sabinn.asic.signoff import drc
from sabinn.asic.tools import programs
from sabinn.util import process, workspace
from sabinn.util.paths import shell_safe_path

# The steps of the Classic flow that need Magic, Netgen, EQY or a Verilator newer than Debian's.
_OMITTED_STEPS = [
    "Verilator.Lint",
    "Checker.Lint*",
    "Magic.*",
    "Checker.MagicDRC",
    "Checker.IllegalOverlap",
    "Odb.CheckDesignAntennaProperties",
    "KLayout.XOR",
    "Checker.XOR",
    "Netgen.LVS",
    "Checker.LVS",
    "Yosys.EQY",
]
_RUN_TAG = "run"
_VIOLATION_METRICS = ["route__drc_errors", "klayout__drc_error__count"]
_PRINTED_METRICS = ["design__die__area", *_VIOLATION_METRICS, "timing__setup__ws", "timing__hold__ws"]


def classic_layout(top: str, folder: Path) -> Layout:
    """Return the layout that `run_classic` leaves in `folder`. Its files exist only as far as the flow got."""
    return Layout(top, folder / "runs" / _RUN_TAG)


def run_classic(config: dict[str, Any], folder: Path, toolchain: Toolchain, *options: str | Path) -> Layout:
    """Run the Classic flow with its own defaults, the whole cell library and the foundry's KLayout rules.

    `options` go to LibreLane's command line. Raises ToolError if the flow fails.
    """
    pdk = toolchain.prepare()
    rule_groups = {"feol": "true", "beol": "true", "offgrid": "true", "floating_metal": "false", "seal": "false"}
    rules = {"KLAYOUT_DRC_RUNSET": str(drc.DECK), "KLAYOUT_DRC_DEFINES": rule_groups}
    meta = {"version": 2, "flow": "Classic", "substituting_steps": dict.fromkeys(_OMITTED_STEPS)}
    (folder / "config.json").write_text(json.dumps({"meta": meta, **rules, **config}))
    command = [
        *toolchain.flow.command(pdk, folder),
        "--run-tag",
        _RUN_TAG,
        "--condensed",
        *options,
        shell_safe_path(folder) / "config.json",
    ]
    process.run("Stock LibreLane", command, folder / "engine.log", env=programs.launcher_environment())
    return classic_layout(config["DESIGN_NAME"], folder)


@click.command(help=__doc__)
@click.option("--out", type=click.Path(path_type=Path), default="build/spm")
@click.option("--timing-libs", type=click.Path(path_type=Path))
def main(out: Path, timing_libs: Path | None) -> None:
    with workspace.claim(out) as space:
        shutil.rmtree(space.folder / "spm", ignore_errors=True)
        folder = space.folder / "spm"
        shutil.copytree(str(files("librelane") / "examples" / "spm"), folder)
        config = yaml.safe_load((folder / "config.yaml").read_text())
        metrics = run_classic(config, folder, Toolchain.find(timing_libs=timing_libs)).metrics
    for name in _PRINTED_METRICS:
        print(f"{name}: {metrics[name]}")
    if any(metrics[name] for name in _VIOLATION_METRICS):
        sys.exit(1)


if __name__ == "__main__":
    main()
