"""Stock LibreLane on sabinn's toolchain. Run alone, it hardens LibreLane's own `spm` example."""

import json
import shutil
import sys
from importlib.resources import files
from pathlib import Path

import click
import yaml

from sabinn.asic.flow.layout import Layout
from sabinn.asic.flow.toolchain import Toolchain
from sabinn.asic.signoff import drc
from sabinn.asic.tools import programs
from sabinn.util import process, workspace
from sabinn.util.paths import shell_safe_path

# The steps of the Classic flow that need Magic, Netgen, EQY or a Verilator newer than Debian's.
WITHOUT = [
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


def run_classic(config: dict, folder: Path, environment: Toolchain, *options: str | Path) -> Layout:
    """The Classic flow with its own settings, the whole cell library, and the foundry's KLayout rules."""
    pdk = environment.prepare()
    rules = {
        "KLAYOUT_DRC_RUNSET": str(drc.DECK),
        "KLAYOUT_DRC_DEFINES": dict.fromkeys(("feol", "beol", "offgrid"), "true")
        | dict.fromkeys(("floating_metal", "seal"), "false"),
    }
    meta = {"version": 2, "flow": "Classic", "substituting_steps": dict.fromkeys(WITHOUT)}
    (folder / "config.json").write_text(json.dumps({"meta": meta, **rules, **config}))
    command = [
        *environment.flow.command(pdk, folder),
        "--run-tag",
        "run",
        "--condensed",
        *options,
        shell_safe_path(folder) / "config.json",
    ]
    process.run("Stock LibreLane", command, folder / "engine.log", env=programs.launcher_environment())
    return Layout(config["DESIGN_NAME"], folder / "runs" / "run")


@click.command()
@click.option("--out", type=click.Path(path_type=Path), default="build/spm")
@click.option("--timing-libs", type=click.Path(path_type=Path))
def main(out: Path, timing_libs: Path | None) -> None:
    with workspace.claim(out) as space:
        shutil.rmtree(space.folder / "spm", ignore_errors=True)
        folder = Path(shutil.copytree(str(files("librelane") / "examples" / "spm"), space.folder / "spm"))
        config = yaml.safe_load((folder / "config.yaml").read_text())
        metrics = run_classic(config, folder, Toolchain.find(timing_libs=timing_libs)).metrics
    names = [
        "design__die__area",
        "route__drc_errors",
        "klayout__drc_error__count",
        "timing__setup__ws",
        "timing__hold__ws",
    ]
    for name in names:
        print(f"{name}: {metrics[name]}")
    sys.exit(bool(metrics["route__drc_errors"] or metrics["klayout__drc_error__count"]))


if __name__ == "__main__":
    main()
