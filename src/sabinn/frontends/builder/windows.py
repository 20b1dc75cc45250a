"""Build convolution and pooling nodes, and fold pending gains, offsets and zero padding into them where that is exact.

The functions here work on images: tensors of rows, columns and channels. `WindowOptions` converts a framework's
tensors to images and back.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from sabinn.frontends.builder.partial_graph import Margins, PartialGraph
from sabinn.frontends.builder.refusal import UnsupportedError, check_size
from sabinn.frontends.builder.tensor import Tensor, per_channel
from sabinn.frontends.graph import FloatArray, Node
from sabinn.network.gather import PADDING, Window

Padding = Literal["valid", "same", "same_lower", "causal"] | Sequence[tuple[int, int]]


@dataclass(frozen=True, eq=False)
class LayerWeights:
    """The weights of a dense or convolution layer, with the output channel on the last axis of `values`.

    Each output channel has a `bias` and, if the weights are quantised, a `scale`.
    """

    values: FloatArray
    bias: FloatArray
    scale: FloatArray | None

    @classmethod
    def of(cls, values: ArrayLike, bias: ArrayLike | None, scale: ArrayLike | None) -> "LayerWeights":
        """Convert a file's arrays. `bias` and `scale` have one value, or one per output channel."""
        array = np.asarray(values, np.float64)
        if array.ndim < 2 or not array.size:
            raise ValueError(f"it has weights of the shape {list(array.shape)}")

        def for_each_channel(given: ArrayLike) -> FloatArray:
            return np.broadcast_to(np.asarray(given, np.float64).ravel(), array.shape[-1]).copy()

        biases = for_each_channel(0 if bias is None else bias)
        return cls(array, biases, None if scale is None else for_each_channel(scale))

    def can_absorb(self, gain: FloatArray) -> bool:
        """Return whether the inputs' gains can be folded in. Quantised weights need gains of one magnitude."""
        return self.scale is None or len(np.unique(np.abs(gain[gain != 0]))) <= 1

    def absorb(self, gain: FloatArray, offset: FloatArray) -> "LayerWeights":
        """Fold in the inputs' pending gain and offset. Both broadcast against `values`."""
        bias = self.bias + (self.values * offset).reshape(-1, len(self.bias)).sum(axis=0)
        scale = self.scale
        if scale is not None:
            scale = scale * (np.abs(gain).max() or 1)
        return LayerWeights(self.values * gain, bias, scale)

    def attach_to(self, node: Node) -> Node:
        return replace(node, weights=self.values.reshape(-1, len(self.bias)), bias=self.bias, weight_scale=self.scale)


@dataclass(frozen=True)
class _WindowAxis:
    """A sliding window along one axis of `length` elements."""

    length: int = 1
    taps: int = 1
    stride: int = 1
    dilation: int = 1
    padding: tuple[int, int] = (0, 0)

    @property
    def span(self) -> int:
        """The distance from the first tap to the last."""
        return (self.taps - 1) * self.dilation

    @property
    def output_length(self) -> int:
        return (self.length + sum(self.padding) - self.span - 1) // self.stride + 1

    @property
    def is_trivial(self) -> bool:
        return self.length == 1 and self.taps == 1 and self.padding == (0, 0)


@dataclass(frozen=True)
class WindowOptions:
    """How a window slides over one or two axes, in the terms that frameworks use.

    `stride`, `dilation` and explicit `padding` (before, after) have an entry for each axis of the window; empty means
    1. If the total padding is odd, `same` puts the extra row last and `same_lower` puts it first.
    """

    stride: Sequence[int] = ()
    dilation: Sequence[int] = ()
    padding: Padding = "valid"
    channels_first: bool = False

    def to_image(self, tensor: Tensor, size: Sequence[int]) -> tuple[Tensor, Window, list[int]]:
        """Return the tensor as an image, the window of `size` on it, and the output's length along each window axis.

        A signal gets one row per time step, even if the framework holds it as an image with a single row.
        """
        rank = len(size)
        if rank not in (1, 2) or tensor.rank != rank + 2 or tensor.shape[0] != 1:
            raise UnsupportedError(f"has a window of {rank} axes on {list(tensor.shape)}; use a signal or an image")
        if self.channels_first:
            tensor = tensor.move_axis(1, -1)
        axes = [self._axis(number, length, int(size[number])) for number, length in enumerate(tensor.shape[1:-1])]
        output_lengths = [axis.output_length for axis in axes]
        if rank == 1:
            axes.append(_WindowAxis())
        elif axes[0].is_trivial:
            axes.reverse()
        rows, columns = axes
        window = Window(
            size=(rows.taps, columns.taps),
            stride=(rows.stride, columns.stride),
            dilation=(rows.dilation, columns.dilation),
            padding=(*rows.padding, *columns.padding),
        )
        return tensor.reshape(rows.length, columns.length, -1), window, output_lengths

    def from_image(self, image: Tensor, output_lengths: Sequence[int]) -> Tensor:
        """Return an output image in the framework's axes."""
        tensor = image.reshape(1, *output_lengths, -1)
        return tensor.move_axis(-1, 1) if self.channels_first else tensor

    def _axis(self, number: int, length: int, taps: int) -> _WindowAxis:
        stride = int(self.stride[number]) if len(self.stride) else 1
        dilation = int(self.dilation[number]) if len(self.dilation) else 1
        axis = _WindowAxis(length, taps, stride, dilation)
        axis = replace(axis, padding=self._padding(number, axis))
        if min(taps, stride, dilation) < 1 or min(axis.padding) < 0:
            raise ValueError("its window has a size or stride below 1, or negative padding")
        check_size((length + sum(axis.padding), taps))
        return axis

    def _padding(self, number: int, axis: _WindowAxis) -> tuple[int, int]:
        if not isinstance(self.padding, str):
            return int(self.padding[number][0]), int(self.padding[number][1])
        last_start = (axis.length - 1) // axis.stride * axis.stride
        total = max(0, last_start + axis.span + 1 - axis.length)
        smaller = total // 2
        larger = total - smaller
        modes = {"valid": (0, 0), "same": (smaller, larger), "same_lower": (larger, smaller), "causal": (axis.span, 0)}
        return modes[self.padding]


def conv(graph: PartialGraph, name: str, image: Tensor, window: Window, weights: LayerWeights) -> Tensor:
    """Append a convolution. The kernel's shape determines the number of groups."""
    group_depth, channels = weights.values.shape[-2:]
    groups, remainder = divmod(image.shape[2], group_depth)
    if remainder or channels % groups:
        raise ValueError(f"it has a kernel of {list(weights.values.shape)} for {image.shape[2]} channels")

    def by_input_and_output(values: FloatArray) -> FloatArray:
        """Spread one value per input channel over the kernel's last two axes."""
        return np.repeat(values.reshape(groups, group_depth).T, channels // groups, axis=1)

    image, window = _absorb_zero_padding(image, window)
    source, gain, offset = _window_source(graph, name, image, window, may_fold=weights.can_absorb(image.gain))
    weights = weights.absorb(by_input_and_output(gain), by_input_and_output(offset))
    return graph.append_node(weights.attach_to(Node("conv", name, (source,), window=window, groups=groups)))


def max_pool(graph: PartialGraph, name: str, image: Tensor, window: Window) -> Tensor:
    """Append max pooling. A gain that is not negative, and any offset, stay pending behind it."""
    keeps_order = bool((image.gain >= 0).all())
    # A window's padding never wins a maximum. Explicit zeros behave alike only beside values that are not negative.
    if keeps_order and (image.offset >= 0).all() and graph.is_never_negative(image.source):
        inner, padded_window = _absorb_zero_padding(image, window)
        if inner.size < image.size:
            image = inner
            window = padded_window
    source, gain, offset = _window_source(graph, name, image, Window(window.size), may_fold=keeps_order)
    return graph.append_node(Node("max_pool", name, (source,), window=window)).times(gain).plus(offset)


def average_pool(graph: PartialGraph, name: str, image: Tensor, window: Window, counts_padding: bool) -> Tensor:
    """Append average pooling. `counts_padding` says whether the divisor includes the window's padding."""
    taps = math.prod(window.size)
    taps_inside = np.outer(_taps_inside(window, 0, image.shape[0]), _taps_inside(window, 1, image.shape[1]))
    image, window = _absorb_zero_padding(image, window)
    source, gain, offset = _window_source(graph, name, image, window, may_fold=True)
    weights = np.full((taps, len(gain)), 1 / taps)
    means = graph.append_node(Node("sum_pool", name, (source,), weights, window=window))
    edge_correction = 1 if counts_padding else taps / taps_inside[:, :, None]
    return means.times(gain).plus(offset).times(edge_correction)


def reduce(
    graph: PartialGraph, name: str, tensor: Tensor, axes: Sequence[int], keep_axes: bool, kind: Literal["mean", "max"]
) -> Tensor:
    """Append a reduction over `axes` as global pooling: one window covers them, and the other axes are channels."""
    all_axes = range(tensor.rank)
    reduced = sorted({all_axes[axis] for axis in axes})
    kept = [axis for axis in all_axes if axis not in reduced]
    if keep_axes:
        shape = [1 if axis in reduced else tensor.shape[axis] for axis in all_axes]
    else:
        shape = [tensor.shape[axis] for axis in kept]
    lengths = [tensor.shape[axis] for axis in reduced if tensor.shape[axis] > 1]
    if not lengths:
        return tensor.reshape(*shape)
    size = (lengths[0], math.prod(lengths[1:]))
    image = tensor.transpose(*reduced, *kept).reshape(*size, -1)
    if kind == "max":
        return max_pool(graph, name, image, Window(size)).reshape(*shape)
    return average_pool(graph, name, image, Window(size), counts_padding=True).reshape(*shape)


def _taps_inside(window: Window, axis: int, length: int) -> FloatArray:
    """Count the taps that fall inside the source, for each row (axis 0) or column (axis 1) of the output."""
    coordinates = window.tap_coordinates(axis, length)
    counts: FloatArray = ((coordinates >= 0) & (coordinates < length)).sum(axis=1).astype(np.float64)
    return counts


def _absorb_zero_padding(image: Tensor, window: Window) -> tuple[Tensor, Window]:
    """Turn explicit zeros around the image into the window's padding.

    If some output would then read nothing but padding, do the opposite, and make all padding explicit.
    """
    zeros = Margins.of((image.index == PADDING) & (image.offset == 0))
    inner = zeros.crop(image)
    above, below, left, right = window.padding
    padding = (above + zeros.above, below + zeros.below, left + zeros.left, right + zeros.right)
    padded_window = replace(window, padding=padding)
    if all(_taps_inside(padded_window, axis, inner.shape[axis]).all() for axis in (0, 1)):
        return inner, padded_window
    return image.pad([(above, below), (left, right), (0, 0)]), replace(window, padding=(0, 0, 0, 0))


def _window_source(
    graph: PartialGraph, name: str, image: Tensor, window: Window, may_fold: bool
) -> tuple[int, FloatArray, FloatArray]:
    """Return the tensor that the window reads, and the gain and offset per channel that the caller must still apply."""
    channels = image.shape[2]
    gain = per_channel(image.gain, channels)
    offset = per_channel(image.offset, channels)
    if may_fold and gain is not None and offset is not None:
        # Padding is 0 after the offset is added, so an offset cannot move past a padded window.
        offset_meets_padding = any(window.padding) and offset.any()
        if not offset_meets_padding:
            return graph.materialise_layout(name, image), gain, offset
    return graph.materialise(name, image), np.ones(channels), np.zeros(channels)
