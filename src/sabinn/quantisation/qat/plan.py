"""What is to be trained, as a recipe states it, and the chain of operations that this comes to."""

from dataclasses import dataclass
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from sabinn.util.schema import Schema

_MOST_WEIGHTS = 1_000_000


@dataclass(frozen=True)
class Operation:
    """One layer of weights, from `length` rows of `sources` channels. `values` is None for the classes' scores."""

    kind: Literal["plain", "depthwise", "pointwise", "dense"]
    length: int
    sources: int
    channels: int
    values: tuple[int, int] | None
    size: int = 1
    stride: int = 1
    padding: tuple[int, int] = (0, 0)
    pool: int = 1
    keep: int | None = None

    @property
    def positions(self) -> int:
        """Before pooling."""
        return (self.length + sum(self.padding) - self.size) // self.stride + 1

    @property
    def weight_shape(self) -> tuple[int, int, int]:
        return self.size, 1 if self.kind == "depthwise" else self.sources, self.channels

    @property
    def weight_count(self) -> int:
        return self.size * self.weight_shape[1] * self.channels


class Convolution(Schema):
    """Along the rows. Training switches off all but the `keep` most useful kernels, and the export drops them."""

    kernels: int = Field(ge=1, le=512)
    size: int = Field(ge=1, le=1024)
    stride: int = Field(default=1, ge=1, le=1024)
    padding: Literal["valid", "same"] = "valid"
    relu: bool = True
    pool: int = Field(default=1, ge=1, le=1024)
    keep: int | None = Field(default=None, ge=1)

    @model_validator(mode="after")
    def _keeps_what_it_has(self) -> Self:
        if (self.keep or 0) > self.kernels:
            raise ValueError(f"keep ({self.keep}) is above kernels ({self.kernels}); lower it")
        return self

    def padding_of(self, length: int) -> tuple[int, int]:
        total = max(0, (length - 1) // self.stride * self.stride + self.size - length) * (self.padding == "same")
        return total // 2, total - total // 2


class Network(Schema):
    """Convolutions, then dense ReLU layers of the sizes `hidden`, then a score for each class.

    Weights are symmetric about 0, so 2 bits give -1, 0 and 1. A value has `value_bits` after a ReLU, and
    `linear_bits` where there is none.
    """

    convolutions: list[Convolution] = Field(default=[], max_length=16)
    separable: bool = False
    hidden: list[Annotated[int, Field(strict=True, ge=1, le=1024)]] = Field(default=[], max_length=8)
    weight_bits: int = Field(default=3, ge=2, le=8)
    value_bits: int = Field(default=4, ge=1, le=8)
    linear_bits: int = Field(default=6, ge=2, le=8)
    multiplier_bits: int = Field(default=5, ge=1, le=8)
    """Of the folded batch normalisation. With 1, every layer only shifts."""
    dropout: float = Field(default=0, ge=0, le=0.9)

    def operations(self, length: int, channels: int, classes: int) -> list[Operation]:
        """For inputs of `length` rows of `channels`. Raises ValueError if they do not fit."""
        half = 1 << self.linear_bits - 1
        rectified, linear, found = (0, (1 << self.value_bits) - 1), (-half, half - 1), list[Operation]()
        for index, item in enumerate(self.convolutions):
            values, window = rectified if item.relu else linear, (item.size, item.stride, item.padding_of(length))
            if self.separable:
                found.append(first := Operation("depthwise", length, channels, channels, linear, *window))
                last = Operation(
                    "pointwise", first.positions, channels, item.kernels, values, pool=item.pool, keep=item.keep
                )
            else:
                last = Operation("plain", length, channels, item.kernels, values, *window, item.pool, item.keep)
            if last.positions < item.pool:
                raise ValueError(f"convolutions[{index}] leaves nothing of its {length} rows; lower its size or pool")
            found.append(last)
            length, channels = last.positions // item.pool, item.kernels
        for units, clip in [*((units, rectified) for units in self.hidden), (classes, None)]:
            found.append(Operation("dense", length, channels, units, clip, size=length))
            length, channels = 1, units
        if (count := sum(item.weight_count for item in found)) > _MOST_WEIGHTS:
            raise ValueError(f"has {count:,} weights, and the limit is {_MOST_WEIGHTS:,}; shrink it")
        return found


class Schedule(Schema):
    """`sparsity` is how hard weights are drawn to 0, as a share of the learning rate."""

    steps: int = Field(default=600, ge=10, le=1_000_000)
    batch: int = Field(default=128, ge=8, le=4096)
    learning_rate: float = Field(default=0.03, gt=0, le=1)
    sparsity: float = Field(default=0, ge=0, le=1)
