"""From features to a model's integer inputs."""

from collections.abc import Sequence

import numpy as np

from sabinn.errors import InputError
from sabinn.network import Input, IntArray, Measure, ModelError
from sabinn.signals import FEATURES, LabelledWindows, Recording, labelled_windows


def measure_inputs(inputs: Sequence[Input], recordings: Sequence[Recording]) -> tuple[LabelledWindows, IntArray]:
    """The labelled windows, and their clamped inputs. Raises ModelError for an input that cannot be measured."""
    measures = [_measure(f"inputs[{index}].measure", item) for index, item in enumerate(inputs)]
    windows = labelled_windows(recordings, [measure.feature for measure in measures])
    if not len(windows):
        records = ", ".join(recording.subject for recording in recordings)
        raise InputError(f"--data: no labelled window of {records} has enough signal; add other recordings")
    steps = (windows.features - [item.offset for item in measures]) / [item.step for item in measures]
    clamped = np.clip(np.floor(steps), [item.min for item in inputs], [item.max for item in inputs])
    return windows, clamped.astype(np.int64)


def _measure(field: str, item: Input) -> Measure:
    if item.measure is None:
        raise ModelError(field, "is missing, so the input cannot be measured; add its feature, unit, offset and step")
    if item.measure.feature not in FEATURES:
        raise ModelError(f"{field}.feature", f"is {item.measure.feature!r}; use one of {', '.join(FEATURES)}")
    unit = FEATURES[item.measure.feature].unit
    if item.measure.unit != unit:
        raise ModelError(f"{field}.unit", f"is {item.measure.unit!r}; give offset and step in {unit!r}")
    return item.measure
