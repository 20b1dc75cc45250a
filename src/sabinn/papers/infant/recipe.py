"""This module defines the recipes with `paper: infant`."""

from typing import Annotated, Literal

from pydantic import Field

from sabinn.network.spiking import MAX_TIME_STEPS
from sabinn.util.schema import Schema

Width = Annotated[int, Field(ge=1, le=512)]


class SpikingSweep(Schema):
    """A spiking sweep lists the time steps and firing thresholds to try.

    `thresholds` are multiples of the threshold to which the weights are normalised. With the `goal` of area, fewer
    time steps rank above fewer spikes. With energy, only the spikes count.
    """

    time_steps: list[Annotated[int, Field(ge=1, le=MAX_TIME_STEPS)]] = Field(min_length=1)
    thresholds: list[Annotated[float, Field(ge=0.01, le=100)]] = Field(default=[1], min_length=1)
    goal: Literal["area", "energy"] = "area"


class InfantRecipe(Schema):
    """An infant recipe lists network widths and bit widths, and training takes the smallest that are accurate enough.

    Each list in `widths` gives the number of kernels, and then the neurons of each hidden dense layer.
    """

    format: Literal[1] = 1
    paper: Literal["infant"]
    description: str = ""
    widths: list[Annotated[list[Width], Field(min_length=1, max_length=4)]] = Field(min_length=1)
    weight_bits: list[Annotated[int, Field(ge=2, le=16)]] = Field(min_length=1)
    input_bits: list[Annotated[int, Field(ge=1, le=9)]] = Field(min_length=1)
    spiking: SpikingSweep | None = None
    least_accuracy: float = Field(default=0, ge=0, le=1)
    restarts: int = Field(default=1, ge=1, le=100)
    epochs: int = Field(default=100, ge=1, le=1000)
    batch: int = Field(default=256, ge=1)
    learning_rate: float = Field(default=0.001, gt=0, le=1)
    seed: int = Field(default=0, ge=0, lt=2**31)
