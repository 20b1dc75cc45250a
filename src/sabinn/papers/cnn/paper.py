"""This module connects the separable CNNs to `sabinn train`, `evaluate`, `predict` and `reproduce`."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from sabinn.design import Design
from sabinn.network import Model
from sabinn.papers.apnea_mlp.evaluation import training_subjects
from sabinn.papers.cnn import data_sets, evaluation, prediction, procedure, reproduction
from sabinn.papers.cnn.recipe import CLASSES, load_recipe
from sabinn.papers.paper import Paper
from sabinn.report import accuracy
from sabinn.training import ExperimentReport, ResultTable, TrainingResult


class SeparableCnn(Paper):
    """This class handles recipes with `paper: cnn`, and the models that they make."""

    def has_data(self, folders: Sequence[Path]) -> bool:
        return any(any(folder.glob("ucddb*.rec")) or data_sets.ecg_headers(folder) for folder in folders)

    def train(self, recipe: Path, folders: Sequence[Path]) -> TrainingResult:
        settings = load_recipe(recipe)
        model = procedure.train(settings, data_sets.read_segments(folders, settings.signals))
        design_settings = {"description": settings.description, "style": "serial", "classes": list(CLASSES)}
        if settings.targets:
            design_settings["targets"] = settings.targets
        return TrainingResult(model, design_settings)

    def evaluate(self, design: Design, folders: Sequence[Path]) -> dict[str, Any]:
        model = design.model
        segments = data_sets.read_segments(folders, evaluation.signals_of(model))
        rows = segments.complete
        trained_on = training_subjects(model)
        data_set_names = [segments.data_sets[cohort].name for cohort in segments.cohorts[rows]]
        subjects = dict.fromkeys(zip(data_set_names, segments.subjects[rows].tolist(), strict=True))
        seen = [subject for data_set, subject in subjects if (data_set, subject) in trained_on]

        left_out = segments.without_signal + (~rows).sum()
        note = f"{rows.sum()} segments; {left_out} more were left out for missing signal."
        if seen:
            note += f"\nThe model was trained on {', '.join(seen)}, so these are not held-out scores."
        predictions = evaluation.classify_segments(model, segments, rows)
        metrics = evaluation.pooled_metrics(segments, rows, predictions, range_baseline=None)
        return metrics | {"segments": int(rows.sum()), "seen_in_training": seen, "note": note}

    def reproduce(self, folders: Sequence[Path]) -> ExperimentReport:
        return reproduction.reproduce(folders)

    def predict(self, design: Design, options: Mapping[str, Any]) -> ResultTable:
        return prediction.predict(design, options)

    def training_tables(self, model: Model) -> list[ResultTable]:
        rows = list(accuracy.training_rows(model.accuracy))
        unmeasured = f"Accuracy was not measured: it needs {procedure.MIN_SUBJECTS} subjects with every signal."
        return [ResultTable("", accuracy.HEADINGS, rows, "" if rows else unmeasured)]
