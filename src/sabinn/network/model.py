"""A dense integer network. A Model that exists is consistent: its constructor checks every field."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from sabinn.network.fields import ModelError, as_object, check_integer, check_number, check_text
from sabinn.network.signals import Signals

# With these limits every exact sum fits 64 bits.
MAX_BITS = 32
MAX_WEIGHT = 2**15 - 1
MAX_BIAS = 2**47 - 1
MAX_WIDTH = 1024
MAX_LAYERS = 32
MAX_WEIGHTS = 50_000

SPLITS = ("random_split", "by_subject")
SCORES = ("accuracy", "sensitivity", "specificity", "precision", "f1")


@dataclass(frozen=True)
class Measure:
    """How an input comes from the signals: floor((feature - offset) / step), the feature being in `unit`."""

    feature: str
    unit: str
    offset: float
    step: float


@dataclass(frozen=True)
class Input:
    name: str
    min: int
    max: int
    measure: Measure | None = None


@dataclass(frozen=True)
class Layer:
    """`weights[i][j]` joins input i to neuron j."""

    weights: tuple[tuple[int, ...], ...]
    bias: tuple[int, ...]
    shift: int = 0


@dataclass(frozen=True)
class Windows:
    """Real inputs, in runs of consecutive windows, with their labels. Builds simulate and measure power on them."""

    source: str
    inputs: tuple[tuple[int, ...], ...]
    labels: tuple[int, ...]


@dataclass(frozen=True)
class Model:
    input_bits: int
    word_bits: int
    inputs: tuple[Input, ...]
    layers: tuple[Layer, ...]
    accuracy: Mapping[str, Any] = field(default_factory=dict, hash=False)
    provenance: Mapping[str, Any] = field(default_factory=dict, hash=False)
    windows: Windows | None = None
    night: Signals | None = None

    def __post_init__(self) -> None:
        check_integer("input_bits", self.input_bits, 1, MAX_BITS)
        check_integer("word_bits", self.word_bits, 2, MAX_BITS)
        self._check_inputs()
        self._check_layers()
        self._check_records()
        if self.windows:
            self._check_windows(self.windows)
        if self.night:
            self.night.check()

    @property
    def shape(self) -> str:
        """The layer sizes, such as 2-(8-12-6-4)-1."""
        hidden = "-".join(str(len(layer.bias)) for layer in self.layers[:-1])
        return f"{len(self.inputs)}-({hidden})-1" if hidden else f"{len(self.inputs)}-1"

    @property
    def point_count(self) -> int:
        """How many different inputs are left after clamping."""
        return math.prod(item.max - item.min + 1 for item in self.inputs)

    @property
    def weight_count(self) -> int:
        return sum(len(row) for layer in self.layers for row in layer.weights)

    def _check_port_value(self, where: str, value: int) -> None:
        limit = 1 << (self.input_bits - 1)
        check_integer(where, value, -limit, limit - 1, f", or change input_bits ({self.input_bits})")

    def _check_inputs(self) -> None:
        if not 1 <= len(self.inputs) <= MAX_WIDTH:
            raise ModelError("inputs", f"has {len(self.inputs)} entries; give 1 to {MAX_WIDTH}")
        for index, item in enumerate(self.inputs):
            where = f"inputs[{index}]"
            check_text(f"{where}.name", item.name)
            if any(item.name == earlier.name for earlier in self.inputs[:index]):
                raise ModelError(f"{where}.name", f"{item.name!r} is used twice; rename one")
            self._check_port_value(f"{where}.min", item.min)
            self._check_port_value(f"{where}.max", item.max)
            if item.min > item.max:
                raise ModelError(f"{where}.min", f"is {item.min}, above max ({item.max}); swap them")
            if item.measure:
                check_text(f"{where}.measure.feature", item.measure.feature)
                check_text(f"{where}.measure.unit", item.measure.unit)
                check_number(f"{where}.measure.offset", item.measure.offset)
                check_number(f"{where}.measure.step", item.measure.step, 1e-9, 1e9)

    def _check_layers(self) -> None:
        if not 1 <= len(self.layers) <= MAX_LAYERS:
            raise ModelError("layers", f"has {len(self.layers)} entries; give 1 to {MAX_LAYERS}")
        if self.weight_count > MAX_WEIGHTS:
            raise ModelError("layers", f"hold {self.weight_count} weights; the limit is {MAX_WEIGHTS}, so shrink them")
        sources, origin = len(self.inputs), "input"
        for index, layer in enumerate(self.layers):
            where, neurons = f"layers[{index}]", len(layer.bias)
            if not 1 <= neurons <= MAX_WIDTH:
                raise ModelError(f"{where}.bias", f"has {neurons} entries; give one per neuron, 1 to {MAX_WIDTH}")
            if len(layer.weights) != sources:
                raise ModelError(f"{where}.weights", f"has {len(layer.weights)} rows; give {sources}, one per {origin}")
            for i, row in enumerate(layer.weights):
                if len(row) != neurons:
                    raise ModelError(
                        f"{where}.weights[{i}]", f"has {len(row)} entries, but bias has {neurons}; give one per neuron"
                    )
                for j, weight in enumerate(row):
                    check_integer(f"{where}.weights[{i}][{j}]", weight, -MAX_WEIGHT, MAX_WEIGHT)
            for j, bias in enumerate(layer.bias):
                check_integer(f"{where}.bias[{j}]", bias, -MAX_BIAS, MAX_BIAS)
            check_integer(f"{where}.shift", layer.shift, 0, 62)
            sources, origin = neurons, f"neuron of {where}"
        if sources != 1:
            raise ModelError(f"layers[{len(self.layers) - 1}]", f"has {sources} neurons; the last layer must have one")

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
        if not windows.inputs or len(windows.labels) != len(windows.inputs):
            raise ModelError("windows.labels", "give one label per row of windows.inputs, and at least one row")
        for index, (row, label) in enumerate(zip(windows.inputs, windows.labels, strict=True)):
            check_integer(f"windows.labels[{index}]", label, 0, 1)
            if len(row) != len(self.inputs):
                raise ModelError(f"windows.inputs[{index}]", f"has {len(row)} values; give one per input")
            for value in row:
                self._check_port_value(f"windows.inputs[{index}]", value)
