"""An integer model's answers to segments, and their scores beside rules that need no network."""

from typing import Any

import numpy as np

from sabinn.network import IntArray, Model, ModelError, activations, encode
from sabinn.papers.apnea_mlp.threshold import best_cut
from sabinn.papers.cnn.segments import RATES_HZ, UNITS, Mask, Samples, Segments, Signal, length_of
from sabinn.training.scores import intervals, scores

_ROWS_AT_ONCE = 256


def signals_of(model: Model) -> list[Signal]:
    """The signals that lie end to end in a model's sample. Raises ModelError if it takes anything else."""
    ordered = (item for _, item in sorted(zip(model.indices, model.inputs, strict=True), key=lambda pair: pair[0]))
    measures = [item.measure and (item.measure.feature, item.measure.unit) for item in ordered]
    found = [signal for measure in dict.fromkeys(measures) for signal in RATES_HZ if measure == (signal, UNITS[signal])]
    if measures != [(signal, UNITS[signal]) for signal in found for _ in range(length_of(signal))]:
        raise ModelError("inputs", "are not 12 s of SpO2 in % or of ECG in mV; train the design again")
    if model.output.kind != "class" or model.output_count != 2:
        raise ModelError("output", "is not a score for normal and one for apnea; train the design again")
    return found


def margins(model: Model, samples: Samples) -> IntArray:
    """How far the score of apnea is above that of normal. A class is apnea where this is above 0."""
    # Most segments of SpO2 are repeats of others.
    inputs, places = encode(model, samples), dict[bytes, int]()
    place = np.array([places.setdefault(row.astype(np.int32).tobytes(), len(places)) for row in inputs], np.int64)
    distinct = inputs[np.unique(place, return_index=True)[1]]
    found = [activations(model, part)[-1] for part in np.array_split(distinct, 1 + len(distinct) // _ROWS_AT_ONCE)]
    return np.asarray(np.diff(np.concatenate(found))[place, 0])


def classes_of(model: Model, segments: Segments, rows: Mask) -> IntArray:
    return (margins(model, segments.take(signals_of(model), rows)) > 0).astype(np.int64)


def cut_for(segments: Segments, rows: Mask, values: IntArray) -> int:
    """The least of the `values` of `rows` that should count as apnea, with every cohort counting the same."""
    cohorts, labels = segments.cohorts[rows], segments.labels[rows]
    shares = 1 / np.bincount(cohorts)[cohorts]
    return int(best_cut(values, np.array([[shares * (labels == 0), shares * (labels == 1)]]), 0))


def spo2_ranges(segments: Segments, rows: Mask) -> IntArray:
    """In tenths of a per cent."""
    return np.asarray(np.rint(10 * np.ptp(segments.take(["spo2"], rows), axis=1)).astype(np.int64))


def summary(segments: Segments, rows: Mask, classes: IntArray, by_range: IntArray | None) -> dict[str, Any]:
    """`classes` and `by_range` have an entry for each of `rows`."""
    labels, subjects, cohorts = segments.labels[rows], segments.subjects[rows], segments.cohorts[rows]
    rules = {"always_normal": 0 * labels} | ({} if by_range is None else {"spo2_range_threshold": by_range})

    def among(own: Mask) -> dict[str, Any]:
        return scores(labels[own], classes[own]) | {
            "ci95": intervals(labels[own], classes[own], subjects[own]),
            "subject_count": len(set(subjects[own])),
            "baselines": {name: scores(labels[own], answers[own]) for name, answers in rules.items()},
        }

    each = {segments.data_sets[cohort].name: among(cohorts == cohort) for cohort in np.unique(cohorts)}
    return among(np.ones(len(labels), dtype=np.bool_)) | {"cohorts": each}
