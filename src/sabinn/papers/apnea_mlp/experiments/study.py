"""SABiNN, and every other network on features of 30 s windows."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from sabinn.design import Design
from sabinn.network import Model
from sabinn.papers import apnea_mlp as training
from sabinn.papers import recordings as signals
from sabinn.papers.monitor import low_oxygen, stimuli
from sabinn.report import accuracy
from sabinn.training import Findings, Study, Table, Trained

_NIGHT_HEADINGS = ("Subject", "Accuracy", "Apnea, min/h", "By the experts")


def _night_rows(nights: Mapping[str, Mapping[str, Any]]) -> list[tuple[str, ...]]:
    rates = ("minutes_per_hour", "experts_minutes_per_hour")
    return [
        (name, accuracy.percent(night, "accuracy"), *(f"{night[key]:.1f}" if key in night else "–" for key in rates))
        for name, night in nights.items()
    ]


def _coverage(counts: Mapping[str, Any]) -> str:
    return (
        "Brackets hold 95 % confidence intervals over subjects.\n"
        f"{counts['windows']} windows; {counts['windows_without_signal']} more were left out for missing signal."
    )


class Sabinn(Study):
    def has_data(self, folders: Sequence[Path]) -> bool:
        return any(any(folder.glob("*.qrs")) for folder in folders)

    def train(self, recipe: Path, folders: Sequence[Path]) -> Trained:
        settings = training.load_recipe(recipe)
        model = training.train(settings, signals.read_folders(folders), str(recipe))
        front_end = {"front_end": True} if model.night else {}
        return Trained(model, {"description": settings.description, "classes": ["normal", "apnea"], **front_end})

    def evaluate(self, design: Design, folders: Sequence[Path]) -> dict[str, Any]:
        nights, low = signals.read_folders(folders), low_oxygen.LowOxygen.of(design.settings.parameters)
        result = training.evaluate(design.model, nights)
        for night in nights:
            alarms, hours = len(low.rises(stimuli.of_recording(night))), round(len(night.spo2.readings) / 3600, 2)
            result["subjects"][night.subject].update(hours=hours, low_oxygen_alarms=alarms)
        return result

    def reproduce(self, folders: Sequence[Path]) -> Findings:
        from sabinn.papers.apnea_mlp.experiments import experiments, report

        return report.findings(experiments.reproduce(signals.read_folders(folders)))

    def training_tables(self, model: Model) -> list[Table]:
        nights, note = model.accuracy.get("by_subject", {}).get("nights"), _coverage(model.provenance)
        if not nights:
            note += "\nAccuracy by subject was not measured: it needs at least two subjects."
        rows = list(accuracy.training_rows(model.accuracy))
        return [Table("", _NIGHT_HEADINGS, _night_rows(nights or {})), Table("", accuracy.HEADINGS, rows, note)]

    def evaluation_tables(self, result: Mapping[str, Any]) -> list[Table]:
        nights, note = result["subjects"], _coverage(result)
        rows = [(*row, str(nights[row[0]]["low_oxygen_alarms"])) for row in _night_rows(nights)]
        groups = (result["cohorts"] if len(result["cohorts"]) > 1 else {}) | {"All": result}
        if seen := ", ".join(result["seen_in_training"]):
            note += f"\nThe model was trained on {seen}, so these are not held-out scores; its model.json has those."
        return [
            Table("", (*_NIGHT_HEADINGS, "Low oxygen"), rows),
            Table("", accuracy.HEADINGS, [accuracy.score_row(*group) for group in groups.items()], note),
        ]
