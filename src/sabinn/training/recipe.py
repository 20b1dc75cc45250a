"""This module defines the recipe for training on labelled samples, which a file selects with `paper: samples`."""

import math
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from sabinn.design.targets import Targets
from sabinn.network import Input, InputQuantiser
from sabinn.network.layer import MAX_WIDTH
from sabinn.quantisation.qat import NetworkSpec, TrainingSchedule
from sabinn.util.schema import Schema


class SampleQuantisation(Schema):
    """Each value of a sample becomes the code floor((value - offset) / step), clamped to min..max."""

    offset: float = Field(default=0, ge=-1e15, le=1e15)
    step: float = Field(default=1, ge=1e-18, le=1e15)
    min: int = Field(default=0, ge=-32768)
    max: int = Field(le=32767)

    @model_validator(mode="after")
    def _check_range(self) -> Self:
        if self.min >= self.max:
            raise ValueError(f"max ({self.max}) is not above min ({self.min}); raise it")
        return self


class SamplesRecipe(Schema):
    """A recipe holds everything that decides the trained model, apart from the data. See docs/training.md."""

    format: Literal[1] = 1
    paper: Literal["samples"]
    description: str = ""
    data: Literal["digits"] | None = None
    """A built-in data set, which is used if `--data` is not given."""
    shape: list[Annotated[int, Field(strict=True, ge=1)]] = Field(min_length=1, max_length=4)
    """The shape of one sample."""
    classes: list[str] = Field(min_length=2, max_length=1024)
    inputs: SampleQuantisation
    network: NetworkSpec = NetworkSpec()
    schedule: TrainingSchedule = TrainingSchedule()
    restarts: int = Field(default=4, ge=1, le=1000)
    test_share: float = Field(default=0.2, gt=0, le=0.9)
    validation_share: float = Field(default=0.2, gt=0, le=0.9)
    """The validation set's share of the samples that are not in the test set."""
    seed: int = Field(default=0, ge=0)
    targets: Targets = Targets()

    @model_validator(mode="after")
    def _check_network(self) -> Self:
        size = math.prod(self.shape)
        if size > MAX_WIDTH:
            raise ValueError(f"shape holds {size:,} values, and the limit is {MAX_WIDTH:,}; shrink it")
        if len(set(self.classes)) < len(self.classes):
            raise ValueError("classes has a name twice; rename one")
        try:
            self.network.layer_specs(size // self.channels, self.channels, len(self.classes))
        except ValueError as error:
            raise ValueError(f"network: {error}") from None
        return self

    @property
    def channels(self) -> int:
        """The input's channel count. Convolutions run along a sample's first axis, and the other axes are channels."""
        return math.prod(self.shape[1:]) if self.network.convolutions else 1

    @property
    def model_inputs(self) -> tuple[Input, ...]:
        """The integer model's inputs, `x1` to `xN`, one for each value of the flattened sample."""
        inputs = []
        for index in range(math.prod(self.shape)):
            name = f"x{index + 1}"
            quantiser = InputQuantiser(name, "raw", self.inputs.offset, self.inputs.step)
            inputs.append(Input(name, self.inputs.min, self.inputs.max, quantiser))
        return tuple(inputs)

    @property
    def design_settings(self) -> dict[str, Any]:
        """The settings to write into design.yaml."""
        given = self.model_dump(include={"description", "classes", "targets"}, exclude_defaults=True)
        return given | {"style": "serial"}
