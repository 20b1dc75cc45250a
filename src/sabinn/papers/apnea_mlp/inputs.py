"""This module turns the features of 30 s windows into a model's input codes, and classifies them."""

from collections.abc import Mapping, Sequence

import numpy as np

from sabinn.network import Input, InputQuantiser, IntArray, Model, ModelError, classify
from sabinn.papers.recordings import FEATURES, LabelledWindows, Recording, labelled_windows
from sabinn.papers.recordings.features import measure_features
from sabinn.papers.recordings.recording import FloatArray
from sabinn.util.errors import InputError


def feature_quantisers(inputs: Sequence[Input]) -> list[InputQuantiser]:
    """Return each input's quantiser. Raises ModelError unless each one names a known feature in its usual unit."""
    quantisers = []
    for index, item in enumerate(inputs):
        field = f"inputs[{index}].measure"
        quantiser = item.quantiser
        if quantiser is None:
            remedy = "add its feature, unit, offset and step"
            raise ModelError(field, f"is missing, so the input cannot be measured; {remedy}")
        if quantiser.feature not in FEATURES:
            raise ModelError(f"{field}.feature", f"is {quantiser.feature!r}; use one of {', '.join(FEATURES)}")
        unit = FEATURES[quantiser.feature]
        if quantiser.unit != unit:
            raise ModelError(f"{field}.unit", f"is {quantiser.unit!r}; give offset and step in {unit!r}")
        quantisers.append(quantiser)
    return quantisers


def windows_for(
    inputs: Sequence[Input], recordings: Sequence[Recording], optional: Sequence[str] = ()
) -> LabelledWindows:
    """Return the labelled windows that have the features of all `inputs`. The `optional` features may be NaN.

    Raises ModelError for an input that cannot be measured, and InputError if no window is left.
    """
    required = list(dict.fromkeys(quantiser.feature for quantiser in feature_quantisers(inputs)))
    windows = labelled_windows(recordings, required, [name for name in optional if name not in required])
    if not len(windows):
        subjects = ", ".join(recording.subject for recording in recordings)
        raise InputError(f"--data: no labelled window of {subjects} has enough signal; add other recordings")
    return windows


def input_codes(inputs: Sequence[Input], features: Mapping[str, FloatArray]) -> IntArray:
    """Return the clamped input codes, indexed [window, input]."""
    columns = []
    for item, quantiser in zip(inputs, feature_quantisers(inputs), strict=True):
        unclamped = np.floor((features[quantiser.feature] - quantiser.offset) / quantiser.step)
        columns.append(np.clip(unclamped, item.min, item.max))
    return np.column_stack(columns).astype(np.int64)


def classify_windows(model: Model, windows: LabelledWindows) -> IntArray:
    """Return the predicted class of each labelled window."""
    return classify(model, input_codes(model.inputs, windows.features))


def predict(model: Model, recording: Recording) -> list[int | None]:
    """Return the class of each window of a recording, or None where signal is missing.

    Raises ModelError for an input that cannot be measured.
    """
    names = [quantiser.feature for quantiser in feature_quantisers(model.inputs)]
    features = measure_features(names, recording, recording.windows)
    is_missing = np.isnan(np.sum(list(features.values()), axis=0))
    filled = {name: np.nan_to_num(values) for name, values in features.items()}
    classes = classify(model, input_codes(model.inputs, filled))
    return [None if missing else value for missing, value in zip(is_missing.tolist(), classes.tolist(), strict=True)]
