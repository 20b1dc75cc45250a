"""Build one model with each style, with alkaid plus stock LibreLane, and as plain RTL; then time the compiler alone."""

import json
import sys
from itertools import pairwise
from pathlib import Path

import click
import numpy as np
from rivals import measure_stock_layout
from usage import measure, print_markdown

from sabinn import network
from sabinn.asic.flow.environment import Environment
from sabinn.design import load_design
from sabinn.plumbing import workspace
from sabinn.report.wording import quantity

STYLES = ("auto", "boundary", "parallel", "serial")
COLUMNS = {
    "die_area_mm2": "Die, mm²",
    "logic_area_um2": "Logic, µm²",
    "energy_per_prediction_pj": "Energy, pJ",
    "average_power_uw": "Power, µW",
    "seconds": "Time, s",
    "peak_mb": "Peak memory, MB",
}
# 208, about 2,080 and about 20,800 weights.
SHAPES = ((2, 8, 12, 6, 4, 1), (2, 26, 38, 22, 9, 1), (2, 84, 120, 66, 38, 1))


def build(name, design, folder, timing_libs):
    timing = ["--timing-libs", timing_libs] if timing_libs else []
    if name in STYLES:
        command = [sys.executable, "-m", "sabinn", "build", design, "--style", name, "--out", folder, *timing]
    else:
        command = [sys.executable, Path(__file__).with_name("rivals.py"), name, design, folder, *timing]
    used = vars(measure(command, folder.with_suffix(".log")))
    if name == "alkaid":
        return used | measure_stock_layout(load_design(design), folder, Environment.find(timing_libs=timing_libs))
    if name == "plain":
        return used | json.loads((folder / "result.json").read_text())
    return used | json.loads((folder / "report.json").read_text())["metrics"]


def cell(results, name, figure):
    value, base = results[name].get(figure), results.get("alkaid", {}).get(figure)
    return "" if value is None else quantity(value) + (f" ({value / base:.2g}×)" if base else "")


def random_model(shape):
    """Weights of ±1, with each neuron's kink at the median of its sums, so that none can be pruned."""
    generator = np.random.default_rng(0)
    values, layers = generator.integers(0, 64, (512, shape[0])), []
    for sources, neurons in pairwise(shape):
        weights = generator.choice([-1, 1], (sources, neurons))
        bias = generator.integers(-20, 20, neurons) - np.median(values @ weights, axis=0).astype(int)
        layers.append(network.Layer(tuple(map(tuple, weights.tolist())), tuple(bias.tolist())))
        values = np.clip(values @ weights + bias, 0, 32767)
    return network.Model(16, 16, tuple(network.Input(f"x{n}", 0, 63) for n in range(shape[0])), tuple(layers))


def scaling(folder):
    folder.mkdir()
    for model in map(random_model, SHAPES):
        path, cells = folder / f"{model.weight_count}.json", []
        path.write_text(network.to_json(model))
        for style in STYLES[1:]:
            out = folder / f"{style}-{model.weight_count}"
            used = measure(
                [sys.executable, "-m", "sabinn", "rtl", path, "--style", style, "--out", out], out.with_suffix(".log")
            )
            cells.append(f"{used.seconds:.1f} s, {used.peak_mb:.0f} MB")
        yield [f"{model.weight_count:,}", *cells]


@click.command(help=__doc__)
@click.argument("design", default="sabinn16")
@click.option("--out", type=click.Path(path_type=Path), default="build/benchmark", show_default=True)
@click.option("--timing-libs", type=click.Path(path_type=Path, resolve_path=True))
@click.option("--only", multiple=True, type=click.Choice([*STYLES, "alkaid", "plain", "scaling"]))
def main(design, out, timing_libs, only):
    wanted = only or (*STYLES, "alkaid", "plain", "scaling")
    Environment.find(timing_libs=timing_libs).prepare()
    with workspace.claim(out) as space:
        space.remove(*wanted)
        results = {name: build(name, design, space.folder / name, timing_libs) for name in wanted if name != "scaling"}
        if results:
            print_markdown(
                ["", *COLUMNS.values()], [[name, *(cell(results, name, f) for f in COLUMNS)] for name in results]
            )
        if "scaling" in wanted:
            print_markdown(["Weights", *STYLES[1:]], list(scaling(space.folder / "scaling")))


if __name__ == "__main__":
    main()
