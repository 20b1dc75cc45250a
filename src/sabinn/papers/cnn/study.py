"""The separable CNNs behind `train`, `evaluate`, `predict` and `reproduce`."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from sabinn.design import Design
from sabinn.network import Model
from sabinn.papers.apnea_mlp.evaluation import trained_on
from sabinn.papers.cnn import experiments, prediction, procedure, reading, scoring
from sabinn.papers.cnn.recipe import CLASSES, load_recipe
from sabinn.report import accuracy
from sabinn.training import Findings, Study, Table, Trained


class SeparableCnn(Study):
    def has_data(self, folders: Sequence[Path]) -> bool:
        return any(any(folder.glob("ucddb*.rec")) or reading.ecg_headers(folder) for folder in folders)

    def train(self, recipe: Path, folders: Sequence[Path]) -> Trained:
        own = load_recipe(recipe)
        model = procedure.train(own, reading.read_segments(folders, own.signals))
        targets = {"targets": own.targets} if own.targets else {}
        return Trained(model, {"description": own.description, "style": "serial", "classes": list(CLASSES), **targets})

    def evaluate(self, design: Design, folders: Sequence[Path]) -> dict[str, Any]:
        segments = reading.read_segments(folders, scoring.signals_of(design.model))
        rows, known = segments.complete, trained_on(design.model)
        names = (segments.data_sets[cohort].name for cohort in segments.cohorts[rows])
        subjects = dict.fromkeys(zip(names, segments.subjects[rows].tolist(), strict=True))
        seen = [subject for name, subject in subjects if (name, subject) in known]
        note = (
            f"{rows.sum()} segments; {segments.without_signal + (~rows).sum()} more were left out for missing signal."
        )
        if seen:
            note += f"\nThe model was trained on {', '.join(seen)}, so these are not held-out scores."
        found = scoring.summary(segments, rows, scoring.classes_of(design.model, segments, rows), None)
        return found | {"segments": int(rows.sum()), "seen_in_training": seen, "note": note}

    def reproduce(self, folders: Sequence[Path]) -> Findings:
        return experiments.reproduce(folders)

    def predict(self, design: Design, options: Mapping[str, Any]) -> Table:
        return prediction.predict(design, options)

    def training_tables(self, model: Model) -> list[Table]:
        rows = list(accuracy.training_rows(model.accuracy))
        lack = f"Accuracy was not measured: it needs {procedure.LEAST_SUBJECTS} subjects with every signal."
        return [Table("", accuracy.HEADINGS, rows, "" if rows else lack)]
