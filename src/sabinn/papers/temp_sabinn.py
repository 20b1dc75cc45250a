from collections.abc import Sequence
from pathlib import Path
from typing import Any

from sabinn.network import Model
from sabinn.papers import apnea_mlp, recordings
from sabinn.papers.apnea_mlp.experiments.study import Sabinn
from sabinn.training.interface import DistributableMethod
from sabinn.util.schema import Schema


class Distributable(Sabinn, DistributableMethod):
    def load_recipe(self, path: Path) -> Schema:
        return apnea_mlp.load_recipe(path)

    def load_data(self, folders: Sequence[Path]) -> Any:
        return recordings.read_folders(folders)

    def fit(self, recipe: Any, data: Any, source: str) -> Model:
        return apnea_mlp.train(recipe, data, source)
