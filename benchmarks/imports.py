"""Import every model in a folder, and score each on samples that its import did not see.

A model's samples are in the .npz file of the same name. The import gets half of them, of which it holds out a part
itself, and this script scores the other half. With --all-rows the import gets them all, and its own held-out scores
are shown. A model that is imported exactly has an accuracy budget of zero.
"""

import os
import tempfile
import time
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from typing import Any

import click
import numpy as np

import sabinn
from sabinn.frontends.reading import is_network_file, read_graph
from sabinn.network import Model
from sabinn.pipeline import build
from sabinn.quantisation import scoring
from sabinn.quantisation.stored_samples import samples_for
from sabinn.report.model_tables import layer_records

_SIZE_HEADINGS = ["Weights", "Input bits", "Weight bits", "Activation bits", "Estimated area, µm²"]
_SCORE_HEADINGS = ["Unseen rows", "Original", "Integer", "Loss", "Balanced loss", "Allowed", ""]
_IMPORT_HEADINGS = ["Model", "Method", *_SIZE_HEADINGS, *_SCORE_HEADINGS, "Seconds"]
_VERIFY_HEADINGS = ["Simulation", "Proof", "Seconds"]
_MIN_SAMPLES_TO_SPLIT = 20
_FLOAT32_TOLERANCE = 1e-5

# The samples `x` and, if the file has them, their labels `y` and the framework's own outputs `expected`.
SampleArrays = dict[str, np.ndarray]


@dataclass(frozen=True)
class ImportOptions:
    all_rows: bool
    seed: int
    input_range: tuple[float, float] | None


def _load_arrays(path: Path) -> SampleArrays:
    if not path.exists():
        return {}
    with np.load(path) as file:
        return {key: file[key] for key in ("x", "y", "expected") if key in file}


def _select(arrays: SampleArrays, indices: np.ndarray) -> SampleArrays:
    return {key: array[indices] for key, array in arrays.items()}


def _original_outputs(path: Path, model: Model, x: np.ndarray, expected: np.ndarray | None) -> np.ndarray:
    """Return the framework's own outputs if the samples file has them, or else those of the float graph."""
    graph = read_graph(path)
    if expected is None:
        return scoring.float_outputs(graph, x)
    outputs = expected.reshape(len(expected), -1).astype(np.float64)
    if graph.head == "sigmoid" and model.output.kind == "sign":
        # The framework gives a probability, but scoring decides by the sign.
        return outputs - 0.5
    return outputs


def _score(path: Path, model: Model, arrays: SampleArrays) -> dict[str, Any]:
    samples = samples_for(model, arrays["x"], arrays.get("y"), ())
    original = _original_outputs(path, model, samples.x, arrays.get("expected"))
    scores = scoring.score(model, samples, original)
    if model.class_count:
        predicted = scoring.predictions(model, samples.x)
        scores["lost_classes"] = np.setdiff1d(scoring.classes_of(original), predicted).tolist()
    return scores


def _width_range(layers: list[dict[str, Any]], key: str) -> str:
    widths = [layer[key] for layer in layers if key in layer] or [0]
    if min(widths) == max(widths):
        return str(widths[0])
    return f"{min(widths)}–{max(widths)}"


def _size_cells(model: Model) -> list[str]:
    _, *layers = layer_records(model)
    hidden_layers = layers[:-1] or layers
    area = model.provenance["imported"].get("estimated_area_um2")
    return [
        f"{model.weight_count:,}",
        str(model.input_bits),
        _width_range(layers, "weight_bits"),
        _width_range(hidden_layers, "value_bits"),
        f"{area:,}" if area else "",
    ]


def _score_cells(scores: dict[str, Any]) -> list[str]:
    if not scores:
        return [""] * len(_SCORE_HEADINGS)
    original = ""
    integer = ""
    if "accuracy" in scores:
        original = f"{scores['original_accuracy']:.1%}"
        integer = f"{scores['accuracy']:.1%}"
    elif "mae" in scores:
        original = f"MAE {scores['original_mae']:.4g}"
        integer = f"MAE {scores['mae']:.4g}"
    elif "agreement" in scores:
        integer = f"{scores['agreement']:.1%} the same"
    verdict = "met" if scoring.meets_loss(scores, scores["max_loss"] + _FLOAT32_TOLERANCE) else "missed"
    losses = [f"{scores[key]:.2%}" if key in scores else "" for key in ("loss", "balanced_loss")]
    return [str(scores["rows"]), original, integer, *losses, f"{scores['max_loss']:.0%}", verdict]


def import_and_score(path: Path, design_folder: Path, options: ImportOptions) -> list[str]:
    """Import a model into `design_folder`, and return its table cells. Raises InputError if it is refused."""
    samples_file = path.with_suffix(".npz")
    arrays = _load_arrays(samples_file)
    order = np.random.default_rng(options.seed).permutation(len(arrays.get("x", ())))
    is_split = not options.all_rows and len(order) >= _MIN_SAMPLES_TO_SPLIT
    test_indices = order

    start = time.process_time()
    if is_split:
        import_indices, test_indices = np.array_split(order, 2)
        given = _select(arrays, import_indices)
        design = sabinn.import_model(path, given["x"], given.get("y"), out=design_folder)
    elif arrays:
        design = sabinn.import_model(path, samples_file, out=design_folder)
    else:
        ranges = [options.input_range] if options.input_range else []
        design = sabinn.import_model(path, out=design_folder, input_ranges=ranges)
    seconds = time.process_time() - start

    model = design.model
    scores = model.accuracy.get("held_out", {})
    # An exact import has used none of the samples.
    has_unseen_samples = is_split or not scores or scores.get("exact")
    if arrays and has_unseen_samples:
        scores = {"max_loss": scores.get("max_loss", 0)} | _score(path, model, _select(arrays, test_indices))
    return [model.provenance["imported"]["method"], *_size_cells(model), *_score_cells(scores), f"{seconds:.0f}"]


def _cpu_seconds() -> float:
    times = os.times()
    return times.user + times.system + times.children_user + times.children_system


def verify_design(design_folder: Path) -> list[str]:
    """Return the verdicts of `sabinn verify`, and the CPU time that it takes with its tools."""
    start = _cpu_seconds()
    checks = build.verify(sabinn.load_design(design_folder))
    return [checks["rtl_simulation"].status, checks["equivalence"].status, f"{_cpu_seconds() - start:.0f}"]


def _model_files(folder: Path, only: tuple[str, ...]) -> list[Path]:
    paths = [path for path in sorted(folder.iterdir()) if path.suffix != ".npz" and is_network_file(path)]
    if not only:
        return paths
    return [path for path in paths if any(name in path.stem for name in only)]


def _print_row(cells: list[str]) -> None:
    print(f"| {' | '.join(cells)} |", flush=True)


@click.command(help=__doc__)
@click.argument("folder", type=click.Path(exists=True, file_okay=False, path_type=Path))
@click.option("--out", type=click.Path(path_type=Path), help="Keep each design in a folder here.")
@click.option("--only", multiple=True, metavar="NAME", help="Import only the models whose names contain this.")
@click.option("--all-rows", is_flag=True, help="Give the import every sample.")
@click.option("--seed", "seeds", default=[0], multiple=True, help="Seed the split of the samples. Each gives a row.")
@click.option("--input-range", type=(float, float), metavar="LOW HIGH", help="Assume this if a model has no samples.")
@click.option("--verify", is_flag=True, help="Also simulate and prove each model's Verilog.")
def main(
    folder: Path,
    out: Path | None,
    only: tuple[str, ...],
    all_rows: bool,
    seeds: tuple[int, ...],
    input_range: tuple[float, float] | None,
    verify: bool,
) -> None:
    headings = _IMPORT_HEADINGS + _VERIFY_HEADINGS if verify else _IMPORT_HEADINGS
    _print_row(headings)
    _print_row(["---"] * len(headings))
    with tempfile.TemporaryDirectory() as scratch:
        for path, seed in product(_model_files(folder, only), seeds):
            design_folder = (out or Path(scratch)) / path.stem
            try:
                cells = import_and_score(path, design_folder, ImportOptions(all_rows, seed, input_range))
                if verify:
                    cells += verify_design(design_folder)
            except sabinn.InputError as error:
                reason = str(error).removeprefix(f"{path}: ")
                cells = [f"refused: {reason}"] + [""] * (len(headings) - 2)
            _print_row([path.stem, *cells])


if __name__ == "__main__":
    main()
