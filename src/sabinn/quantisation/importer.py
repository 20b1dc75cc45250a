"""Import a user's model file as an integer model, and measure what the conversion lost."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from sabinn.frontends.graph import Graph
from sabinn.frontends.reading import read_graph
from sabinn.network import IntArray, Model, ModelError
from sabinn.network.model import MAX_WEIGHTS
from sabinn.quantisation import input_checks, notes, prequantised, reference, scoring
from sabinn.quantisation.output_kind import class_count, output_count, with_output_kind
from sabinn.quantisation.ptq import AccuracyBudget, quantise
from sabinn.quantisation.request import ImportRequest
from sabinn.quantisation.stored_samples import with_stored_samples
from sabinn.quantisation.synthetic_samples import RangeSampler, declared_ranges, probe_inputs, ranges_from_normalisation
from sabinn.samples import Samples, SampleSpec, load_samples
from sabinn.util.errors import InputError
from sabinn.util.files import sha256

_DEFAULT_MAX_LOSS = 0.01
# Without labels every changed class counts as a loss, though many are no worse.
_DEFAULT_MAX_CHANGED_CLASSES = 0.02
_MAX_SAMPLES_CONSIDERED = 120_000
_MAX_CALIBRATION_SAMPLES = 6000
_MAX_HELD_OUT_SAMPLES = 5000
# However many samples are held out, the accuracy budget should hold on a test set of this size.
_MAX_TEST_SIZE = 1000
# An import from ranges fails if a class agrees less often than this, and less often than the budget allows.
_MIN_AGREEMENT = 0.98
# The agreement of a rarer class is too noisy to report.
_MIN_SAMPLES_PER_CLASS = 100
_EIGHT_BIT_SPAN = 255
_REFERENCE_SAMPLES = 300


@dataclass(frozen=True, eq=False)
class _Conversion:
    """An integer model, the entries for its provenance, and notes for the user."""

    model: Model
    record: dict[str, Any]
    notes: list[str]


def _max_loss(graph: Graph, request: ImportRequest, *, has_labels: bool) -> float:
    """Return the accuracy budget as a fraction."""
    if request.max_loss is not None:
        return request.max_loss / 100
    return _DEFAULT_MAX_LOSS if has_labels or graph.output == "numbers" else _DEFAULT_MAX_CHANGED_CLASSES


def _split(samples: Samples) -> tuple[IntArray, IntArray]:
    """Return the shuffled indices of the calibration samples, and of a third that is held out.

    Duplicates stay together, or calibration would see held-out samples.
    """
    _, identities = np.unique([row.tobytes() for row in samples.x[:_MAX_SAMPLES_CONSIDERED]], return_inverse=True)
    distinct_count = identities.max() + 1
    ranks = np.random.default_rng(0).permutation(distinct_count)[identities]
    order = np.argsort(ranks, kind="stable")
    is_held_out = ranks[order] < min((distinct_count + 1) // 3, _MAX_HELD_OUT_SAMPLES)
    return order[~is_held_out][:_MAX_CALIBRATION_SAMPLES], order[is_held_out][: 2 * _MAX_HELD_OUT_SAMPLES]


def _with_held_out_scores(graph: Graph, model: Model, held_out: Samples, max_loss: float) -> Model:
    scores = scoring.score(model, held_out, scoring.float_outputs(graph, held_out.x))
    scores |= {"max_loss": max_loss, "met": scores["loss"] <= max_loss + 1e-12}
    return replace(model, accuracy={"held_out": scores})


def _convert_prequantised(graph: Graph, samples: Samples | None, request: ImportRequest) -> _Conversion:
    """Take a quantised network exactly. Only if it leaves its inputs in floating point can anything be lost."""
    messages = ["The model is quantised already, and is taken exactly."]
    has_float_inputs = prequantised.needs_samples(graph)
    held_out = samples
    if not has_float_inputs:
        model = prequantised.lower_exactly(graph, None)
        if request.input_ranges:
            messages.append("Its inputs have their own ranges, so --input-range is not used.")
    elif samples:
        calibration_indices, held_out_indices = _split(samples)
        model = prequantised.lower_exactly(graph, samples.x[calibration_indices])
        held_out = samples[held_out_indices] if len(held_out_indices) else None
        messages.append("Only its inputs are not, and their steps are chosen from the samples.")
    else:
        extremes = None
        if request.input_ranges:
            extremes = declared_ranges(graph, request.input_ranges, allow_integers=False).ends.T
        model = prequantised.lower_exactly(graph, extremes)
        messages.append(
            "Only its inputs are not. Their steps come from the ranges; agreement on real inputs is unknown."
        )

    if held_out:
        held_out = held_out[np.random.default_rng(0).permutation(len(held_out.x))[:_MAX_HELD_OUT_SAMPLES]]
        has_labels = held_out.y is not None
        if has_float_inputs:
            model = _with_held_out_scores(graph, model, held_out, _max_loss(graph, request, has_labels=has_labels))
        elif has_labels:
            # The float graph only approximates the file's integer kernels, so it is no reference.
            model = replace(model, accuracy={"held_out": scoring.score(model, held_out)})
    return _Conversion(model, {"method": "exact"}, messages)


def _convert_with_samples(graph: Graph, samples: Samples, request: ImportRequest) -> _Conversion:
    calibration_indices, held_out_indices = _split(samples)
    if len(calibration_indices) < 2 or not len(held_out_indices):
        raise InputError(f"{samples.source} has under 3 different rows; give some hundreds, or --input-range")
    max_loss = _max_loss(graph, request, has_labels=samples.y is not None)
    budget = AccuracyBudget(max_loss, test_size=min(len(held_out_indices), _MAX_TEST_SIZE))
    calibration = samples[calibration_indices]
    labels = None if graph.output == "numbers" else calibration.class_labels(class_count(graph))
    result = quantise(graph, calibration.x, budget, labels)

    model = _with_held_out_scores(graph, result.model, samples[held_out_indices], max_loss)
    messages = notes.held_out_warnings(model, within_budget=result.within_budget)
    if request.input_ranges:
        messages.append("With samples, --input-range is not used.")
    return _Conversion(
        model,
        {"method": "samples", "rows_searched": len(calibration_indices), "estimated_area_um2": round(result.area_um2)},
        messages,
    )


def _agreement_on_new_samples(graph: Graph, model: Model, sampler: RangeSampler) -> dict[str, Any]:
    """Compare the integer model with the original on synthetic samples that calibration has not seen."""
    samples = sampler.uniform()
    outputs = scoring.float_outputs(graph, samples)
    if graph.output == "numbers":
        return {"samples": len(samples), "deviation": scoring.score(model, Samples("", samples), outputs)["deviation"]}

    classes = scoring.classes_of(outputs)
    agrees = scoring.predictions(model, samples) == classes
    class_sizes = np.bincount(classes)
    common_classes = np.flatnonzero(class_sizes >= min(_MIN_SAMPLES_PER_CLASS, class_sizes.max()))
    worst = min(np.mean(agrees), *(np.mean(agrees[classes == value]) for value in common_classes))
    record = {"samples": len(samples), "agreement": float(np.mean(agrees)), "agreement_in_worse_class": float(worst)}
    near = sampler.near_boundary()
    if near is not None:
        scores = scoring.score(model, Samples("", near), scoring.float_outputs(graph, near))
        record["agreement_near_boundary"] = scores["agreement"]
    return record


def _convert_with_ranges(path: Path, graph: Graph, request: ImportRequest) -> _Conversion:
    given = request.input_ranges or ranges_from_normalisation(path, graph)
    ranges = declared_ranges(graph, given, allow_integers=graph.nodes[0].kind in ("dense", "reshape"))
    sampler = RangeSampler(graph, ranges)
    samples = sampler.uniform()
    if graph.output != "numbers":
        near = sampler.near_boundary()
        if near is None:
            only = scoring.classes_of(scoring.float_outputs(graph, samples[:1]))[0]
            raise InputError(f"--input-range: the network gives class {only} throughout; check them, or give --samples")
        samples = sampler.rng.permutation(np.concatenate([near, samples[: len(near) // 2]]))
    max_loss = _max_loss(graph, request, has_labels=False)
    model = quantise(graph, samples, AccuracyBudget(max_loss, _MAX_TEST_SIZE), ranges=ranges).model

    agreement = _agreement_on_new_samples(graph, model, sampler)
    worst = agreement.get("agreement_in_worse_class", 1)
    if worst < min(_MIN_AGREEMENT, 1 - max_loss):
        raise InputError(
            f"the integer model repeats only {worst:.1%} of the original's answers in "
            "one class; give --samples, narrow the input ranges, or train with weights of more even size"
        )
    record = {"method": "ranges", "input_ranges": [list(ends) for ends in given], **agreement}
    return _Conversion(model, record, notes.integer_input_notes(ranges.is_integer, given))


def _with_checked_labels(graph: Graph, samples: Samples) -> Samples:
    """Return the samples with only such labels as suit the graph's output. Raises InputError for malformed ones."""
    if graph.output != "numbers":
        samples.class_labels(class_count(graph))
        return samples
    if samples.y is not None and samples.y.shape[1] == 1 and output_count(graph) > 1:
        # Class labels say nothing about the values of the scores.
        samples = replace(samples, y=None)
    samples.regression_targets(output_count(graph))
    return samples


def _reference_samples(path: Path, graph: Graph, samples: Samples | None, request: ImportRequest) -> Samples:
    """Return the rows on which the reading of the file is checked: some of the samples, or else random ones."""
    if samples:
        return samples[np.random.default_rng(0).permutation(len(samples.x))[:_REFERENCE_SAMPLES]]
    ranges = request.input_ranges or ranges_from_normalisation(path, graph)
    return Samples("", probe_inputs(graph, ranges, _REFERENCE_SAMPLES))


def _convert(path: Path, graph: Graph, samples: Samples | None, request: ImportRequest) -> _Conversion:
    weight_count = sum(node.weights.size for node in graph.nodes if node.weights is not None)
    if weight_count > MAX_WEIGHTS:
        raise InputError(f"layers: hold {weight_count} weights; the limit is {MAX_WEIGHTS}, so shrink them")
    is_quantised = prequantised.is_quantised(graph)
    is_exact = is_quantised and not prequantised.needs_samples(graph)
    outliers = input_checks.find_outliers(samples) if samples else None
    inliers = samples[np.flatnonzero(~outliers.rows)] if samples and outliers else None
    probe = _reference_samples(path, graph, inliers, request)
    check = None if is_exact else reference.check_reading(path, graph, probe.x, probe.expected)
    graph, assumptions = with_output_kind(graph, samples, request.output, is_quantised=is_quantised)
    if samples and outliers:
        samples = _with_checked_labels(graph, samples)
        inliers = samples[np.flatnonzero(~outliers.rows)]

    if is_quantised:
        conversion = _convert_prequantised(graph, inliers, request)
    elif inliers:
        conversion = _convert_with_samples(graph, inliers, request)
    else:
        conversion = _convert_with_ranges(path, graph, request)
    if check is None:
        check = reference.check_exact_conversion(path, graph, conversion.model, probe.x, probe.expected)
    record = {**conversion.record, "reference": check.record}
    messages = [*assumptions, *check.notes, *conversion.notes]
    if not samples or not outliers:
        return _Conversion(conversion.model, record, messages)
    inputs = input_checks.describe_inputs(conversion.model, samples)
    return _Conversion(
        with_stored_samples(inputs.model, samples),
        record | inputs.record,
        [*samples.notes, *outliers.notes, *messages, *inputs.notes],
    )


def import_network(path: Path, request: ImportRequest) -> Model:
    """Return the integer model of a Keras, TFLite or ONNX file. Raises InputError.

    The model's provenance records the import under `imported`, and its accuracy has any scores under `held_out`.
    """
    graph = read_graph(path)
    # Samples may be given as the codes of an 8-bit input.
    byte_input = graph.input_quant
    if byte_input and byte_input.high - byte_input.low != _EIGHT_BIT_SPAN:
        byte_input = None
    class_names = request.classes or graph.class_names
    samples = None
    if request.samples is not None:
        expected = SampleSpec(graph.sample_shape, output_count(graph), class_names, byte_input, label=request.label)
        samples = load_samples(request.samples, expected, request.labels)
    try:
        conversion = _convert(path, graph, samples, request)
    except (ModelError, InputError) as error:
        names_the_samples = samples is not None and str(error).startswith(samples.source)
        raise InputError(str(error) if names_the_samples else f"{path}: {error}") from None
    except MemoryError:
        raise InputError(f"{path}: takes more memory to import than there is; shrink the network") from None

    record = {"file": notes.printable(path.name), "sha256": sha256(path), **conversion.record}
    record["notes"] = [notes.printable(note) for note in conversion.notes]
    if byte_input:
        record["input_levels"] = {
            "step": byte_input.scale,
            "zero": byte_input.zero_point,
            "low": byte_input.low,
            "high": byte_input.high,
        }
    if samples and samples.class_names:
        class_names = samples.class_names
    if class_names and conversion.model.class_count:
        record["classes"] = [notes.printable(name) for name in class_names]
    return replace(conversion.model, provenance={"imported": record})
