"""Import every model of a folder, and print how each fares on rows that its import never saw.

A model's samples are the .npz of the same name beside it. Half of the rows are given to the import, which holds out a
part of them itself, and the other half is scored here. With --all-rows the import gets them all, and its own held-out
figures are shown. A model that is taken exactly is allowed no loss.
"""

import os
import tempfile
import time
from itertools import product
from pathlib import Path

import click
import numpy as np

import sabinn
from sabinn.frontends.reading import is_network_file, read_graph
from sabinn.pipeline import build
from sabinn.quantisation import scoring
from sabinn.quantisation.stored_samples import samples_for
from sabinn.report.model_tables import layer_records

HEADINGS = ("Model", "Taken", "Weights", "Input bits", "Weight bits", "Value bits", "Unseen rows", "Original")
HEADINGS += ("Integer", "Loss", "Allowed", "", "Seconds")
VERIFIED = ("Simulation", "Proof", "Seconds")
FEWEST_TO_HALVE = 20
FLOAT32_NOISE = 1e-5


def span(records, key):
    values = [record[key] for record in records if key in record] or [0]
    return f"{min(values)}" if min(values) == max(values) else f"{min(values)}–{max(values)}"


def figures(scores):
    """The original's, the integer model's, the loss, what is allowed, and the verdict."""
    if "accuracy" in scores:
        pair = [f"{scores[key]:.1%}" for key in ("original_accuracy", "accuracy")]
    elif "mae" in scores:
        pair = [f"MAE {scores[key]:.4g}" for key in ("original_mae", "mae")]
    else:
        pair = ["", f"{scores['agreement']:.1%} the same" if "agreement" in scores else ""]
    verdict = "met" if scores["loss"] <= scores["max_loss"] + FLOAT32_NOISE else "missed"
    return [str(scores["rows"]), *pair, f"{scores['loss']:.2%}", f"{scores['max_loss']:.0%}", verdict]


def original_outputs(path, model, rows, expected):
    """The framework's own, if the samples file has them as `expected`. A probability becomes a score about 0."""
    graph = read_graph(path)
    if expected is None:
        return scoring.float_outputs(graph, rows.x)
    outputs = expected.reshape(len(expected), -1).astype(np.float64)
    return outputs - 0.5 if graph.head == "sigmoid" and model.output.kind == "sign" else outputs


def row(path, out, all_rows, seed, input_range):
    samples = path.with_suffix(".npz")
    arrays = dict(np.load(samples)) if samples.exists() else {}
    order = np.random.default_rng(seed).permutation(len(arrays.get("x", ())))
    whole = all_rows or len(order) < FEWEST_TO_HALVE
    parts = (order, order) if whole else np.array_split(order, 2)
    given, kept = ({key: arrays[key][part] for key in ("x", "y", "expected") if key in arrays} for part in parts)
    arguments = (samples,) if arrays and whole else (given.get("x"), given.get("y"))
    ranges, start = [input_range] if input_range and not arrays else (), time.process_time()
    model = sabinn.import_model(path, *arguments, out=out / path.stem, input_ranges=ranges).model
    seconds, scores = time.process_time() - start, model.accuracy.get("held_out", {})
    # An import that has no loss of its own to report has used none of the rows.
    if arrays and not (whole and "loss" in scores):
        rows = samples_for(model, kept["x"], kept.get("y"), ())
        original = original_outputs(path, model, rows, kept.get("expected"))
        scores = {"max_loss": scores.get("max_loss", 0)} | scoring.score(model, rows, original)
    layers = layer_records(model)[1:]
    sizes = [f"{model.weight_count:,}", str(model.input_bits), span(layers, "weight_bits")]
    sizes.append(span(layers[:-1] or layers, "value_bits"))
    return [
        model.provenance["imported"]["method"],
        *sizes,
        *(figures(scores) if scores else [""] * 6),
        f"{seconds:.0f}",
    ]


def verified(folder):
    """What `sabinn verify` says, and the processor time that it takes with its tools."""
    start = sum(os.times()[:4])
    checks = build.verify(sabinn.load_design(folder))
    return [checks["rtl_simulation"].status, checks["equivalence"].status, f"{sum(os.times()[:4]) - start:.0f}"]


@click.command(help=__doc__)
@click.argument("folder", type=click.Path(exists=True, file_okay=False, path_type=Path))
@click.option("--out", type=click.Path(path_type=Path), help="Keep each design in a folder here.")
@click.option("--only", multiple=True, metavar="NAME", help="Only the models whose names hold this.")
@click.option("--all-rows", is_flag=True, help="Give the import every row.")
@click.option("--seed", "seeds", default=[0], multiple=True, help="For the halving of the rows. Each gives a line.")
@click.option("--input-range", type=(float, float), metavar="LOW HIGH", help="For the models that have no samples.")
@click.option("--verify", is_flag=True, help="Also simulate and prove each one's Verilog.")
def main(folder, out, only, all_rows, seeds, input_range, verify):
    headings = HEADINGS + VERIFIED * verify
    print("| " + " | ".join(headings) + " |\n" + "|---" * len(headings) + "|")
    with tempfile.TemporaryDirectory() as scratch:
        for path, seed in product(sorted(folder.iterdir()), seeds):
            if path.suffix == ".npz" or not is_network_file(path) or not any(n in path.stem for n in only or [""]):
                continue
            try:
                cells = row(path, out or Path(scratch), all_rows, seed, input_range)
                cells += verified((out or Path(scratch)) / path.stem) if verify else []
            except sabinn.InputError as error:
                cells = [f"refused: {str(error).removeprefix(f'{path}: ')}", *[""] * (len(headings) - 2)]
            print("| " + " | ".join([path.stem, *cells]) + " |", flush=True)


if __name__ == "__main__":
    main()
