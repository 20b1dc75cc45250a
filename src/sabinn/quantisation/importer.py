"""Import a user's model file as an integer model, check it, and measure what the conversion lost."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from sabinn.frontends.graph import Graph, QuantParams
from sabinn.frontends.reading import read_graph
from sabinn.network import Model, ModelError
from sabinn.network.model import MAX_WEIGHTS
from sabinn.quantisation import input_checks, notes, prequantised, reference, splitting
from sabinn.quantisation.conversion import Conversion, Converter
from sabinn.quantisation.output_kind import class_count, output_count, with_output_kind
from sabinn.quantisation.request import ImportRequest
from sabinn.quantisation.synthetic_samples import probe_inputs, ranges_from_normalisation
from sabinn.samples import Samples, SampleSpec, load_samples
from sabinn.util.errors import InputError
from sabinn.util.files import sha256

_EIGHT_BIT_SPAN = 255
_REFERENCE_SAMPLES = 300


def _byte_input(graph: Graph) -> QuantParams | None:
    """Return the quantiser of an 8-bit input, as whose codes samples may be given."""
    quantiser = graph.input_quant
    return quantiser if quantiser and quantiser.high - quantiser.low == _EIGHT_BIT_SPAN else None


def _load_samples_and_test(graph: Graph, request: ImportRequest) -> tuple[Samples | None, Samples | None]:
    """Load the samples, and then the test set with the same columns and classes."""
    class_names = request.classes or graph.class_names
    # The labels may yet show that a single output is a number.
    output = request.output or (None if graph.output == "sign" else graph.output)
    spec = SampleSpec(
        graph.sample_shape, output_count(graph), class_names, _byte_input(graph), label=request.label, output=output
    )
    samples = None
    if request.samples is not None:
        samples = load_samples(request.samples, spec, request.labels)
        spec = spec.following(samples)
    if request.test is None:
        return samples, None
    test = load_samples(request.test, spec, request.test_labels)
    return samples, test if isinstance(request.test, str | Path) else replace(test, source="test")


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


def _unseen_rows(test: Samples, samples: Samples | None) -> Samples:
    """Return the test rows that are not among the samples, with a note on any others. Raises InputError if none is."""
    if samples is None:
        return test
    is_seen = np.isin(splitting.row_hashes(test.x), splitting.row_hashes(samples.x))
    if is_seen.all():
        raise InputError(f"{test.source}: every row is among the samples too; give --test rows that are separate")
    if not is_seen.any():
        return test
    note = f"Warning: {is_seen.sum():,} of the {len(is_seen):,} test rows are among the samples too, and are left out."
    return replace(test[np.flatnonzero(~is_seen)], notes=(*test.notes, note))


def _reference_samples(path: Path, graph: Graph, samples: Samples | None, request: ImportRequest) -> Samples:
    """Return the rows on which the reading of the file is checked: some of the user's, or else random ones."""
    if samples:
        return samples[splitting.distinct_rows(samples)[:_REFERENCE_SAMPLES]]
    ranges = request.input_ranges or ranges_from_normalisation(path, graph)
    return Samples("", probe_inputs(graph, ranges, _REFERENCE_SAMPLES))


def _class_names(graph: Graph, request: ImportRequest, *loaded: Samples | None) -> Sequence[str]:
    """Return the names of a classifier's classes, if any are known."""
    if graph.output == "numbers":
        return ()
    matched = [samples.class_names for samples in loaded if samples and samples.class_names]
    return matched[0] if matched else request.classes or graph.class_names


def _class_order_notes(graph: Graph, names: Sequence[str]) -> list[str]:
    """Return a warning if the classes have the model file's own names in another order, which mislabels answers."""
    own = list(graph.class_names)
    if list(names) == own or sorted(names) != sorted(own):
        return []
    return [
        f"Warning: the model file orders its classes {', '.join(own):.200}, but {', '.join(names):.200} is used. "
        "Unless you mean to rename them, leave out --classes, and `classes` in design.yaml."
    ]


def _convert(
    path: Path, graph: Graph, samples: Samples | None, test: Samples | None, request: ImportRequest
) -> Conversion:
    weight_count = sum(node.weights.size for node in graph.nodes if node.weights is not None)
    if weight_count > MAX_WEIGHTS:
        raise InputError(f"layers: hold {weight_count} weights; the limit is {MAX_WEIGHTS}, so shrink them")
    is_quantised = prequantised.is_quantised(graph)
    is_exact = is_quantised and not prequantised.needs_samples(graph)
    probe = _reference_samples(path, graph, samples or test, request)
    # An exact model's float graph only approximates the file's integer kernels.
    check = None if is_exact else reference.check_reading(path, graph, probe.x, probe.expected)

    graph, assumptions = with_output_kind(graph, samples, request.output, is_quantised=is_quantised)
    if samples:
        samples = _with_checked_labels(graph, samples)
    if test:
        test = _unseen_rows(_with_checked_labels(graph, test), samples)
    exact_model = None
    if check is None:
        exact_model = prequantised.lower_exactly(graph, None)
        check = reference.check_exact_conversion(path, graph, exact_model, probe.x, probe.expected)

    class_names = _class_names(graph, request, samples, test)
    converter = Converter(path, graph, request, class_names, exact_model, is_quantised)
    conversion = converter.convert(samples, test)
    model = conversion.model
    if is_quantised and not is_exact:
        check = reference.check_exact_conversion(path, graph, model, probe.x, probe.expected)
    record: dict[str, Any] = {**conversion.record, "reference": check.record}
    if class_names:
        record["classes"] = [notes.printable(name) for name in class_names]
    reading_notes = [note for loaded in (samples, test) if loaded for note in loaded.notes]
    messages = [*reading_notes, *_class_order_notes(graph, class_names), *assumptions, *check.notes, *conversion.notes]
    if samples:
        inputs = input_checks.describe_inputs(model, samples)
        model = inputs.model
        record |= inputs.record
        messages += inputs.notes
    if test:
        messages += input_checks.clipping_notes(model, test, record.get("clipping"))
    return Conversion(model, record, list(dict.fromkeys(messages)))


def import_network(path: Path, request: ImportRequest) -> Model:
    """Return the integer model of a Keras, TFLite or ONNX file. Raises InputError.

    The model's provenance records the import under `imported`. Its accuracy has any scores under `held_out` and `test`.
    """
    graph = read_graph(path)
    samples, test = _load_samples_and_test(graph, request)
    try:
        conversion = _convert(path, graph, samples, test, request)
    except (ModelError, InputError) as error:
        sources = tuple(loaded.source for loaded in (samples, test) if loaded)
        raise InputError(str(error) if str(error).startswith(sources) else f"{path}: {error}") from None
    except MemoryError:
        raise InputError(f"{path}: takes more memory to import than there is; shrink the network") from None

    record = {"file": notes.printable(path.name), "sha256": sha256(path), **conversion.record}
    record["notes"] = [notes.printable(note) for note in conversion.notes]
    if byte_input := _byte_input(graph):
        record["input_levels"] = {
            "step": byte_input.scale,
            "zero": byte_input.zero_point,
            "low": byte_input.low,
            "high": byte_input.high,
        }
    return replace(conversion.model, provenance={"imported": record})
