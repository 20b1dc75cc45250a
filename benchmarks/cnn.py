"""Synthesise designs, by default cnn-fusion, and print their size and latency."""

import json
from pathlib import Path

import click
from usage import SABINN, measure, print_markdown

from sabinn.asic.flow import synthesis
from sabinn.design import load_design
from sabinn.pipeline import stages

_SYNTHESIS_HEADINGS = ["Design", "Core", "Multiplications", "Cycles", "Cells", "Logic, µm²"]
_BUILD_HEADINGS = ["Design", "Die, mm²", "Energy, µJ", "CPU time, s", "Peak memory, MB"]


def synthesis_row(name: str) -> list[str]:
    with stages.temporary_block(load_design(name)) as (space, block):
        sources = block.core.write(space.folder / "rtl")
        _, statistics = synthesis.stage(space, block.top, sources)
    counts = [block.core.model.product_count, block.latency_cycles, statistics["cells"], round(statistics["area_um2"])]
    return [name, block.core.form, *(f"{count:,}" for count in counts)]


def build_row(name: str, out: Path) -> list[str]:
    folder = out / Path(name).name
    usage = measure([*SABINN, "build", name, "--out", folder], out / f"{folder.name}.log")
    metrics = json.loads((folder / "report.json").read_text())["metrics"]
    area_mm2 = metrics["die_area_mm2"]
    energy_uj = metrics["energy_per_prediction_pj"] / 1e6
    return [name, f"{area_mm2:.3f}", f"{energy_uj:.2f}", f"{usage.cpu_seconds:.0f}", f"{usage.peak_mb:.0f}"]


@click.command(help=__doc__)
@click.argument("designs", nargs=-1)
@click.option("--harden", is_flag=True, help="Also build each design to a checked GDS.")
@click.option("--out", type=click.Path(path_type=Path), default="build/benchmark-cnn", show_default=True)
def main(designs: tuple[str, ...], harden: bool, out: Path) -> None:
    designs = designs or ("cnn-fusion",)
    print_markdown(_SYNTHESIS_HEADINGS, [synthesis_row(name) for name in designs])
    if harden:
        print_markdown(_BUILD_HEADINGS, [build_row(name, out) for name in designs])


if __name__ == "__main__":
    main()
