"""The integer model. Its constructor validates every field, so a Model that exists is consistent."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Literal, Protocol

import numpy as np

from sabinn.compat import with_released_names
from sabinn.network.gather import Shape
from sabinn.network.layer import MAX_VALUE, MAX_WIDTH, Layer
from sabinn.network.ops import Bounds, LoweredOp, lower
from sabinn.network.spiking import Spiking
from sabinn.network.validation import ModelError, as_object, check_integer, check_integers, check_number, check_text

MAX_BITS = 32
MAX_LAYERS = 256
MAX_WEIGHTS = 1_000_000

# The keys of `Model.accuracy` that are validated, and the scores under each.
SPLITS = ("random_split", "by_subject")
SCORES = ("accuracy", "sensitivity", "specificity", "precision", "f1")


def signed_range(bits: int) -> tuple[int, int]:
    """Return the lowest and the highest two's complement value of this width."""
    half = 1 << (bits - 1)
    return -half, half - 1


@dataclass(frozen=True)
class InputQuantiser:
    """Converts a real `feature`, measured in `unit`, to an integer input: floor((feature - offset) / step)."""

    feature: str
    unit: str
    offset: float
    step: float


@with_released_names
@dataclass(frozen=True)
class Input:
    """One integer input, which the chip clamps to `min..max`.

    `index` is the element of the flattened sample that it takes. The default is its own position among the inputs.
    """

    name: str
    min: int
    max: int
    quantiser: InputQuantiser | None = None
    index: int | None = None


@dataclass(frozen=True)
class Output:
    """Says what the values of the last layer mean.

    `sign`: the class is 1 where the one value is 0 or more.
    `class`: the class is the argmax, and the first of equal values wins.
    `numbers`: each output is offset + step × value, in the original model's units.
    """

    kind: Literal["sign", "class", "numbers"] = "sign"
    offset: tuple[float, ...] = ()
    step: tuple[float, ...] = ()


@dataclass(frozen=True)
class StoredSamples:
    """Real, quantised inputs that are stored with a model, and their classes if those are known.

    Builds simulate the chip and measure its power on them. `source` says where they came from.
    """

    source: str
    inputs: tuple[tuple[int, ...], ...]
    labels: tuple[int, ...] = ()


class Stimulus(Protocol):
    """Raw sensor signals, stored with a model to simulate its sensor front end. Only that block interprets them."""

    def check(self) -> None:
        """Validate the signals. Raises ModelError."""


@with_released_names
@dataclass(frozen=True)
class Model:
    """A neural network in integer arithmetic: the specification of a chip.

    Attributes:
        input_bits: The width of each input port, in two's complement.
        word_bits: The signed width at which a layer saturates, unless it has its own `clip`.
        accuracy: Scores that training or an import measured. Reports repeat them.
        provenance: A free-form record of where the model came from.
        input_shape: The rows, columns and channels that the first layer sees. The default is a vector.
        sample_shape: The shape in which the original network took a sample.
    """

    input_bits: int
    word_bits: int
    inputs: tuple[Input, ...]
    layers: tuple[Layer, ...]
    accuracy: Mapping[str, Any] = field(default_factory=dict, hash=False)
    provenance: Mapping[str, Any] = field(default_factory=dict, hash=False)
    stored_samples: StoredSamples | None = None
    stimulus: Stimulus | None = None
    input_shape: Shape | None = None
    sample_shape: tuple[int, ...] | None = None
    output: Output = field(default_factory=Output)
    spiking: Spiking | None = None

    def __post_init__(self) -> None:
        check_integer("input_bits", self.input_bits, 1, MAX_BITS)
        check_integer("word_bits", self.word_bits, 2, MAX_BITS)
        self._check_inputs()
        self._check_layers()
        self._check_output()
        if self.spiking:
            self.spiking.check(self.layers, self.ops, self.word_bits)
            if self.output.kind == "numbers":
                raise ModelError("output.kind", "is numbers, but a spiking model gives a class; use sign or class")
        self._check_metadata()
        if self.stored_samples:
            self._check_stored_samples(self.stored_samples)
        if self.stimulus:
            self.stimulus.check()

    # The lowered form

    @cached_property
    def input_bounds(self) -> Bounds:
        """The `min` and the `max` of every input."""
        return np.array([item.min for item in self.inputs]), np.array([item.max for item in self.inputs])

    @cached_property
    def _lowered(self) -> tuple[tuple[LoweredOp, ...], tuple[int, ...]]:
        shape = self.input_shape or (1, 1, len(self.inputs))
        return lower(self.layers, shape, self.input_bounds, signed_range(self.word_bits))

    @property
    def ops(self) -> tuple[LoweredOp, ...]:
        """The lowered ops: one for each layer that is not a reshape."""
        return self._lowered[0]

    @property
    def layer_tensors(self) -> tuple[int, ...]:
        """For each layer, the tensor that holds its output: 0 for the input, and n for the output of the nth op."""
        return self._lowered[1]

    # Structure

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

    @property
    def fits_format_1(self) -> bool:
        """Whether format 1 of model.json can store the model. This decides how it is saved, and nothing else."""
        has_unlabelled_samples = self.stored_samples is not None and not self.stored_samples.labels
        layers_fit = all(layer.fits_format_1 for layer in self.layers)
        return self.default_interface == "parallel" and layers_fit and not has_unlabelled_samples

    @property
    def indices(self) -> list[int]:
        """For each input, the element of the flattened sample that it takes."""
        return [position if item.index is None else item.index for position, item in enumerate(self.inputs)]

    @property
    def shape(self) -> str:
        """The sizes of the input and the layers as text, such as 2-(8-12-6-4)-1 or 8×8-(6×6×4)-10."""
        first = _shape_text(self.input_shape or (len(self.inputs),))
        *hidden, last = (_shape_text(op.shape) for op in self.ops)
        return f"{first}-({'-'.join(hidden)})-{last}" if hidden else f"{first}-{last}"

    # Sizes

    @property
    def output_count(self) -> int:
        """The number of values in the last layer."""
        return math.prod(self.ops[-1].shape)

    @property
    def class_count(self) -> int:
        """The number of classes, or 0 for a model that gives numbers."""
        return {"sign": 2, "class": self.output_count, "numbers": 0}[self.output.kind]

    @property
    def point_count(self) -> int:
        """The size of the input space: the number of different input vectors after clamping."""
        return math.prod(item.max - item.min + 1 for item in self.inputs)

    @property
    def weight_count(self) -> int:
        return sum(len(row) for layer in self.layers for row in layer.weights)

    @property
    def product_count(self) -> int:
        """The number of multiply-accumulates and pooling comparisons in one prediction."""
        time_steps = self.spiking.time_steps if self.spiking else 1
        return time_steps * sum(op.product_count for op in self.ops)

    # Validation. Errors name each field by its key in model.json.

    def _check_fits_input_port(self, where: str, value: int) -> None:
        low, high = signed_range(self.input_bits)
        check_integer(where, value, low, high, f", or change input_bits ({self.input_bits})")

    def _check_inputs(self) -> None:
        if not 1 <= len(self.inputs) <= MAX_WIDTH:
            raise ModelError("inputs", f"has {len(self.inputs)} entries; give 1 to {MAX_WIDTH}")
        if self.sample_shape is not None:
            check_integers("sample_shape", self.sample_shape, None, 1, MAX_VALUE)
        sample_size = math.prod(self.sample_shape or [len(self.inputs)])
        names: set[str] = set()
        for position, (item, element) in enumerate(zip(self.inputs, self.indices, strict=True)):
            where = f"inputs[{position}]"
            check_text(f"{where}.name", item.name)
            if item.name in names:
                raise ModelError(f"{where}.name", f"{item.name!r} is used twice; rename one")
            names.add(item.name)
            check_integer(f"{where}.index", element, 0, sample_size - 1, ", or change sample_shape")
            self._check_fits_input_port(f"{where}.min", item.min)
            self._check_fits_input_port(f"{where}.max", item.max)
            if item.min > item.max:
                raise ModelError(f"{where}.min", f"is {item.min}, above max ({item.max}); swap them")
            if item.quantiser:
                _check_input_quantiser(f"{where}.measure", item.quantiser)

    def _check_layers(self) -> None:
        if not 1 <= len(self.layers) <= MAX_LAYERS:
            raise ModelError("layers", f"has {len(self.layers)} entries; give 1 to {MAX_LAYERS}")
        if self.weight_count > MAX_WEIGHTS:
            raise ModelError("layers", f"hold {self.weight_count} weights; the limit is {MAX_WEIGHTS}, so shrink them")
        if self.input_shape is not None:
            check_integers("input_shape", self.input_shape, 3, 1, MAX_WIDTH)
            if math.prod(self.input_shape) != len(self.inputs):
                raise ModelError("input_shape", f"is {list(self.input_shape)}; give one of {len(self.inputs)} values")

    def _check_output(self) -> None:
        # This lowers the model, which validates each layer.
        count = self.output_count
        kind = self.output.kind
        if kind not in ("sign", "class", "numbers"):
            raise ModelError("output.kind", f"is {kind!r:.40}; use one of sign, class, numbers")
        if kind == "sign" and count != 1:
            raise ModelError(f"layers[{len(self.layers) - 1}]", f"has {count} neurons; the last layer must have one")
        if kind == "class" and count < 2:
            raise ModelError("output.kind", "is class, but the last layer has one value; use sign")
        expected_length = count if kind == "numbers" else 0
        for name, numbers in (("offset", self.output.offset), ("step", self.output.step)):
            if len(numbers) != expected_length:
                raise ModelError(f"output.{name}", f"has {len(numbers)} entries; give {expected_length}")
            for index, number in enumerate(numbers):
                check_number(f"output.{name}[{index}]", number)

    def _check_metadata(self) -> None:
        if not isinstance(self.provenance, Mapping):
            raise ModelError("provenance", "must be an object, in { }")
        if not isinstance(self.accuracy, Mapping):
            raise ModelError("accuracy", f"must be an object with the keys {', '.join(SPLITS)}")
        for split in SPLITS:
            if split in self.accuracy:
                _check_scores(f"accuracy.{split}", self.accuracy[split])

    def _check_stored_samples(self, samples: StoredSamples) -> None:
        check_text("windows.source", samples.source)
        if not samples.inputs or len(samples.labels) not in (0, len(samples.inputs)):
            raise ModelError("windows.labels", "give one label per row of windows.inputs, and at least one row")
        check_integers("windows.labels", samples.labels, None, 0, self.class_count - 1)
        for index, row in enumerate(samples.inputs):
            where = f"windows.inputs[{index}]"
            if len(row) != len(self.inputs):
                raise ModelError(where, f"has {len(row)} values; give one per input")
            for value in row:
                self._check_fits_input_port(where, value)


def _shape_text(shape: tuple[int, ...]) -> str:
    return "×".join(str(size) for size in shape if size > 1) or "1"


def _check_input_quantiser(where: str, quantiser: InputQuantiser) -> None:
    check_text(f"{where}.feature", quantiser.feature)
    check_text(f"{where}.unit", quantiser.unit)
    check_number(f"{where}.offset", quantiser.offset)
    check_number(f"{where}.step", quantiser.step, 1e-18, 1e15)


def _check_scores(where: str, content: object) -> None:
    # Only `accuracy` is required: an undefined score is left out, and a split may carry other records too.
    present_keys = list(content) if isinstance(content, Mapping) else []
    for name, value in as_object(where, content, ["accuracy"], present_keys).items():
        if name in SCORES:
            check_number(f"{where}.{name}", value, 0, 1)
