"""Plain labelled samples behind `train` and `evaluate`."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NoReturn

from sabinn.design import Design
from sabinn.network import Model
from sabinn.quantisation import scoring
from sabinn.report import accuracy
from sabinn.samples import Expected
from sabinn.training import Findings, Study, Table, Trained
from sabinn.training.samples import procedure, sources
from sabinn.training.samples.recipe import Recipe
from sabinn.util.errors import InputError
from sabinn.util.schema import load_yaml


class LabelledSamples(Study):
    def has_data(self, folders: Sequence[Path]) -> bool:
        return False

    def brings_data(self, recipe: Path) -> bool:
        return load_yaml(recipe, Recipe).data is not None

    def train(self, recipe: Path, folders: Sequence[Path]) -> Trained:
        own = load_yaml(recipe, Recipe)
        expected = Expected(tuple(own.shape), len(own.classes), own.classes)
        if folders:
            return Trained(procedure.train(own, sources.labelled(folders, expected)), own.settings)
        model = procedure.train(own, sources.digits(expected))
        return Trained(replace(model, provenance={**model.provenance, "data_sets": [sources.DIGITS]}), own.settings)

    def evaluate(self, design: Design, folders: Sequence[Path]) -> dict[str, Any]:
        model = design.model
        expected = Expected(model.sample_shape or (len(model.inputs),), model.class_count, design.settings.classes)
        return scoring.evaluate(model, sources.labelled(folders, expected))

    def reproduce(self, folders: Sequence[Path]) -> Findings:
        raise InputError("--paper: samples has no experiments to repeat; use sabinn train")

    def predict(self, design: Design, options: Mapping[str, Any]) -> NoReturn:
        raise InputError(f"{design.name}: takes samples, not recordings; give --samples")

    def training_tables(self, model: Model) -> list[Table]:
        rows = [row[:2] for row in accuracy.training_rows(model.accuracy)]
        return [Table("", accuracy.HEADINGS[:2], rows, f"On {model.accuracy['random_split']['method']}.")]

    def evaluation_tables(self, result: Mapping[str, Any]) -> list[Table]:
        note = f"On {result['rows']:,} rows. Any that the model was trained on flatter it."
        return [Table("", accuracy.HEADINGS[:2], [accuracy.score_row("All", result)[:2]], note)]
