"""Convolution and pooling, on tensors of rows, columns and channels."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Literal

import numpy as np

from sabinn.frontends.builder.draft import Draft, by_channel, margins
from sabinn.frontends.builder.tensor import Tensor
from sabinn.frontends.builder.weights import Weights
from sabinn.frontends.graph import Floats, Node
from sabinn.network.wiring import PADDING, Window


def _inside(window: Window, axis: int, length: int) -> Floats:
    """How many taps fall inside the source, for each row or column of the output."""
    places = window.places(axis, length)
    counts: Floats = ((places >= 0) & (places < length)).sum(axis=1).astype(np.float64)
    return counts


def _without_zeros(image: Tensor, window: Window) -> tuple[Tensor, Window]:
    """Explicit zeros around the image become the window's padding, as far as each output still reads something."""
    rows, columns, _ = image.shape
    above, below, left, right = zeros = margins((image.index == PADDING) & (image.offset == 0))
    inner = image.moved(lambda values: values[above : rows - below, left : columns - right])
    first, second, third, fourth = (a + b for a, b in zip(window.padding, zeros, strict=True))
    wider = replace(window, padding=(first, second, third, fourth))
    if all(_inside(wider, axis, inner.shape[axis]).all() for axis in (0, 1)):
        return inner, wider
    return image.pad([window.padding[:2], window.padding[2:], (0, 0)]), replace(window, padding=(0, 0, 0, 0))


def _source(draft: Draft, name: str, image: Tensor, window: Window, folds: bool = True) -> tuple[int, Floats, Floats]:
    """What the window reads, with the scale and offset of each channel that are left for the node to apply.

    Padding is 0 after the offset, so an offset cannot be moved behind it.
    """
    channels = image.shape[2]
    scale, offset = by_channel(image.scale, channels), by_channel(image.offset, channels)
    if folds and scale is not None and offset is not None and not (any(window.padding) and offset.any()):
        return draft.arranged(name, image), scale, offset
    return draft.stored(name, image), np.ones(channels), np.zeros(channels)


def conv(draft: Draft, name: str, image: Tensor, window: Window, weights: Weights) -> Tensor:
    depth, channels = weights.values.shape[-2:]
    groups, rest = divmod(image.shape[2], depth)
    if rest or channels % groups:
        raise ValueError(f"it has a kernel of {list(weights.values.shape)} for {image.shape[2]} channels")
    image, window = _without_zeros(image, window)
    source, scale, offset = _source(draft, name, image, window, weights.can_absorb(image.scale))
    scale, offset = (np.repeat(part.reshape(groups, depth).T, channels // groups, axis=1) for part in (scale, offset))
    return draft.output(
        weights.absorbing(scale, offset).put(Node("conv", name, (source,), window=window, groups=groups))
    )


def max_pool(draft: Draft, name: str, image: Tensor, window: Window) -> Tensor:
    rises = bool((image.scale >= 0).all())
    # Padding never wins a maximum, which is true of explicit zeros only beside values that are not negative.
    if rises and (image.offset >= 0).all() and draft.is_never_negative(image.source):
        inner, wider = _without_zeros(image, window)
        image, window = (inner, wider) if inner.size < image.size else (image, window)
    source, scale, offset = _source(draft, name, image, Window(window.size), rises)
    return draft.output(Node("max_pool", name, (source,), window=window)).times(scale).plus(offset)


def average_pool(draft: Draft, name: str, image: Tensor, window: Window, counts_padding: bool) -> Tensor:
    taps = math.prod(window.size)
    counts = np.outer(_inside(window, 0, image.shape[0]), _inside(window, 1, image.shape[1]))
    image, window = _without_zeros(image, window)
    source, scale, offset = _source(draft, name, image, window)
    means = draft.output(Node("sum_pool", name, (source,), np.full((taps, len(scale)), 1 / taps), window=window))
    return means.times(scale).plus(offset).times(1 if counts_padding else taps / counts[:, :, None])


def reduce(
    draft: Draft, name: str, tensor: Tensor, axes: Sequence[int], keep_axes: bool, kind: Literal["sum_pool", "max_pool"]
) -> Tensor:
    """One window covers the `axes`, and the others are its channels."""
    gone = sorted({range(len(tensor.shape))[axis] for axis in axes})
    kept = [axis for axis in range(len(tensor.shape)) if axis not in gone]
    shape = [1 if axis in gone else size for axis, size in enumerate(tensor.shape) if keep_axes or axis in kept]
    lengths = [tensor.shape[axis] for axis in gone if tensor.shape[axis] > 1]
    if not lengths:
        return tensor.reshape(*shape)
    size = lengths[0], math.prod(lengths[1:])
    image = tensor.transpose(*gone, *kept).reshape(*size, -1)
    if kind == "max_pool":
        return max_pool(draft, name, image, Window(size)).reshape(*shape)
    return average_pool(draft, name, image, Window(size), True).reshape(*shape)
