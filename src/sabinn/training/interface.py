"""The interface behind `sabinn train` and `sabinn evaluate`, which each kind of recipe implements."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from sabinn.design import Design
from sabinn.network import Model
from sabinn.report import accuracy
from sabinn.training.results import ResultTable
from sabinn.util.schema import Schema


@dataclass(frozen=True)
class TrainingResult:
    """A trained model, and the settings to write to its design.yaml."""

    model: Model
    settings: Mapping[str, Any]


class TrainingMethod(ABC):
    """Trains and scores the models of one kind of recipe. `folders` are the paths given with `--data`."""

    @abstractmethod
    def train(self, recipe: Path, folders: Sequence[Path]) -> TrainingResult:
        """Train a model as the recipe file says."""

    @abstractmethod
    def evaluate(self, design: Design, folders: Sequence[Path]) -> dict[str, Any]:
        """Return the integer model's scores on labelled data."""

    def brings_data(self, recipe: Path) -> bool:
        """Return whether the recipe names its own data, and so needs no `folders`."""
        return False

    def training_tables(self, model: Model) -> list[ResultTable]:
        """Return the tables that `sabinn train` prints for a model that it has made."""
        rows = list(accuracy.training_rows(model.accuracy))
        return [ResultTable("", accuracy.HEADINGS, rows, "" if rows else "Accuracy was not measured.")]

    def evaluation_tables(self, result: Mapping[str, Any]) -> list[ResultTable]:
        """Return the tables that `sabinn evaluate` prints for the result of `evaluate`."""
        rows = [accuracy.score_row("All", result)]
        for name, scores in result.get("baselines", {}).items():
            rows.append(accuracy.score_row(f"· {name.replace('_', ' ')}", scores))
        return [ResultTable("", accuracy.HEADINGS, rows, result.get("note", ""))]


class DistributableMethod(TrainingMethod):
    """A method whose data can be read on one machine and trained on at another, as `sabinn explore` requires."""

    @abstractmethod
    def load_recipe(self, path: Path) -> Schema:
        """Read and validate a recipe file."""

    @abstractmethod
    def load_data(self, folders: Sequence[Path]) -> Any:
        """Read the training data into an object that can be pickled."""

    @abstractmethod
    def fit(self, recipe: Any, data: Any, source: str) -> Model:
        """Train on the results of `load_recipe` and `load_data`. `source` names the recipe in error messages."""
