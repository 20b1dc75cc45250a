"""The interface through which a paper plugs in."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from sabinn.design import Design
from sabinn.network import Model
from sabinn.report import accuracy
from sabinn.training.findings import Findings, Table
from sabinn.util.schema import Schema


@dataclass(frozen=True)
class Trained:
    """`settings` are those of design.yaml."""

    model: Model
    settings: Mapping[str, Any]


class Study(ABC):
    """A paper's data, networks and experiments. `folders` are those of `--data`."""

    @abstractmethod
    def has_data(self, folders: Sequence[Path]) -> bool:
        """Whether `reproduce` can do its work on them. It looks only at names and headers."""

    @abstractmethod
    def train(self, recipe: Path, folders: Sequence[Path]) -> Trained: ...

    @abstractmethod
    def evaluate(self, design: Design, folders: Sequence[Path]) -> dict[str, Any]:
        """The integer model's scores."""

    @abstractmethod
    def reproduce(self, folders: Sequence[Path]) -> Findings: ...

    def brings_data(self, recipe: Path) -> bool:
        """Whether the recipe can be trained with no `folders`."""
        return False

    def predict(self, design: Design, options: Mapping[str, Any]) -> Table | None:
        """A row for each answer to raw signals, by the options that `sabinn predict` was given.

        None if the design takes the 30 s windows of a night.
        """
        return None

    def training_tables(self, model: Model) -> list[Table]:
        rows = list(accuracy.training_rows(model.accuracy))
        return [Table("", accuracy.HEADINGS, rows, "" if rows else "Accuracy was not measured.")]

    def evaluation_tables(self, result: Mapping[str, Any]) -> list[Table]:
        baselines = result.get("baselines", {})
        rows = [accuracy.score_row(f"· {name.replace('_', ' ')}", scores) for name, scores in baselines.items()]
        return [Table("", accuracy.HEADINGS, [accuracy.score_row("All", result), *rows], result.get("note", ""))]


class DistributableMethod(Study):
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
