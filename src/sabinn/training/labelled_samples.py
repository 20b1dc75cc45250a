"""This module connects training on labelled samples to `sabinn train` and `sabinn evaluate`."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from sabinn.design import Design
from sabinn.network import Model
from sabinn.quantisation import scoring
from sabinn.quantisation.input_checks import clipping_notes
from sabinn.quantisation.stored_samples import sample_spec
from sabinn.report import accuracy
from sabinn.samples import SampleSpec
from sabinn.training import ResultTable, TrainingMethod, TrainingResult, data, procedure
from sabinn.training.recipe import SamplesRecipe
from sabinn.util import progress
from sabinn.util.schema import load_yaml

# A classifier of many classes has only the label and accuracy columns of the usual table.
_COLUMNS = slice(2)


class LabelledSamples(TrainingMethod):
    """This class handles recipes with `paper: samples`, and the models that they make."""

    def brings_data(self, recipe: Path) -> bool:
        return load_yaml(recipe, SamplesRecipe).data is not None

    def train(self, recipe: Path, folders: Sequence[Path]) -> TrainingResult:
        settings = load_yaml(recipe, SamplesRecipe)
        spec = SampleSpec(tuple(settings.shape), len(settings.classes), settings.classes, output="class")
        if folders:
            model = procedure.train(settings, data.load_labelled(folders, spec))
        else:
            model = procedure.train(settings, data.load_digits(spec))
            model = replace(model, provenance={**model.provenance, "data_sets": [data.DIGITS_CREDIT]})
        return TrainingResult(model, settings.design_settings)

    def evaluate(self, design: Design, folders: Sequence[Path]) -> dict[str, Any]:
        model = design.model
        spec = sample_spec(model, design.settings.classes, design.settings.label)
        samples = data.load_labelled(folders, spec)
        for note in clipping_notes(model, samples):
            progress.note(note)
        return scoring.evaluate(model, samples)

    def training_tables(self, model: Model) -> list[ResultTable]:
        rows = [row[_COLUMNS] for row in accuracy.training_rows(model.accuracy)]
        return [ResultTable("", accuracy.HEADINGS[_COLUMNS], rows, f"On {model.accuracy['random_split']['method']}.")]

    def evaluation_tables(self, result: Mapping[str, Any]) -> list[ResultTable]:
        note = f"On {result['rows']:,} rows. If the model was trained on any of them, this overstates its accuracy."
        return [ResultTable("", accuracy.HEADINGS[_COLUMNS], [accuracy.score_row("All", result)[_COLUMNS]], note)]
