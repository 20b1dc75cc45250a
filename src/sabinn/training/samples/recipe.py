"""The content of a recipe with `paper: samples`."""

import math
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from sabinn.design.targets import Targets
from sabinn.network import Input, Measure
from sabinn.network.layer import MAX_WIDTH
from sabinn.quantisation.qat import Network, Schedule
from sabinn.util.schema import Schema


class Levels(Schema):
    """Each value of a sample becomes floor((value - offset) / step), within min..max."""

    offset: float = Field(default=0, ge=-1e15, le=1e15)
    step: float = Field(default=1, ge=1e-18, le=1e15)
    min: int = Field(default=0, ge=-32768)
    max: int = Field(le=32767)

    @model_validator(mode="after")
    def _rise(self) -> Self:
        if self.min >= self.max:
            raise ValueError(f"max ({self.max}) is not above min ({self.min}); raise it")
        return self


class Recipe(Schema):
    """`data` stands in for --data. `shape` is that of one sample."""

    format: Literal[1] = 1
    paper: Literal["samples"]
    description: str = ""
    data: Literal["digits"] | None = None
    shape: list[Annotated[int, Field(strict=True, ge=1)]] = Field(min_length=1, max_length=4)
    classes: list[str] = Field(min_length=2, max_length=1024)
    inputs: Levels
    network: Network = Network()
    schedule: Schedule = Schedule()
    restarts: int = Field(default=4, ge=1, le=1000)
    test_share: float = Field(default=0.2, gt=0, le=0.9)
    validation_share: float = Field(default=0.2, gt=0, le=0.9)
    seed: int = Field(default=0, ge=0)
    targets: Targets = Targets()

    @model_validator(mode="after")
    def _can_be_built(self) -> Self:
        if (size := math.prod(self.shape)) > MAX_WIDTH:
            raise ValueError(f"shape holds {size:,} values, and the limit is {MAX_WIDTH:,}; shrink it")
        if len(set(self.classes)) < len(self.classes):
            raise ValueError("classes has a name twice; rename one")
        try:
            self.network.operations(size // self.channels, self.channels, len(self.classes))
        except ValueError as error:
            raise ValueError(f"network: {error}") from None
        return self

    @property
    def channels(self) -> int:
        """Convolutions run along a sample's first axis."""
        return math.prod(self.shape[1:]) if self.network.convolutions else 1

    @property
    def model_inputs(self) -> tuple[Input, ...]:
        own, names = self.inputs, (f"x{number}" for number in range(1, math.prod(self.shape) + 1))
        return tuple(Input(name, own.min, own.max, Measure(name, "raw", own.offset, own.step)) for name in names)

    @property
    def settings(self) -> dict[str, Any]:
        """Those of design.yaml."""
        given = self.model_dump(include={"description", "classes", "targets"}, exclude_defaults=True)
        return given | {"style": "serial"}
