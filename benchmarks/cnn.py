"""Synthesise the separable CNNs, or other designs; with --harden, also take each to a checked GDS."""

import json
import sys
from pathlib import Path

import click
from usage import measure, print_markdown

from sabinn.asic.flow import synthesis
from sabinn.design import load_design
from sabinn.pipeline import stages


def synthesised(name):
    with stages.temporary_block(load_design(name)) as (space, block):
        _, found = synthesis.stage(space, block.top, block.core.write(space.folder / "rtl"))
    figures = (block.core.model.product_count, block.latency_cycles, found["cells"], round(found["area_um2"]))
    return [name, block.core.form, *(f"{figure:,}" for figure in figures)]


def hardened(name, out):
    folder = out / Path(name).name
    used = measure([sys.executable, "-m", "sabinn", "build", name, "--out", folder], out / f"{folder.name}.log")
    metrics = json.loads((folder / "report.json").read_text())["metrics"]
    area, energy = metrics["die_area_mm2"], metrics["energy_per_prediction_pj"] / 1e6
    return [name, f"{area:.3f}", f"{energy:.2f}", f"{used.cpu_seconds:.0f}", f"{used.peak_mb:.0f}"]


@click.command(help=__doc__)
@click.argument("designs", nargs=-1)
@click.option("--harden", is_flag=True)
@click.option("--out", type=click.Path(path_type=Path), default="build/benchmark-cnn", show_default=True)
def main(designs, harden, out):
    designs = designs or ["cnn-fusion"]
    headings = ["Design", "Core", "Multiplications", "Cycles", "Cells", "Logic, µm²"]
    print_markdown(headings, [synthesised(name) for name in designs])
    if harden:
        headings = ["Design", "Die, mm²", "Energy, µJ", "Processor time, s", "Peak memory, MB"]
        print_markdown(headings, [hardened(name, out) for name in designs])


if __name__ == "__main__":
    main()
