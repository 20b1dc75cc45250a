"""The float graph is the intermediate representation that every front end produces.

It holds a user's network in floating point, together with any quantisation parameters that the file gives. Tensor
layout, node kinds and the order of weights are those of the integer model in `sabinn.network`.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from sabinn.network.gather import GatherIndices, IntArray, LayerKind, Shape, Window, gather_indices

FloatArray = NDArray[np.float64]
RoundingMode = Literal["half_even", "half_away", "floor", "tflite"]
# Maps real values to integer codes.
CodeFunction = Callable[[FloatArray], IntArray]

NO_CLIP = (-math.inf, math.inf)
_FLOAT_NOISE = 2.0**-28


@dataclass(frozen=True)
class Activation:
    """An activation function, followed by a clip to the range `clip`.

    `relu` multiplies negative values by `slope`. `sign` gives -1 for negative values and 1 for all others.

    To add a function that never decreases:

    1. Add its name to `kind` and its formula to `__call__`.
    2. Add it to the `ACTIVATIONS` table in `keras.activations`, `onnx.elementwise` and `tflite.elementwise`.

    The quantisers turn every kind other than `linear` and `relu` into a lookup table or thresholds, so the integer
    model, the RTL and the proofs need no change. A function that the existing kinds can express needs only step 2, or
    a few calls of the graph builder, as for `HardSigmoid` and `Abs` in `onnx.elementwise`.
    """

    kind: Literal["linear", "relu", "sign", "sigmoid", "tanh", "softsign"] = "linear"
    slope: float = 0
    clip: tuple[float, float] = NO_CLIP

    def __call__(self, values: FloatArray) -> FloatArray:
        match self.kind:
            case "relu":
                values = np.where(values < 0, self.slope * values, values)
            case "sign":
                values = np.where(values < 0, -1.0, 1.0)
            case "sigmoid":
                values = (1 + np.tanh(values / 2)) / 2
            case "tanh":
                values = np.tanh(values)
            case "softsign":
                values = values / (1 + np.abs(values))
        return np.clip(values, *self.clip)

    @property
    def is_clip(self) -> bool:
        """Whether the function only limits values to `clip_range`, as a plain or capped ReLU does."""
        return self.kind in ("linear", "relu") and self.slope == 0

    @property
    def clip_range(self) -> tuple[float, float]:
        """The limits of a function for which `is_clip` holds."""
        low, high = self.clip
        if self.kind == "relu":
            low = max(low, 0)
        return low, high


IDENTITY = Activation()


@dataclass(frozen=True)
class QuantParams:
    """The affine quantisation parameters of a tensor: value = scale × (code - zero point).

    Codes are the integers from `low` to `high`. `rounding` says how a value becomes a code; `tflite` stands for the
    fixed-point arithmetic of LiteRT's reference kernels (see `KernelQuantParams`).
    """

    scale: float
    zero_point: int
    low: int
    high: int
    rounding: RoundingMode = "half_even"

    def codes(self, values: FloatArray) -> FloatArray:
        """Quantise real values, and return their codes as floats."""
        ratios = values / self.scale
        if self.rounding == "half_even":
            rounded = np.rint(ratios)
        elif self.rounding == "floor":
            rounded = np.floor(ratios)
        else:
            rounded = np.copysign(np.floor(np.abs(ratios) + 0.5), ratios)
        codes: FloatArray = np.clip(rounded + self.zero_point, self.low, self.high)
        return codes

    def __call__(self, values: FloatArray) -> FloatArray:
        """Quantise real values and dequantise them again (fake quantisation)."""
        return (self.codes(values) - self.zero_point) * self.scale


@dataclass(frozen=True)
class IntegerKernel:
    """A runtime's integer arithmetic for one node.

    `codes` maps the node's real sums, with the channel on the last axis, to output codes, and includes the activation.
    It must never decrease. It may round differently below the real sum `breakpoint` than from there up.

    An addition may first round each weighted operand to a multiple of `operand_scale`. `operand_codes` then holds the
    function that does so for each operand.
    """

    codes: CodeFunction
    breakpoint: float = 0
    operand_codes: tuple[CodeFunction, ...] = ()
    operand_scale: float = 1


@dataclass(frozen=True)
class KernelQuantParams(QuantParams):
    """Quantisation parameters whose exact codes come from `kernel`. The inherited rounding is right to within one."""

    kernel: IntegerKernel = field(kw_only=True, repr=False)


def denoise(values: FloatArray) -> FloatArray:
    """Round away floating-point noise, which would otherwise break equal ties in different directions."""
    return np.rint(values / _FLOAT_NOISE) * _FLOAT_NOISE


@dataclass(frozen=True, eq=False)
class Node:
    """One layer: a weighted sum plus bias, or a maximum; then the activation; then the output quantiser, if any.

    `sources` are tensor numbers: 0 is the graph's input, and n is the output of the n-th node.

    `weights` is indexed [tap, channel], and None stands for all ones. Average pooling is a `sum_pool` whose weights
    are 1 / taps. In a `sum_pool` or `concat`, all taps of a channel have the same weight. Padding reads as 0.

    If the file's weights are quantised, those of each channel are integer multiples of its `weight_scale`. Any batch
    normalisation is folded into both.
    """

    kind: LayerKind
    name: str
    sources: tuple[int, ...]
    weights: FloatArray | None = None
    bias: FloatArray | None = None
    activation: Activation = IDENTITY
    window: Window | None = None
    groups: int = 1
    shape: Shape | None = None
    weight_scale: FloatArray | None = None
    output_quant: QuantParams | None = None

    @property
    def quantises(self) -> bool:
        """Whether the node's outputs are discrete: it has an output quantiser or a binary activation."""
        return self.output_quant is not None or self.activation.kind == "sign"

    def connect(self, source_shapes: list[Shape]) -> GatherIndices:
        """Return which source values each output reads. Raise ModelError if the shapes do not fit."""
        if self.shape:
            return gather_indices("concat", [self.shape])
        channels = 0 if self.weights is None else self.weights.shape[1]
        return gather_indices(self.kind, source_shapes, channels, self.window, self.groups)

    def sums(self, gather: GatherIndices, values: FloatArray) -> FloatArray:
        """Return the pre-activation values, [sample, position, channel], for a row of source values per sample."""
        if self.kind == "max_pool":
            return gather.maxima(values)
        weights = self.weights
        if weights is None:
            weights = np.ones((gather.taps.shape[2], gather.shape[2]))
        bias = 0 if self.bias is None else self.bias
        sums: FloatArray = gather.sums(values, weights) + bias
        return sums


@dataclass(frozen=True, eq=False)
class Graph:
    """A network in floating point. The last node gives the output, in the file's order.

    A sample has `sample_shape`, as in the framework. The input tensor has `input_shape` (rows, columns, channels), and
    its i-th value is element `input_order[i]` of the flattened sample.

    `output` says how the last node's values are read, as in `network.Output`. It is None if the file ends in plain
    values, which may be class scores or numbers; the samples or the user then decide. A final sigmoid or softmax does
    not change the class, so it has no node, and `head` names it.
    """

    sample_shape: tuple[int, ...]
    input_shape: Shape
    input_order: IntArray
    nodes: tuple[Node, ...]
    output: Literal["sign", "class", "numbers"] | None = None
    head: Literal["sigmoid", "softmax"] | None = None
    input_quant: QuantParams | None = None
    # The labels that the file gives its classes, in order, as scikit-learn's exporter does.
    class_names: tuple[str, ...] = ()
    # What the front end had to assume because the file does not say, as sentences for the user.
    assumptions: tuple[str, ...] = ()
    # If the head is a single sigmoid, the nodes that compute it as well, for a model that is read as numbers.
    nodes_with_head: tuple[Node, ...] = ()
    # What has been subtracted from the file's single output, so that its sign gives the class.
    threshold: float = 0

    @property
    def output_quant(self) -> QuantParams | None:
        """The quantiser of the last node that computes."""
        return next((node.output_quant for node in reversed(self.nodes) if not node.shape), None)

    @property
    def head_quant(self) -> QuantParams | None:
        """The quantiser that follows a single sigmoid head."""
        return replace(self, nodes=self.nodes_with_head).output_quant if self.head else None

    @cached_property
    def node_indices(self) -> list[GatherIndices]:
        """The gather indices of each node. Raises ModelError if the nodes' shapes do not fit."""
        shapes = [self.input_shape]
        gathers = []
        for node in self.nodes:
            gather = node.connect([shapes[source] for source in node.sources])
            gathers.append(gather)
            shapes.append(gather.shape)
        return gathers

    def tensors(self, samples: FloatArray) -> list[FloatArray]:
        """Run the network. Return the input and each node's output, with one flattened row per sample."""
        inputs = samples.reshape(len(samples), -1)[:, self.input_order].astype(np.float64)
        if self.input_quant:
            inputs = self.input_quant(inputs)
        tensors = [inputs]
        for node, gather in zip(self.nodes, self.node_indices, strict=True):
            operands = np.concatenate([tensors[source] for source in node.sources], axis=1)
            values = node.activation(node.sums(gather, operands))
            if node.output_quant:
                values = node.output_quant(values)
            tensors.append(values.reshape(len(samples), -1))
        return tensors
