"""This module connects the EEG detector to `sabinn train`, `evaluate`, `predict` and `reproduce`."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sabinn.design import Design
from sabinn.network import IntArray, Model, ModelError, classify
from sabinn.papers.eeg import channel, frames, iss, reproduction, svm, training
from sabinn.papers.eeg.channel import SampleScale
from sabinn.papers.eeg.frames import NORMAL_RULES, LabelledFeatures, LabelledNight, NormalRule
from sabinn.papers.eeg.reference import FRAME_S, FRAME_SAMPLES
from sabinn.papers.paper import Paper
from sabinn.papers.recordings.waveforms.formats import open_recording
from sabinn.report import accuracy
from sabinn.training import ExperimentReport, ResultTable, TrainingResult
from sabinn.util import progress
from sabinn.util.errors import InputError
from sabinn.util.schema import load_yaml

_NO_WEIGHTS = "holds no weights; `sabinn train eeg --data UCDDB` gives them"


class Eeg(Paper):
    """This class handles recipes with `paper: eeg`, and the models that they make."""

    def has_data(self, folders: Sequence[Path]) -> bool:
        return bool(frames.find_records(folders) or reproduction.find_eeg_recordings(folders))

    def train(self, recipe: Path, folders: Sequence[Path]) -> TrainingResult:
        settings = load_yaml(recipe, training.EegRecipe)
        design_settings = {
            "description": settings.description,
            "front_end": "eeg",
            "classes": ["normal", "apnea"],
            "targets": "eeg",
        }
        return TrainingResult(training.train(settings, folders, str(recipe)), design_settings)

    def evaluate(self, design: Design, folders: Sequence[Path]) -> dict[str, Any]:
        """Return the scores with normal frames from sleep, the harder rule. The key `start` has the other rule's."""
        model = design.model
        scale = SampleScale.from_model(model)
        records = frames.find_records(folders)
        if not svm.is_trained(model):
            raise ModelError("layers", _NO_WEIGHTS)

        scores = {}
        for rule, subjects in _read_features(records, scale).items():
            predictions = {name: classify(model, subject.features) for name, subject in subjects.items()}
            scores[rule] = training.score_predictions(subjects, predictions, NORMAL_RULES[rule])
        trained_on = _training_subjects(model)
        seen = [name for name in records if name in trained_on]
        return scores["sleep"] | {"start": scores["start"], "seen_in_training": seen}

    def reproduce(self, folders: Sequence[Path]) -> ExperimentReport:
        return reproduction.reproduce(folders)

    def predict(self, design: Design, options: Mapping[str, Any]) -> ResultTable:
        """Return a row for each frame of `--recording`, with its class and its features. Warnings are printed."""
        path = _recording_option(options)
        scale = SampleScale.from_model(design.model)
        file = open_recording(path)
        eeg = channel.read_eeg(file)
        features, is_flat = iss.extract_features(scale.quantise(eeg.values, eeg.unit, path))
        frame_count = len(features)
        if not frame_count:
            raise InputError(f"{path}: is shorter than a frame; give at least {FRAME_S} s")
        values = eeg.values[: frame_count * FRAME_SAMPLES].reshape(frame_count, FRAME_SAMPLES)
        is_invalid = is_flat | ~np.isfinite(values).all(axis=1)
        is_clipped = (np.abs(values) > svm.INT16_MAX * scale.step).any(axis=1)

        warnings = list(file.warnings)
        if not svm.is_trained(design.model):
            warnings.append(f"{design.name} {_NO_WEIGHTS}. Until then, `apnea` is empty.")
        if not eeg.is_central:
            warnings.append(f"The EEG is {eeg.lead_names}, but the paper's is the mean of C3-A2 and C4-A1.")
        if is_invalid.any():
            warnings.append(f"{is_invalid.sum()} of {frame_count} frames have too little signal to be classified.")
        if is_clipped.any():
            warnings.append(f"{is_clipped.sum()} of {frame_count} frames exceed a sample's range, and were clipped.")
        for warning in warnings:
            progress.console.print(warning)
        return _prediction_table(design.model, scale, features, is_invalid)

    def training_tables(self, model: Model) -> list[ResultTable]:
        words = ", ".join(map(str, svm.words_from_model(model)))
        scale = SampleScale.from_model(model)
        note = f"Load {words} at the addresses 1 to 5. A sample's step is {scale.step:g} {scale.unit}."
        return [ResultTable("", accuracy.HEADINGS, list(reproduction.accuracy_rows(model.accuracy)), note)]

    def evaluation_tables(self, result: Mapping[str, Any]) -> list[ResultTable]:
        rows = list(reproduction.accuracy_rows({"start": {"all": result["start"]}, "sleep": {"all": result}}))
        note = ""
        if result["seen_in_training"]:
            seen = ", ".join(result["seen_in_training"])
            note = f"The model was trained on {seen}, so these are not held-out scores; its model.json has those."
        return [ResultTable("", accuracy.HEADINGS, rows, note)]


def _read_features(records: Mapping[str, Path], scale: SampleScale) -> dict[NormalRule, dict[str, LabelledFeatures]]:
    """Return, for each rule, the features of each subject who has frames. Raises InputError if nobody has."""
    features: dict[NormalRule, dict[str, LabelledFeatures]] = {rule: {} for rule in NORMAL_RULES}
    for name in progress.track(list(records), "Reading recordings"):
        night = LabelledNight.read(records[name], name)
        for rule in NORMAL_RULES:
            subject = night.extract_features(rule, scale)
            if len(subject.labels):
                features[rule][name] = subject
    if not all(features.values()):
        raise InputError("--data: holds no labelled frame of EEG; name a folder of UCDDB's files")
    return features


def _training_subjects(model: Model) -> list[str]:
    recipe = model.provenance.get("recipe")
    subjects = recipe.get("subjects") if isinstance(recipe, dict) else None
    return subjects if isinstance(subjects, list) else []


def _recording_option(options: Mapping[str, Any]) -> Path:
    """Return the path of `--recording`. Raises InputError unless that is the only option."""
    remedy = "give only --recording, with an EDF file"
    unexpected = sorted(set(options) - {"recording"})
    if unexpected:
        raise InputError(f"--{unexpected[0].replace('_', '-')}: has no meaning for a design on EEG; {remedy}")
    if "recording" not in options:
        raise InputError(f"--recording: is needed by a design on EEG; {remedy}")
    return Path(options["recording"])


def _prediction_table(
    model: Model, scale: SampleScale, features: IntArray, is_invalid: NDArray[np.bool_]
) -> ResultTable:
    """Tabulate the frames. An invalid frame has only its start, and an untrained model gives no class."""
    is_trained = svm.is_trained(model)
    classes = classify(model, features)
    # Only the energy has a unit, which is the square of the recording's.
    real_features = features * svm.FEATURE_SCALES * [1, 1, 1, scale.step**2]
    rows = []
    for frame, values in enumerate(real_features):
        cells = [str(classes[frame]) if is_trained else "", *(f"{value:.6g}" for value in values)]
        if is_invalid[frame]:
            cells = [""] * len(cells)
        rows.append((str(FRAME_S * frame), *cells))
    return ResultTable("", ("start_s", "apnea", *(feature.name for feature in svm.FEATURES)), rows)
