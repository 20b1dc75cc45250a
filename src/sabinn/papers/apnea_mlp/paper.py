"""This module connects SABiNN to `sabinn train`, `sabinn evaluate` and `sabinn reproduce`."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from sabinn.design import Design
from sabinn.network import Model
from sabinn.papers.apnea_mlp import evaluation, procedure
from sabinn.papers.apnea_mlp.recipe import CLASSES, ApneaRecipe, load_recipe
from sabinn.papers.monitor import low_oxygen, stimuli
from sabinn.papers.paper import Paper
from sabinn.papers.recordings import Recording, read_folders
from sabinn.report import accuracy
from sabinn.training import ExperimentReport, ResultTable, TrainingResult
from sabinn.training.interface import DistributableMethod
from sabinn.util.schema import Schema

_SUBJECT_HEADINGS = ("Subject", "Accuracy", "Apnea, min/h", "By the experts")
_RATE_KEYS = ("minutes_per_hour", "experts_minutes_per_hour")
_HOUR_S = 3600


class Sabinn(Paper, DistributableMethod):
    """This class handles SABiNN, and every other network on the features of 30 s windows."""

    def has_data(self, folders: Sequence[Path]) -> bool:
        return any(any(folder.glob("*.qrs")) for folder in folders)

    def load_recipe(self, path: Path) -> Schema:
        return load_recipe(path)

    def load_data(self, folders: Sequence[Path]) -> list[Recording]:
        return read_folders(folders)

    def fit(self, recipe: ApneaRecipe, data: Sequence[Recording], source: str) -> Model:
        return procedure.train(recipe, data, source)

    def train(self, recipe: Path, folders: Sequence[Path]) -> TrainingResult:
        settings = load_recipe(recipe)
        model = self.fit(settings, self.load_data(folders), str(recipe))
        design_settings: dict[str, Any] = {"description": settings.description, "classes": list(CLASSES)}
        if model.stimulus:
            design_settings["front_end"] = True
        return TrainingResult(model, design_settings)

    def evaluate(self, design: Design, folders: Sequence[Path]) -> dict[str, Any]:
        recordings = read_folders(folders)
        alarm = low_oxygen.LowOxygenAlarm.from_parameters(design.settings.parameters)
        result = evaluation.evaluate(design.model, recordings)
        for recording in recordings:
            result["subjects"][recording.subject].update(
                hours=round(len(recording.spo2.readings) / _HOUR_S, 2),
                low_oxygen_alarms=len(alarm.alarm_ticks(stimuli.from_recording(recording))),
            )
        return result

    def reproduce(self, folders: Sequence[Path]) -> ExperimentReport:
        # This import loads Matplotlib, which would slow down every `sabinn predict`.
        from sabinn.papers.apnea_mlp import reproduction

        return reproduction.experiment_report(reproduction.run_experiments(read_folders(folders)))

    def training_tables(self, model: Model) -> list[ResultTable]:
        subjects = model.accuracy.get("by_subject", {}).get("nights") or {}
        note = _window_count_note(model.provenance)
        if not subjects:
            note += "\nAccuracy by subject was not measured: it needs at least two subjects."
        subject_rows = [_subject_row(name, metrics) for name, metrics in subjects.items()]
        return [
            ResultTable("", _SUBJECT_HEADINGS, subject_rows),
            ResultTable("", accuracy.HEADINGS, list(accuracy.training_rows(model.accuracy)), note),
        ]

    def evaluation_tables(self, result: Mapping[str, Any]) -> list[ResultTable]:
        subject_rows = [
            (*_subject_row(name, metrics), str(metrics["low_oxygen_alarms"]))
            for name, metrics in result["subjects"].items()
        ]
        cohorts = result["cohorts"] if len(result["cohorts"]) > 1 else {}
        pooled_rows = [accuracy.score_row(name, metrics) for name, metrics in (cohorts | {"All": result}).items()]
        note = _window_count_note(result)
        seen = ", ".join(result["seen_in_training"])
        if seen:
            note += f"\nThe model was trained on {seen}, so these are not held-out scores; its model.json has those."
        return [
            ResultTable("", (*_SUBJECT_HEADINGS, "Low oxygen"), subject_rows),
            ResultTable("", accuracy.HEADINGS, pooled_rows, note),
        ]


def _subject_row(name: str, metrics: Mapping[str, Any]) -> tuple[str, ...]:
    rates = [f"{metrics[key]:.1f}" if key in metrics else "–" for key in _RATE_KEYS]
    return name, accuracy.percent(metrics, "accuracy"), *rates


def _window_count_note(counts: Mapping[str, Any]) -> str:
    return (
        "Brackets hold 95 % confidence intervals over subjects.\n"
        f"{counts['windows']} windows; {counts['windows_without_signal']} more were left out for missing signal."
    )
