"""A recipe: everything that decides a trained model, apart from the recordings."""

import math
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, ValidationInfo, field_validator, model_validator

from sabinn.network import Input, Measure, signed_range
from sabinn.papers.recordings import FEATURES
from sabinn.util import bundled
from sabinn.util.schema import Schema, load_yaml

_MOST_POINTS_TO_BALANCE = 1 << 16


class InputScale(Schema):
    """An input is floor((feature - offset) / step), clamped to min..max."""

    feature: str
    offset: float = Field(ge=-1e9, le=1e9)
    step: float = Field(ge=1e-6, le=1e6)
    min: int = 0
    max: int
    jitter: float = Field(default=0, ge=0, le=10)
    """Noise added in training, as a multiple of the spread of the subjects' own means: people's baselines differ."""

    @field_validator("feature")
    @classmethod
    def _is_known(cls, feature: str) -> str:
        if feature not in FEATURES:
            raise ValueError(f"is {feature!r:.40}; use one of {', '.join(FEATURES)}")
        return feature

    @model_validator(mode="after")
    def _has_a_range(self) -> Self:
        if self.min >= self.max:
            raise ValueError(f"max ({self.max}) is not above min ({self.min}); raise it")
        return self

    def as_input(self) -> Input:
        measure = Measure(self.feature, FEATURES[self.feature], self.offset, self.step)
        return Input(self.feature, self.min, self.max, measure)


class Search(Schema):
    restarts: int = Field(default=24, ge=1, le=1024)
    steps: int = Field(default=300, ge=1, le=100_000)
    learning_rate: float = Field(default=0.05, gt=0, le=1)


def _check_inputs(inputs: list[InputScale], info: ValidationInfo) -> list[InputScale]:
    if len({item.feature for item in inputs}) < len(inputs):
        raise ValueError("a feature is used twice; keep one")
    if bits := info.data.get("bits"):
        low, high = signed_range(bits)
        for item in inputs:
            if item.min < low or item.max > high:
                raise ValueError(f"{item.feature} does not fit {bits} bits; keep min and max within {low}..{high}")
    return inputs


Inputs = Annotated[list[InputScale], Field(min_length=1), AfterValidator(_check_inputs)]


class Recipe(Schema):
    format: Literal[1] = 1
    description: str = Field(default="", max_length=200)
    seed: int = Field(default=0, ge=0, lt=2**32)
    # Training sums in 32-bit floats, whose whole numbers are exact to 24 bits.
    bits: int = Field(default=16, ge=4, le=24)
    inputs: Inputs
    other_inputs: list[Inputs] = Field(default=[], max_length=32)
    hidden: list[Annotated[int, Field(strict=True, ge=1, le=64)]] = Field(max_length=8)
    method: Literal["binary", "float", "sign"] = "binary"
    balance: Literal["none", "smote", "smote_tomek", "smote_enn"] = "none"
    saturate: bool = False
    search: Search = Search()
    least_sensitivity: float | None = Field(default=None, ge=0, le=1)
    tolerance: float = Field(default=0, ge=0, le=0.1)
    test_share: float = Field(default=0.2, ge=0.05, le=0.5)
    validation_share: float = Field(default=0.2, ge=0.05, le=0.5)
    folds: int = Field(default=8, ge=2, le=1000)

    @model_validator(mode="after")
    def _balances_few_points(self) -> Self:
        points = max(math.prod(item.max - item.min + 1 for item in scales) for scales in self.input_choices)
        if self.balance != "none" and points > _MOST_POINTS_TO_BALANCE:
            raise ValueError(f"balance takes at most {_MOST_POINTS_TO_BALANCE} different inputs; use larger steps")
        return self

    @property
    def input_choices(self) -> list[list[InputScale]]:
        return [self.inputs, *self.other_inputs]


def find_recipe(source: str) -> Path:
    """The file of a recipe, given its path or a bundled name."""
    return bundled.find_yaml("recipe", source, bundled.RECIPES)


def load_recipe(path: Path) -> Recipe:
    return load_yaml(path, Recipe)
