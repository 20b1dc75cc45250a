"""This module connects the infant paper to `sabinn train`, `evaluate`, `predict` and `reproduce`."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from sabinn.design import Design
from sabinn.network import Model
from sabinn.papers.infant import evaluation, procedure, report, reproduction
from sabinn.papers.infant.folders import holds_features, read_folders
from sabinn.papers.infant.recipe import InfantRecipe
from sabinn.papers.paper import Paper
from sabinn.report import accuracy
from sabinn.training import ExperimentReport, ResultTable, TrainingResult
from sabinn.util import bundled
from sabinn.util.errors import InputError
from sabinn.util.schema import load_yaml


class Infant(Paper):
    """This class handles recipes with `paper: infant`, and the models that they make."""

    def has_data(self, folders: Sequence[Path]) -> bool:
        return any(holds_features(folder) for folder in folders)

    def train(self, recipe: Path, folders: Sequence[Path]) -> TrainingResult:
        settings = load_yaml(recipe, InfantRecipe)
        model = procedure.train(settings, read_folders(folders).for_training(folders))
        design_settings = {
            "description": settings.description,
            "classes": ["not breathing", "breathing"],
            "style": "spiking" if model.spiking else "boundary",
            "targets": "infant-spiking" if model.spiking else "infant",
        }
        return TrainingResult(model, design_settings)

    def evaluate(self, design: Design, folders: Sequence[Path]) -> dict[str, Any]:
        return evaluation.evaluate(design.model, read_folders(folders))

    def predict(self, design: Design, options: Mapping[str, Any]) -> ResultTable:
        for name in options:
            if name != "recording":
                flag = "--" + name.replace("_", "-")
                raise InputError(f"{flag}: {design.name} takes RFID readings; give only --recording")
        if not options:
            raise InputError(f"--recording: is needed by {design.name}; name a file of RFID readings")
        return evaluation.predict(design.model, Path(options["recording"]))

    def reproduce(self, folders: Sequence[Path]) -> ExperimentReport:
        data = read_folders(folders)
        relu_recipe = load_yaml(bundled.RECIPES / "infant.yaml", InfantRecipe)
        spiking_recipe = load_yaml(bundled.RECIPES / "infant-spiking-full.yaml", InfantRecipe)
        result = reproduction.run_experiments(data.for_training(folders), data.logs, relu_recipe, spiking_recipe)
        return report.experiment_report(result)

    def training_tables(self, model: Model) -> list[ResultTable]:
        return super().training_tables(model) + _spike_note(model.accuracy["random_split"])

    def evaluation_tables(self, result: Mapping[str, Any]) -> list[ResultTable]:
        sources = dict(result["sources"]) if len(result["sources"]) > 1 else {}
        if "logs_standardised" in result:
            sources["Logs, each standardised"] = result["logs_standardised"]
        rows = [accuracy.score_row(name, metrics) for name, metrics in sources.items()]
        return [ResultTable("", accuracy.HEADINGS, rows), *super().evaluation_tables(result), *_spike_note(result)]


def _spike_note(metrics: Mapping[str, Any]) -> list[ResultTable]:
    """Return a table that is only a note on spikes and energy, or nothing for a model without spikes."""
    if "spikes" not in metrics:
        return []
    energy = f"{metrics['estimated_energy_pj']:,.0f} pJ by the paper's estimate"
    return [ResultTable("", (), (), f"A prediction takes {metrics['spikes']:,.1f} spikes on average, or {energy}.")]
