"""A recipe: a network for each signal. Two are joined by a new last layer."""

from pathlib import Path
from typing import Literal, Self

from pydantic import Field, model_validator

from sabinn.network import Input, Measure
from sabinn.papers.cnn.segments import UNITS, Signal, length_of
from sabinn.quantisation.qat import Network, Operation, Schedule
from sabinn.util.schema import Schema, load_yaml

CLASSES = ("normal", "apnea")


class Branch(Schema):
    """An input is floor((sample - offset) / step), clamped to min..max. Padding reads as 0."""

    signal: Signal
    offset: float = Field(ge=-1e6, le=1e6)
    step: float = Field(ge=1e-6, le=1e6)
    min: int = Field(ge=-128, le=0)
    max: int = Field(ge=1, le=127)
    network: Network
    schedule: Schedule = Schedule()

    @model_validator(mode="after")
    def _fits_its_signal(self) -> Self:
        if len(self.operations) < 2:
            raise ValueError("its network has no layers; add convolutions")
        return self

    @property
    def operations(self) -> list[Operation]:
        return self.network.operations(length_of(self.signal), 1, len(CLASSES))

    @property
    def inputs(self) -> list[Input]:
        measure = Measure(self.signal, UNITS[self.signal], self.offset, self.step)
        return [Input(f"{self.signal}_{n}", self.min, self.max, measure) for n in range(length_of(self.signal))]


class Recipe(Schema):
    format: Literal[1] = 1
    paper: Literal["cnn"]
    description: str = Field(default="", max_length=200)
    targets: Literal["cnn-spo2", "cnn-ecg", "cnn-fusion"] | None = None
    seed: int = Field(default=0, ge=0, lt=2**32)
    branches: list[Branch] = Field(min_length=1, max_length=2)
    fusion: Schedule = Schedule()
    smote: bool = True
    flip: bool = True
    folds: int = Field(default=4, ge=2, le=1000)

    @model_validator(mode="after")
    def _has_each_signal_once(self) -> Self:
        if len(set(self.signals)) < len(self.branches):
            raise ValueError("branches: a signal is used twice; keep one")
        return self

    @property
    def signals(self) -> list[Signal]:
        return [branch.signal for branch in self.branches]


def load_recipe(path: Path) -> Recipe:
    return load_yaml(path, Recipe)
