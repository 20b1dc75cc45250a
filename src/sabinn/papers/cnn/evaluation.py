"""This module runs an integer model on segments, and scores it beside baselines that need no network."""

from typing import Any

import numpy as np

from sabinn.network import IntArray, Model, ModelError, activations, encode
from sabinn.papers.apnea_mlp.threshold import APNEA, NORMAL, best_threshold
from sabinn.papers.cnn.segments import UNITS, Mask, SegmentArray, Segments, Signal, segment_length
from sabinn.training.metrics import binary_metrics, bootstrap_intervals

_ROWS_PER_CHUNK = 256


def signals_of(model: Model) -> list[Signal]:
    """Return the signals that are concatenated in the model's sample. Raises ModelError for any other kind of model."""
    in_sample_order = sorted(zip(model.indices, model.inputs, strict=True), key=lambda pair: pair[0])
    quantities = []
    for _, item in in_sample_order:
        quantities.append((item.quantiser.feature, item.quantiser.unit) if item.quantiser else None)

    signal_of: dict[object, Signal] = {(signal, unit): signal for signal, unit in UNITS.items()}
    signals = [signal_of[quantity] for quantity in dict.fromkeys(quantities) if quantity in signal_of]
    expected = []
    for signal in signals:
        expected += [(signal, UNITS[signal])] * segment_length(signal)
    if quantities != expected:
        raise ModelError("inputs", "are not 12 s of SpO2 in % or of ECG in mV; train the design again")
    if model.output.kind != "class" or model.output_count != 2:
        raise ModelError("output", "is not a score for normal and one for apnea; train the design again")
    return signals


def margins(model: Model, samples: SegmentArray) -> IntArray:
    """Return the apnea score minus the normal score of each segment. The class is apnea where this is above 0."""
    codes = encode(model, samples)
    # Most SpO2 segments are duplicates, so each distinct one is run only once.
    index_of: dict[bytes, int] = {}
    distinct_index = np.zeros(len(codes), np.int64)
    for row, row_codes in enumerate(codes):
        distinct_index[row] = index_of.setdefault(row_codes.astype(np.int32).tobytes(), len(index_of))
    _, first_rows = np.unique(distinct_index, return_index=True)
    chunks = np.array_split(codes[first_rows], 1 + len(first_rows) // _ROWS_PER_CHUNK)
    class_scores = np.concatenate([activations(model, chunk)[-1] for chunk in chunks])
    return np.asarray((class_scores[:, APNEA] - class_scores[:, NORMAL])[distinct_index])


def classify_segments(model: Model, segments: Segments, rows: Mask) -> IntArray:
    """Return the predicted class of each of `rows`."""
    return (margins(model, segments.take(signals_of(model), rows)) > 0).astype(np.int64)


def balanced_threshold(segments: Segments, rows: Mask, values: IntArray) -> int:
    """Return the least of `values`, one for each of `rows`, that should count as apnea. Cohorts have equal weight."""
    cohorts = segments.cohorts[rows]
    labels = segments.labels[rows]
    row_weights = 1 / np.bincount(cohorts)[cohorts]
    by_label = [np.where(labels == label, row_weights, 0) for label in (NORMAL, APNEA)]
    return int(best_threshold(values, np.array([by_label]), min_sensitivity=0))


def spo2_ranges(segments: Segments, rows: Mask) -> IntArray:
    """Return each segment's maximum minus its minimum SpO2, in tenths of a per cent."""
    return np.asarray(np.rint(10 * np.ptp(segments.take(["spo2"], rows), axis=1)).astype(np.int64))


def pooled_metrics(
    segments: Segments, rows: Mask, predictions: IntArray, range_baseline: IntArray | None
) -> dict[str, Any]:
    """Return the metrics on `rows`, overall and for each cohort. Both arrays hold a class for each of `rows`."""
    labels = segments.labels[rows]
    subjects = segments.subjects[rows]
    cohorts = segments.cohorts[rows]
    baselines = {"always_normal": np.zeros_like(labels)}
    if range_baseline is not None:
        baselines["spo2_range_threshold"] = range_baseline

    def metrics_of(subset: Mask) -> dict[str, Any]:
        return binary_metrics(labels[subset], predictions[subset]) | {
            "ci95": bootstrap_intervals(labels[subset], predictions[subset], subjects[subset]),
            "subject_count": len(set(subjects[subset])),
            "baselines": {name: binary_metrics(labels[subset], classes[subset]) for name, classes in baselines.items()},
        }

    by_cohort = {segments.data_sets[cohort].name: metrics_of(cohorts == cohort) for cohort in np.unique(cohorts)}
    return metrics_of(np.ones(len(labels), dtype=np.bool_)) | {"cohorts": by_cohort}
