"""From features to a model's integer inputs."""

from collections.abc import Mapping, Sequence

import numpy as np

from sabinn.network import Input, IntArray, Measure, Model, ModelError, classify
from sabinn.papers.recordings import FEATURES, LabelledWindows, Recording, labelled_windows
from sabinn.papers.recordings.recording import FloatArray
from sabinn.util.errors import InputError


def windows_for(
    inputs: Sequence[Input], recordings: Sequence[Recording], optional: Sequence[str] = ()
) -> LabelledWindows:
    """The labelled windows that have all of `inputs`. Raises ModelError for an input that cannot be measured."""
    needed = list(dict.fromkeys(measure.feature for measure in measures_of(inputs)))
    windows = labelled_windows(recordings, needed, [name for name in optional if name not in needed])
    if not len(windows):
        records = ", ".join(recording.subject for recording in recordings)
        raise InputError(f"--data: no labelled window of {records} has enough signal; add other recordings")
    return windows


def quantise(inputs: Sequence[Input], features: Mapping[str, FloatArray]) -> IntArray:
    """A row of clamped integer inputs for each window."""
    columns = [
        np.clip(np.floor((features[measure.feature] - measure.offset) / measure.step), item.min, item.max)
        for item, measure in zip(inputs, measures_of(inputs), strict=True)
    ]
    return np.column_stack(columns).astype(np.int64)


def classify_windows(model: Model, windows: LabelledWindows) -> IntArray:
    return classify(model, quantise(model.inputs, windows.features))


def measures_of(inputs: Sequence[Input]) -> list[Measure]:
    return [_measure(f"inputs[{index}].measure", item) for index, item in enumerate(inputs)]


def _measure(field: str, item: Input) -> Measure:
    if item.measure is None:
        raise ModelError(field, "is missing, so the input cannot be measured; add its feature, unit, offset and step")
    if item.measure.feature not in FEATURES:
        raise ModelError(f"{field}.feature", f"is {item.measure.feature!r}; use one of {', '.join(FEATURES)}")
    unit = FEATURES[item.measure.feature]
    if item.measure.unit != unit:
        raise ModelError(f"{field}.unit", f"is {item.measure.unit!r}; give offset and step in {unit!r}")
    return item.measure
