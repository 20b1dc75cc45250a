"""This module defines the `network` and `schedule` sections of a recipe, and works out the shape of each layer."""

from dataclasses import dataclass
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from sabinn.network import signed_range
from sabinn.util.schema import Schema

_MAX_WEIGHTS = 1_000_000


@dataclass(frozen=True)
class LayerSpec:
    """A layer spec gives the shape of one layer of weights, whose input has `length` rows of `in_channels`.

    A dense layer is described as a convolution whose kernel spans the whole input.
    """

    kind: Literal["plain", "depthwise", "pointwise", "dense"]
    length: int
    in_channels: int
    out_channels: int
    output_range: tuple[int, int] | None
    """The least and the greatest output code. The last layer has None, since class scores are not clipped."""
    kernel_size: int = 1
    stride: int = 1
    padding: tuple[int, int] = (0, 0)
    pool: int = 1
    keep: int | None = None
    """The number of output channels that pruning leaves, or None for no pruning."""

    @property
    def positions(self) -> int:
        """The number of output rows before pooling."""
        return (self.length + sum(self.padding) - self.kernel_size) // self.stride + 1

    @property
    def weight_shape(self) -> tuple[int, int, int]:
        """The shape of the kernel, as [tap, input channel, output channel]."""
        channels_read = 1 if self.kind == "depthwise" else self.in_channels
        return self.kernel_size, channels_read, self.out_channels

    @property
    def weight_count(self) -> int:
        taps, channels_read, out_channels = self.weight_shape
        return taps * channels_read * out_channels


class ConvSpec(Schema):
    """A 1-D convolution runs along the rows, and is followed by an optional ReLU and by max pooling.

    With `keep`, training prunes all but that many of the kernels, and the export leaves the others out.
    """

    kernels: int = Field(ge=1, le=512)
    size: int = Field(ge=1, le=1024)
    stride: int = Field(default=1, ge=1, le=1024)
    padding: Literal["valid", "same"] = "valid"
    relu: bool = True
    pool: int = Field(default=1, ge=1, le=1024)
    keep: int | None = Field(default=None, ge=1)

    @model_validator(mode="after")
    def _check_keep(self) -> Self:
        if self.keep is not None and self.keep > self.kernels:
            raise ValueError(f"keep ({self.keep}) is above kernels ({self.kernels}); lower it")
        return self

    def padding_for(self, length: int) -> tuple[int, int]:
        """Return the rows of zeros before and after an input of `length` rows, by TensorFlow's rule."""
        if self.padding == "valid":
            return 0, 0
        last_start = (length - 1) // self.stride * self.stride
        total = max(0, last_start + self.size - length)
        return total // 2, total - total // 2


class NetworkSpec(Schema):
    """A network has convolutions, then dense ReLU layers of the sizes in `hidden`, then one score for each class."""

    convolutions: list[ConvSpec] = Field(default=[], max_length=16)
    separable: bool = False
    """Whether each convolution is split into a depthwise and a pointwise one."""
    hidden: list[Annotated[int, Field(strict=True, ge=1, le=1024)]] = Field(default=[], max_length=8)
    weight_bits: int = Field(default=3, ge=2, le=8)
    """Weights are symmetric about 0, so 2 bits give -1, 0 and 1."""
    value_bits: int = Field(default=4, ge=1, le=8)
    """The width of an unsigned activation after a ReLU."""
    linear_bits: int = Field(default=6, ge=2, le=8)
    """The width of a signed activation where there is no ReLU."""
    multiplier_bits: int = Field(default=5, ge=1, le=8)
    """The width of the multiplier into which batch normalisation folds. With 1, every layer only shifts."""
    dropout: float = Field(default=0, ge=0, le=0.9)
    """The dropout rate before the last layer."""

    def layer_specs(self, length: int, channels: int, class_count: int) -> list[LayerSpec]:
        """Return the layers for an input of `length` rows of `channels`.

        Raises ValueError if the input is too short for the convolutions, or if there are too many weights.
        """
        specs: list[LayerSpec] = []
        for index, conv in enumerate(self.convolutions):
            specs += self._conv_specs(conv, length, channels)
            if specs[-1].positions < conv.pool:
                raise ValueError(f"convolutions[{index}] leaves nothing of its {length} rows; lower its size or pool")
            length = specs[-1].positions // conv.pool
            channels = conv.kernels
        for units in self.hidden:
            specs.append(LayerSpec("dense", length, channels, units, self._relu_range, kernel_size=length))
            length = 1
            channels = units
        specs.append(LayerSpec("dense", length, channels, class_count, output_range=None, kernel_size=length))

        weight_count = sum(spec.weight_count for spec in specs)
        if weight_count > _MAX_WEIGHTS:
            raise ValueError(f"has {weight_count:,} weights, and the limit is {_MAX_WEIGHTS:,}; shrink it")
        return specs

    @property
    def _relu_range(self) -> tuple[int, int]:
        return 0, 2**self.value_bits - 1

    def _conv_specs(self, conv: ConvSpec, length: int, channels: int) -> list[LayerSpec]:
        linear_range = signed_range(self.linear_bits)
        output_range = self._relu_range if conv.relu else linear_range
        padding = conv.padding_for(length)
        if not self.separable:
            plain = LayerSpec(
                "plain",
                length,
                channels,
                conv.kernels,
                output_range,
                kernel_size=conv.size,
                stride=conv.stride,
                padding=padding,
                pool=conv.pool,
                keep=conv.keep,
            )
            return [plain]
        depthwise = LayerSpec(
            "depthwise",
            length,
            channels,
            channels,
            linear_range,
            kernel_size=conv.size,
            stride=conv.stride,
            padding=padding,
        )
        pointwise = LayerSpec(
            "pointwise", depthwise.positions, channels, conv.kernels, output_range, pool=conv.pool, keep=conv.keep
        )
        return [depthwise, pointwise]


class TrainingSchedule(Schema):
    """A schedule says how long and how fast one network is trained."""

    steps: int = Field(default=600, ge=10, le=1_000_000)
    batch: int = Field(default=128, ge=8, le=4096)
    learning_rate: float = Field(default=0.03, gt=0, le=1)
    sparsity: float = Field(default=0, ge=0, le=1)
    """The L1 decay that pulls weights to 0, as a multiple of the learning rate."""
