"""This module defines the recipes with `paper: cnn`."""

from pathlib import Path
from typing import Literal, Self

from pydantic import Field, model_validator

from sabinn.network import Input, InputQuantiser
from sabinn.papers.cnn.segments import UNITS, Signal, segment_length
from sabinn.quantisation.qat import LayerSpec, NetworkSpec, TrainingSchedule
from sabinn.util.schema import Schema, load_yaml

CLASSES = ("normal", "apnea")


class Branch(Schema):
    """A branch is the network for one signal.

    Its input codes are floor((sample - offset) / step), clamped to min..max. Padding reads as code 0.
    """

    signal: Signal
    offset: float = Field(ge=-1e6, le=1e6)
    step: float = Field(ge=1e-6, le=1e6)
    min: int = Field(ge=-128, le=0)
    max: int = Field(ge=1, le=127)
    network: NetworkSpec
    schedule: TrainingSchedule = TrainingSchedule()

    @model_validator(mode="after")
    def _check_network(self) -> Self:
        if len(self.layer_specs) < 2:
            raise ValueError("its network has no layers; add convolutions")
        return self

    @property
    def layer_specs(self) -> list[LayerSpec]:
        return self.network.layer_specs(segment_length(self.signal), 1, len(CLASSES))

    @property
    def inputs(self) -> list[Input]:
        """The integer model's inputs, one for each sample of a segment."""
        quantiser = InputQuantiser(self.signal, UNITS[self.signal], self.offset, self.step)
        return [Input(f"{self.signal}_{n}", self.min, self.max, quantiser) for n in range(segment_length(self.signal))]


class CnnRecipe(Schema):
    """A CNN recipe has one branch, or two that a new last layer fuses. docs/papers/cnn.md describes its keys."""

    format: Literal[1] = 1
    paper: Literal["cnn"]
    description: str = Field(default="", max_length=200)
    targets: Literal["cnn-spo2", "cnn-ecg", "cnn-fusion"] | None = None
    seed: int = Field(default=0, ge=0, lt=2**32)
    branches: list[Branch] = Field(min_length=1, max_length=2)
    fusion: TrainingSchedule = TrainingSchedule()
    smote: bool = True
    flip: bool = True
    folds: int = Field(default=4, ge=2, le=1000)

    @model_validator(mode="after")
    def _check_signals(self) -> Self:
        if len(set(self.signals)) < len(self.branches):
            raise ValueError("branches: a signal is used twice; keep one")
        return self

    @property
    def signals(self) -> list[Signal]:
        return [branch.signal for branch in self.branches]


def load_recipe(path: Path) -> CnnRecipe:
    """Read a recipe file. Raises InputError if it is not valid."""
    return load_yaml(path, CnnRecipe)
