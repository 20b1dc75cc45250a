"""This module defines SABiNN's recipe: everything that decides a trained model, apart from the recordings."""

import math
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, ValidationInfo, field_validator, model_validator

from sabinn.network import Input, InputQuantiser, signed_range
from sabinn.papers.recordings import FEATURES
from sabinn.util import bundled
from sabinn.util.schema import Schema, load_yaml

CLASSES = ("normal", "apnea")
# Resampling enumerates every possible input vector.
_MAX_POINTS_TO_RESAMPLE = 1 << 16


class FeatureInput(Schema):
    """A feature becomes the input code floor((feature - offset) / step), clamped to min..max."""

    feature: str
    offset: float = Field(ge=-1e9, le=1e9)
    step: float = Field(ge=1e-6, le=1e6)
    min: int = 0
    max: int
    jitter: float = Field(default=0, ge=0, le=10)
    """The noise added in training, as a multiple of the standard deviation of the subjects' means."""

    @field_validator("feature")
    @classmethod
    def _check_feature(cls, feature: str) -> str:
        if feature not in FEATURES:
            raise ValueError(f"is {feature!r:.40}; use one of {', '.join(FEATURES)}")
        return feature

    @model_validator(mode="after")
    def _check_range(self) -> Self:
        if self.min >= self.max:
            raise ValueError(f"max ({self.max}) is not above min ({self.min}); raise it")
        return self

    def as_input(self) -> Input:
        """Return the integer model's input, with its quantiser."""
        quantiser = InputQuantiser(self.feature, FEATURES[self.feature], self.offset, self.step)
        return Input(self.feature, self.min, self.max, quantiser)


class RestartSchedule(Schema):
    """Each model is selected from `restarts` networks, which train for `steps` each."""

    restarts: int = Field(default=24, ge=1, le=1024)
    steps: int = Field(default=300, ge=1, le=100_000)
    learning_rate: float = Field(default=0.05, gt=0, le=1)


def _check_inputs(inputs: list[FeatureInput], info: ValidationInfo) -> list[FeatureInput]:
    if len({item.feature for item in inputs}) < len(inputs):
        raise ValueError("a feature is used twice; keep one")
    bits = info.data.get("bits")
    if bits:
        low, high = signed_range(bits)
        for item in inputs:
            if item.min < low or item.max > high:
                raise ValueError(f"{item.feature} does not fit {bits} bits; keep min and max within {low}..{high}")
    return inputs


InputSet = Annotated[list[FeatureInput], Field(min_length=1), AfterValidator(_check_inputs)]


class ApneaRecipe(Schema):
    """An apnea recipe is one with no `paper` key. docs/papers/sabinn.md describes its keys."""

    format: Literal[1] = 1
    description: str = Field(default="", max_length=200)
    seed: int = Field(default=0, ge=0, lt=2**32)
    # Training accumulates in 32-bit floats, which hold integers of up to 24 bits exactly.
    bits: int = Field(default=16, ge=4, le=24)
    inputs: InputSet
    other_inputs: list[InputSet] = Field(default=[], max_length=32)
    hidden: list[Annotated[int, Field(strict=True, ge=1, le=64)]] = Field(max_length=8)
    method: Literal["binary", "float", "sign"] = "binary"
    balance: Literal["none", "smote", "smote_tomek", "smote_enn"] = "none"
    saturate: bool = False
    search: RestartSchedule = RestartSchedule()
    least_sensitivity: float | None = Field(default=None, ge=0, le=1)
    tolerance: float = Field(default=0, ge=0, le=0.1)
    test_share: float = Field(default=0.2, ge=0.05, le=0.5)
    validation_share: float = Field(default=0.2, ge=0.05, le=0.5)
    folds: int = Field(default=8, ge=2, le=1000)

    @model_validator(mode="after")
    def _check_resampling(self) -> Self:
        if self.balance == "none":
            return self
        for input_set in self.input_sets:
            point_count = math.prod(item.max - item.min + 1 for item in input_set)
            if point_count > _MAX_POINTS_TO_RESAMPLE:
                raise ValueError(f"balance takes at most {_MAX_POINTS_TO_RESAMPLE} different inputs; use larger steps")
        return self

    @property
    def input_sets(self) -> list[list[FeatureInput]]:
        """The alternative lists of inputs, among which training selects."""
        return [self.inputs, *self.other_inputs]


def find_recipe(source: str) -> Path:
    """Return the file of a recipe, given its path or a bundled name."""
    return bundled.find_yaml("recipe", source, bundled.RECIPES)


def load_recipe(path: Path) -> ApneaRecipe:
    """Read a recipe file. Raises InputError if it is not valid."""
    return load_yaml(path, ApneaRecipe)
