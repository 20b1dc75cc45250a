"""An integer network. A Model that exists is consistent: its constructor checks every field."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Literal

import numpy as np

from sabinn.network.fields import ModelError, as_object, check_integer, check_integers, check_number, check_text
from sabinn.network.layer import MAX_VALUE, MAX_WIDTH, Layer
from sabinn.network.signals import Signals
from sabinn.network.spiking import Spiking
from sabinn.network.steps import Bounds, Step, lower
from sabinn.network.wiring import Shape

MAX_BITS = 32
MAX_LAYERS = 256
MAX_WEIGHTS = 1_000_000

SPLITS = ("random_split", "by_subject")
SCORES = ("accuracy", "sensitivity", "specificity", "precision", "f1")


def signed_range(bits: int) -> tuple[int, int]:
    """The least and greatest two's complement value of this width."""
    return -(1 << (bits - 1)), (1 << (bits - 1)) - 1


@dataclass(frozen=True)
class Measure:
    """How an input comes from a sample or a signal: floor((feature - offset) / step), the feature being in `unit`."""

    feature: str
    unit: str
    offset: float
    step: float


@dataclass(frozen=True)
class Input:
    """`index` is its element of the flattened sample, if that is not its own place among the inputs."""

    name: str
    min: int
    max: int
    measure: Measure | None = None
    index: int | None = None


@dataclass(frozen=True)
class Output:
    """What the last layer's values mean.

    `sign`: class 1 where its one value is 0 or more. `class`: the place of the first greatest value. `numbers`: each
    is offset + step × value, in the original's units.
    """

    kind: Literal["sign", "class", "numbers"] = "sign"
    offset: tuple[float, ...] = ()
    step: tuple[float, ...] = ()


@dataclass(frozen=True)
class Windows:
    """Real inputs, with their classes if those are known. Builds simulate and measure power on them."""

    source: str
    inputs: tuple[tuple[int, ...], ...]
    labels: tuple[int, ...] = ()


@dataclass(frozen=True)
class Model:
    """`input_shape` is how the first layer sees the inputs, and `sample_shape` how the original network took them."""

    input_bits: int
    word_bits: int
    inputs: tuple[Input, ...]
    layers: tuple[Layer, ...]
    accuracy: Mapping[str, Any] = field(default_factory=dict, hash=False)
    provenance: Mapping[str, Any] = field(default_factory=dict, hash=False)
    windows: Windows | None = None
    night: Signals | None = None
    input_shape: Shape | None = None
    sample_shape: tuple[int, ...] | None = None
    output: Output = field(default_factory=Output)
    spiking: Spiking | None = None

    def __post_init__(self) -> None:
        check_integer("input_bits", self.input_bits, 1, MAX_BITS)
        check_integer("word_bits", self.word_bits, 2, MAX_BITS)
        self._check_inputs()
        self._check_layers()
        if self.spiking:
            self.spiking.check(self.layers, self.steps, self.word_bits)
            if self.output.kind == "numbers":
                raise ModelError("output.kind", "is numbers, but a spiking model gives a class; use sign or class")
        self._check_records()
        if self.windows:
            self._check_windows(self.windows)
        if self.night:
            self.night.check()

    @property
    def is_plain(self) -> bool:
        """Whether format 1 can hold it: a chain of dense ReLU layers with one yes-or-no output."""
        rest = (self.input_shape, self.sample_shape, self.spiking, self.output) == (None, None, None, Output())
        rest = (
            rest and all(item.index is None for item in self.inputs) and not (self.windows and not self.windows.labels)
        )
        return rest and all(layer.is_plain for layer in self.layers)

    @property
    def is_dense_relu_chain(self) -> bool:
        """Whether the network is a chain of dense ReLU layers whose class is the sign of one output."""
        is_chain = all(layer.is_simple_dense for layer in self.layers)
        return is_chain and self.output.kind == "sign" and self.spiking is None

    @property
    def default_interface(self) -> Literal["parallel", "stream"]:
        """How a MAC engine takes this model's inputs, unless the design's `interface` setting says otherwise.

        A dense ReLU chain on separate scalar inputs gets a port for each. Any other network gets one stream port.
        """
        takes_tensor = self.input_shape is not None or self.sample_shape is not None
        reorders_inputs = any(item.index is not None for item in self.inputs)
        if self.is_dense_relu_chain and not takes_tensor and not reorders_inputs:
            return "parallel"
        return "stream"

    @cached_property
    def input_bounds(self) -> Bounds:
        return np.array([item.min for item in self.inputs]), np.array([item.max for item in self.inputs])

    @cached_property
    def _lowered(self) -> tuple[tuple[Step, ...], tuple[int, ...]]:
        shape = self.input_shape or (1, 1, len(self.inputs))
        return lower(self.layers, shape, self.input_bounds, signed_range(self.word_bits))

    @property
    def steps(self) -> tuple[Step, ...]:
        return self._lowered[0]

    @property
    def tensors(self) -> tuple[int, ...]:
        """For each layer, what holds its output: 0 for the input, and n for the nth step."""
        return self._lowered[1]

    @property
    def output_count(self) -> int:
        """How many values the last layer has."""
        return math.prod(self.steps[-1].shape)

    @property
    def class_count(self) -> int:
        return {"sign": 2, "class": self.output_count, "numbers": 0}[self.output.kind]

    @property
    def indices(self) -> list[int]:
        """For each input, its element of the flattened sample."""
        return [place if item.index is None else item.index for place, item in enumerate(self.inputs)]

    @property
    def shape(self) -> str:
        """The sizes of the input and the layers, such as 2-(8-12-6-4)-1 or 8×8-(6×6×4)-10."""
        shapes = [self.input_shape or (len(self.inputs),), *(step.shape for step in self.steps)]
        first, *hidden, last = ("×".join(str(size) for size in shape if size > 1) or "1" for shape in shapes)
        return f"{first}-({'-'.join(hidden)})-{last}" if hidden else f"{first}-{last}"

    @property
    def point_count(self) -> int:
        """How many different inputs are left after clamping."""
        return math.prod(item.max - item.min + 1 for item in self.inputs)

    @property
    def weight_count(self) -> int:
        return sum(len(row) for layer in self.layers for row in layer.weights)

    @property
    def product_count(self) -> int:
        """How many values all sums and maxima of one prediction take."""
        return sum(step.products for step in self.steps) * (self.spiking.time_steps if self.spiking else 1)

    def _check_port_value(self, where: str, value: int) -> None:
        limit = 1 << (self.input_bits - 1)
        check_integer(where, value, -limit, limit - 1, f", or change input_bits ({self.input_bits})")

    def _check_inputs(self) -> None:
        if not 1 <= len(self.inputs) <= MAX_WIDTH:
            raise ModelError("inputs", f"has {len(self.inputs)} entries; give 1 to {MAX_WIDTH}")
        if self.sample_shape is not None:
            check_integers("sample_shape", self.sample_shape, None, 1, MAX_VALUE)
        names, elements = set[str](), math.prod(self.sample_shape or [len(self.inputs)])
        for index, (item, element) in enumerate(zip(self.inputs, self.indices, strict=True)):
            where = f"inputs[{index}]"
            check_text(f"{where}.name", item.name)
            if item.name in names:
                raise ModelError(f"{where}.name", f"{item.name!r} is used twice; rename one")
            names.add(item.name)
            check_integer(f"{where}.index", element, 0, elements - 1, ", or change sample_shape")
            self._check_port_value(f"{where}.min", item.min)
            self._check_port_value(f"{where}.max", item.max)
            if item.min > item.max:
                raise ModelError(f"{where}.min", f"is {item.min}, above max ({item.max}); swap them")
            if item.measure:
                check_text(f"{where}.measure.feature", item.measure.feature)
                check_text(f"{where}.measure.unit", item.measure.unit)
                check_number(f"{where}.measure.offset", item.measure.offset)
                check_number(f"{where}.measure.step", item.measure.step, 1e-18, 1e15)

    def _check_layers(self) -> None:
        if not 1 <= len(self.layers) <= MAX_LAYERS:
            raise ModelError("layers", f"has {len(self.layers)} entries; give 1 to {MAX_LAYERS}")
        if self.weight_count > MAX_WEIGHTS:
            raise ModelError("layers", f"hold {self.weight_count} weights; the limit is {MAX_WEIGHTS}, so shrink them")
        if self.input_shape is not None:
            check_integers("input_shape", self.input_shape, 3, 1, MAX_WIDTH)
            if math.prod(self.input_shape) != len(self.inputs):
                raise ModelError("input_shape", f"is {list(self.input_shape)}; give one of {len(self.inputs)} values")
        count, output = self.output_count, self.output
        if output.kind not in ("sign", "class", "numbers"):
            raise ModelError("output.kind", f"is {output.kind!r:.40}; use one of sign, class, numbers")
        if output.kind == "sign" and count != 1:
            raise ModelError(f"layers[{len(self.layers) - 1}]", f"has {count} neurons; the last layer must have one")
        if output.kind == "class" and count < 2:
            raise ModelError("output.kind", "is class, but the last layer has one value; use sign")
        for name, numbers in (("offset", output.offset), ("step", output.step)):
            if len(numbers) != (wanted := count * (output.kind == "numbers")):
                raise ModelError(f"output.{name}", f"has {len(numbers)} entries; give {wanted}")
            for index, number in enumerate(numbers):
                check_number(f"output.{name}[{index}]", number)

    def _check_records(self) -> None:
        if not isinstance(self.provenance, Mapping):
            raise ModelError("provenance", "must be an object, in { }")
        if not isinstance(self.accuracy, Mapping):
            raise ModelError("accuracy", f"must be an object with the keys {', '.join(SPLITS)}")
        for split in SPLITS:
            if split in self.accuracy:
                scores = self.accuracy[split]
                # A split may carry more than its scores, and a score that is undefined is left out.
                known = list(scores) if isinstance(scores, Mapping) else []
                for name, value in as_object(f"accuracy.{split}", scores, ["accuracy"], known).items():
                    if name in SCORES:
                        check_number(f"accuracy.{split}.{name}", value, 0, 1)

    def _check_windows(self, windows: Windows) -> None:
        check_text("windows.source", windows.source)
        if not windows.inputs or len(windows.labels) not in (0, len(windows.inputs)):
            raise ModelError("windows.labels", "give one label per row of windows.inputs, and at least one row")
        check_integers("windows.labels", windows.labels, None, 0, self.class_count - 1)
        for index, row in enumerate(windows.inputs):
            if len(row) != len(self.inputs):
                raise ModelError(f"windows.inputs[{index}]", f"has {len(row)} values; give one per input")
            for value in row:
                self._check_port_value(f"windows.inputs[{index}]", value)
