"""The EEG paper, behind `train`, `evaluate`, `predict` and `reproduce`."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from sabinn.design import Design
from sabinn.network import Model, ModelError, classify
from sabinn.papers.eeg import channel, experiments, frames, front_end, svm, training
from sabinn.papers.eeg.bands import FRAME, FRAME_S
from sabinn.papers.paper import Paper
from sabinn.papers.recordings.waveforms.formats import open_recording
from sabinn.report import accuracy
from sabinn.training import ExperimentReport, ResultTable, TrainingResult
from sabinn.util import progress
from sabinn.util.errors import InputError
from sabinn.util.schema import load_yaml

_NO_WEIGHTS = "holds no weights; `sabinn train eeg --data UCDDB` gives them"


class Eeg(Paper):
    def has_data(self, folders: Sequence[Path]) -> bool:
        return bool(frames.records(folders) or experiments.recordings(folders))

    def train(self, recipe: Path, folders: Sequence[Path]) -> TrainingResult:
        settings = load_yaml(recipe, training.Recipe)
        design = {"description": settings.description, "front_end": "eeg", "classes": ["normal", "apnea"]}
        return TrainingResult(training.train(settings, folders, str(recipe)), design | {"targets": "eeg"})

    def evaluate(self, design: Design, folders: Sequence[Path]) -> dict[str, Any]:
        """The scores are those with normal frames from sleep, the harder choice. `start` has the other's."""
        model, scale, found = design.model, channel.Scale.of(design.model), frames.records(folders)
        if not svm.is_trained(model):
            raise ModelError("layers", _NO_WEIGHTS)
        measured: dict[str, dict[str, frames.Measured]] = {normal: {} for normal in frames.NORMALS}
        for name in progress.track(list(found), "Reading recordings"):
            night = frames.Night.read(found[name], name)
            for normal in frames.NORMALS:
                if len((part := night.measure(normal, scale)).labels):
                    measured[normal][name] = part
        if not all(measured.values()):
            raise InputError("--data: holds no labelled frame of EEG; name a folder of UCDDB's files")
        results = {}
        for normal, words in frames.NORMALS.items():
            classes = {name: classify(model, part.features) for name, part in measured[normal].items()}
            results[normal] = training.summary(measured[normal], classes, words)
        recipe = model.provenance.get("recipe")
        taught = recipe.get("subjects") if isinstance(recipe, dict) else None
        seen = [name for name in found if isinstance(taught, list) and name in taught]
        return results["sleep"] | {"start": results["start"], "seen_in_training": seen}

    def reproduce(self, folders: Sequence[Path]) -> ExperimentReport:
        return experiments.reproduce(folders)

    def predict(self, design: Design, options: Mapping[str, Any]) -> ResultTable:
        if (odd := sorted(set(options) - {"recording"})) or not options:
            cause = f"--{odd[0].replace('_', '-')}: has no meaning for" if odd else "--recording: is needed by"
            raise InputError(f"{cause} a design on EEG; give only --recording, with an EDF file")
        model, path = design.model, Path(options["recording"])
        scale, source, has_weights = channel.Scale.of(model), open_recording(path), svm.is_trained(model)
        eeg = channel.read(source)
        samples = scale.samples(eeg.values, eeg.unit, path)
        features, void = front_end.measure(samples)
        if not len(features):
            raise InputError(f"{path}: is shorter than a frame; give at least {FRAME_S} s")
        values = eeg.values[: len(features) * FRAME].reshape(-1, FRAME)
        void |= ~np.isfinite(values).all(axis=1)
        clipped = int((np.abs(values) > svm.MOST * scale.step).any(axis=1).sum())
        notes = {
            f"{design.name} {_NO_WEIGHTS}. Until then, `apnea` is empty.": not has_weights,
            f"The EEG is {eeg.leads}, but the paper's is the mean of C3-A2 and C4-A1.": not eeg.is_central,
            f"{void.sum()} of {len(void)} frames have too little signal for an answer.": void.any(),
            f"{clipped} of {len(void)} frames pass the range of a sample, and were clipped.": clipped,
        }
        for note in [*source.warnings, *(text for text, applies in notes.items() if applies)]:
            progress.console.print(note)
        shown, rows = features * svm.STEPS * [1, 1, 1, scale.step**2], []
        for number, (answer, row) in enumerate(zip(classify(model, features), shown, strict=True)):
            cells = [str(answer) * has_weights, *(f"{value:.6g}" for value in row)]
            rows.append((str(FRAME_S * number), *("" if void[number] else cell for cell in cells)))
        return ResultTable("", ("start_s", "apnea", *(item.name for item in svm.INPUTS)), rows)

    def training_tables(self, model: Model) -> list[ResultTable]:
        words, scale = ", ".join(map(str, svm.words_of(model))), channel.Scale.of(model)
        note = f"Load {words} at the addresses 1 to 5. A sample's step is {scale.step:g} {scale.unit}."
        return [ResultTable("", accuracy.HEADINGS, list(experiments.accuracy_rows(model.accuracy)), note)]

    def evaluation_tables(self, result: Mapping[str, Any]) -> list[ResultTable]:
        rows = list(experiments.accuracy_rows({"start": {"all": result["start"]}, "sleep": {"all": result}}))
        seen = ", ".join(result["seen_in_training"])
        note = seen and f"The model was trained on {seen}, so these are not held-out scores; its model.json has those."
        return [ResultTable("", accuracy.HEADINGS, rows, note)]
