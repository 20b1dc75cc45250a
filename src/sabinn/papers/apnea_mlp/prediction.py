"""A model's answer for each window of a night."""

import numpy as np

from sabinn.network import Model, classify
from sabinn.papers.apnea_mlp.inputs import measures_of, quantise
from sabinn.papers.recordings import Recording
from sabinn.papers.recordings.features import measure_features


def predict(model: Model, recording: Recording) -> list[int | None]:
    """The class of each 30 s window; None where signal is missing. Raises ModelError for an unmeasurable input."""
    names = [measure.feature for measure in measures_of(model.inputs)]
    features = measure_features(names, recording, recording.windows)
    missing = np.isnan(np.sum(list(features.values()), axis=0))
    classes = classify(model, quantise(model.inputs, {name: np.nan_to_num(row) for name, row in features.items()}))
    return [None if absent else value for absent, value in zip(missing.tolist(), classes.tolist(), strict=True)]
