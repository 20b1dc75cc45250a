"""The infant paper, behind `train`, `evaluate`, `predict` and `reproduce`."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from sabinn.design import Design
from sabinn.network import Model
from sabinn.papers.infant import evaluation, experiments, procedure, report
from sabinn.papers.infant.folders import holds_features, read_folders
from sabinn.papers.infant.recipe import Recipe
from sabinn.report import accuracy
from sabinn.training import Findings, Study, Table, Trained
from sabinn.util import bundled
from sabinn.util.errors import InputError
from sabinn.util.schema import load_yaml


def _spikes(scores: Mapping[str, Any]) -> list[Table]:
    if "spikes" not in scores:
        return []
    energy = f"{scores['estimated_energy_pj']:,.0f} pJ by the paper's estimate"
    return [Table("", (), (), f"A prediction takes {scores['spikes']:,.1f} spikes on average, or {energy}.")]


class Infant(Study):
    def has_data(self, folders: Sequence[Path]) -> bool:
        return any(map(holds_features, folders))

    def train(self, recipe: Path, folders: Sequence[Path]) -> Trained:
        settings = load_yaml(recipe, Recipe)
        model = procedure.train(settings, read_folders(folders).for_training(folders))
        style, targets = ("spiking", "infant-spiking") if model.spiking else ("boundary", "infant")
        described = {"description": settings.description, "classes": ["not breathing", "breathing"]}
        return Trained(model, described | {"style": style, "targets": targets})

    def evaluate(self, design: Design, folders: Sequence[Path]) -> dict[str, Any]:
        return evaluation.evaluate(design.model, read_folders(folders))

    def predict(self, design: Design, options: Mapping[str, Any]) -> Table:
        if other := next((name for name in options if name != "recording"), None):
            raise InputError(f"--{other.replace('_', '-')}: {design.name} takes RFID readings; give only --recording")
        if not options:
            raise InputError(f"--recording: is needed by {design.name}; name a file of RFID readings")
        return evaluation.predict(design.model, Path(options["recording"]))

    def reproduce(self, folders: Sequence[Path]) -> Findings:
        data = read_folders(folders)
        plain, spiking = (load_yaml(bundled.RECIPES / f"{name}.yaml", Recipe) for name in experiments.RECIPES)
        return report.findings(experiments.reproduce(data.for_training(folders), data.logs, plain, spiking))

    def training_tables(self, model: Model) -> list[Table]:
        return super().training_tables(model) + _spikes(model.accuracy["random_split"])

    def evaluation_tables(self, result: Mapping[str, Any]) -> list[Table]:
        parts = dict(result["sources"]) if len(result["sources"]) > 1 else {}
        if "logs_standardised" in result:
            parts["Logs, each standardised"] = result["logs_standardised"]
        by_source = Table("", accuracy.HEADINGS, [accuracy.score_row(*part) for part in parts.items()])
        return [by_source, *super().evaluation_tables(result), *_spikes(result)]
