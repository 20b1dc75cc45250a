"""A user's network file as an integer model, with a measure of what that lost."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from sabinn.frontends.graph import Graph
from sabinn.frontends.reading import read_graph
from sabinn.network import IntArray, Model, ModelError
from sabinn.network.model import MAX_WEIGHTS
from sabinn.quantisation import meaning, notes, scoring
from sabinn.quantisation import prequantised as exact
from sabinn.quantisation.ptq import Terms, quantise
from sabinn.quantisation.ranges import Box, normalised_ranges
from sabinn.quantisation.request import Request
from sabinn.quantisation.windows import with_windows
from sabinn.samples import Expected, Samples, load_samples
from sabinn.util.errors import InputError
from sabinn.util.files import sha256

_MOST_HELD_OUT, _MOST_SEARCHED = 5000, 6000
# However many rows are held out, the loss should hold on a set of this size.
_MOST_TESTED_ON = 1000
_LEAST_AGREEMENT = 0.98


@dataclass(frozen=True, eq=False)
class _Result:
    model: Model
    record: dict[str, Any]
    notes: list[str]


def _allowed(graph: Graph, request: Request, labelled: bool) -> float:
    if request.max_loss is not None:
        return request.max_loss / 100
    return 0.01 if labelled or graph.output == "numbers" else 0.02


def _split(samples: Samples) -> tuple[IntArray, IntArray]:
    """The rows to search on, and a third to hold out. Equal rows stay together, or the held-out ones would be seen."""
    rng = np.random.default_rng(0)
    _, kinds = np.unique([row.tobytes() for row in samples.x[: 20 * _MOST_SEARCHED]], return_inverse=True)
    places = rng.permutation(kinds.max() + 1)[kinds]
    held = places < min((kinds.max() + 2) // 3, _MOST_HELD_OUT)
    order = np.argsort(places, kind="stable")
    return order[~held[order]][:_MOST_SEARCHED], order[held[order]][: 2 * _MOST_HELD_OUT]


def _scored(graph: Graph, model: Model, rows: Samples, allowed: float) -> Model:
    scores = scoring.score(model, rows, scoring.float_outputs(graph, rows.x))
    scores |= {"max_loss": allowed, "met": scores["loss"] <= allowed + 1e-12}
    return replace(model, accuracy={"held_out": scores})


def _exactly(graph: Graph, samples: Samples | None, request: Request) -> _Result:
    record, said, unseen = {"method": "exact"}, ["The model is quantised already, and is taken exactly."], samples
    if not exact.needs_samples(graph):
        model = exact.lower_exactly(graph, None)
        said += ["Its inputs have their own ranges, so --input-range is not used."] * bool(request.input_ranges)
    elif samples:
        searched, held = _split(samples)
        model, unseen = exact.lower_exactly(graph, samples.x[searched]), samples[held] if len(held) else None
        said.append("Only its inputs are not, and their steps are chosen from the samples.")
    else:
        ends = Box.of(graph, request.input_ranges, False).ends.T if request.input_ranges else None
        model = exact.lower_exactly(graph, ends)
        said.append("Only its inputs are not. Their steps come from the ranges; agreement on real inputs is unknown.")
    if unseen:
        rows = unseen[np.random.default_rng(0).permutation(len(unseen.x))[:_MOST_HELD_OUT]]
        if exact.needs_samples(graph):
            model = _scored(graph, model, rows, _allowed(graph, request, rows.y is not None))
        elif rows.y is not None:
            # The float graph only comes near the file's integer kernels, so it is no original to compare with.
            model = replace(model, accuracy={"held_out": scoring.score(model, rows)})
    return _Result(model, record, said)


def _on_samples(graph: Graph, samples: Samples, request: Request) -> _Result:
    searched, held = _split(samples)
    if len(searched) < 2 or not len(held):
        raise InputError(f"{samples.source} has under 3 different rows; give some hundreds, or --input-range")
    allowed, rows = _allowed(graph, request, samples.y is not None), samples[searched]
    labels = None if graph.output == "numbers" else rows.classes(max(2, meaning.output_count(graph)))
    found = quantise(graph, rows.x, Terms(allowed, min(len(held), _MOST_TESTED_ON), labels))
    model = _scored(graph, found.model, samples[held], allowed)
    said = notes.doubts(model, found.assured) + ["With samples, --input-range is not used."] * bool(
        request.input_ranges
    )
    return _Result(model, {"method": "samples", "rows_searched": len(searched)}, said)


def _on_ranges(path: Path, graph: Graph, request: Request) -> _Result:
    ranges = request.input_ranges or normalised_ranges(path, graph)
    box = Box.of(graph, ranges, graph.nodes[0].kind in ("dense", "reshape"))
    rng, allowed, decides = np.random.default_rng(0), _allowed(graph, request, False), graph.output != "numbers"
    rows, near = box.anywhere(rng), box.near_boundary(rng) if decides else None
    if decides and near is None:
        only = scoring.classes_of(scoring.float_outputs(graph, rows[:1]))[0]
        raise InputError(f"--input-range: the network gives class {only} throughout; check them, or give --samples")
    if near is not None:
        rows = rng.permutation(np.concatenate([near, rows[: len(near) // 2]]))
    model = quantise(graph, rows, Terms(allowed, _MOST_TESTED_ON, None, box.ends, box.whole)).model
    record: dict[str, Any] = {"method": "ranges", "input_ranges": [*map(list, ranges)]} | _agreement(
        graph, model, box, rng
    )
    if record.get("agreement_in_worse_class", 1) < min(_LEAST_AGREEMENT, 1 - allowed):
        raise InputError(
            f"the integer model repeats only {record['agreement_in_worse_class']:.1%} of the original's answers in "
            "one class; give --samples, narrow the input ranges, or train with weights of more even size"
        )
    return _Result(model, record, notes.whole_numbers(box.whole, ranges))


def _agreement(graph: Graph, model: Model, box: Box, rng: np.random.Generator) -> dict[str, Any]:
    """On fresh rows."""
    rows = box.anywhere(rng)
    outputs, given = scoring.float_outputs(graph, rows), scoring.predictions(model, rows)
    if graph.output == "numbers":
        return {"samples": len(rows), "deviation": scoring.score(model, Samples("", rows), outputs)["deviation"]}
    wanted = scoring.classes_of(outputs)
    # A class that shows only a few times has no share worth the name.
    common = np.flatnonzero(np.bincount(wanted) >= min(100, np.bincount(wanted).max()))
    worst = float(min(np.mean(given == wanted), *(np.mean(given[wanted == value] == value) for value in common)))
    found = {"samples": len(rows), "agreement": float(np.mean(given == wanted)), "agreement_in_worse_class": worst}
    if (near := box.near_boundary(rng)) is not None:
        scores = scoring.score(model, Samples("", near), scoring.float_outputs(graph, near))
        found["agreement_near_boundary"] = scores["agreement"]
    return found


def _convert(path: Path, graph: Graph, samples: Samples | None, request: Request) -> _Result:
    if (count := sum(node.weights.size for node in graph.nodes if node.weights is not None)) > MAX_WEIGHTS:
        raise InputError(f"layers: hold {count} weights; the limit is {MAX_WEIGHTS}, so shrink them")
    quantised = exact.is_quantised(graph)
    # With ranges alone, one plain output has always been a yes or no.
    yes_or_no = not (samples or quantised or graph.output) and meaning.output_count(graph) == 1
    graph, assumed = meaning.decide(graph, samples, request.output, quantised, yes_or_no)
    if samples and graph.output == "numbers":
        # Labels of classes say nothing of scores.
        scores = samples.y is not None and samples.y.shape[1] == 1 < meaning.output_count(graph)
        samples = replace(samples, y=None) if scores else samples
        samples.numbers(meaning.output_count(graph))
    elif samples:
        samples.classes(max(2, meaning.output_count(graph)))
    if quantised:
        result = _exactly(graph, samples, request)
    else:
        result = _on_samples(graph, samples, request) if samples else _on_ranges(path, graph, request)
    model = with_windows(result.model, samples) if samples else result.model
    return _Result(model, result.record, [*(samples.notes if samples else ()), *assumed, *result.notes])


def import_network(path: Path, request: Request) -> Model:
    """Its provenance has the record under `imported`. Raises InputError."""
    graph, samples = read_graph(path), None
    levels = graph.input_grid if graph.input_grid and graph.input_grid.high - graph.input_grid.low == 255 else None
    if request.samples is not None:
        expected = Expected(graph.sample_shape, meaning.output_count(graph), request.classes, levels)
        samples = load_samples(request.samples, expected, request.labels)
    try:
        result = _convert(path, graph, samples, request)
    except (ModelError, InputError) as error:
        named = samples is not None and str(error).startswith(samples.source)
        raise InputError(str(error) if named else f"{path}: {error}") from None
    except MemoryError:
        raise InputError(f"{path}: takes more memory to import than there is; shrink the network") from None
    record = {"file": notes.printable(path.name), "sha256": sha256(path), **result.record}
    record["notes"] = [notes.printable(note) for note in result.notes]
    if levels:
        record["input_levels"] = {"step": levels.step, "zero": levels.zero, "low": levels.low, "high": levels.high}
    if samples and samples.names:
        record["classes"] = list(samples.names)
    return replace(result.model, provenance={"imported": record})
