"""The values that front ends pass between operators are computed tensors and constants.

A computed tensor is a lazy view of one node's output, so rearranging, scaling or shifting it makes no node.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sabinn.frontends.builder.refusal import UnsupportedError, check_size
from sabinn.frontends.graph import FloatArray
from sabinn.network.gather import PADDING, IntArray

Array = NDArray[Any]
# A NumPy operation that only selects and arranges elements, such as a slice or a transposition.
Rearrangement = Callable[[Array], Array]
OutputHead = Literal["softmax", "argmax"]


def per_channel(values: FloatArray, channels: int) -> FloatArray | None:
    """Return one value per channel (the last axis), or None if the values also vary with the position."""
    rows = values.reshape(-1, channels)
    return rows[0] if (rows == rows[0]).all() else None


@dataclass(frozen=True, eq=False)
class Constant:
    """A constant operand. If it was quantised, each value is an integer multiple of its element of `scales`."""

    values: Array
    scales: FloatArray | None = None

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(self.values.shape)

    def rearrange(self, operation: Rearrangement) -> "Constant":
        """Apply an operation that only selects and arranges elements."""
        values = np.asarray(operation(self.values))
        check_size(values.shape)
        if self.scales is None:
            return Constant(values)
        return Constant(values, np.asarray(operation(self.scales)))

    def channel_scales(self) -> FloatArray | None:
        """Return the scale of each channel (the last axis), or None if there is no single scale per channel."""
        return None if self.scales is None else per_channel(self.scales, self.shape[-1])


@dataclass(frozen=True, eq=False)
class Tensor:
    """A view of the tensor numbered `source`, in the framework's own shape.

    Each element is gain × source[index] + offset, or just its offset where `index` is PADDING.

    After a softmax or an argmax the tensor still holds the scores that went in, and `head` names the first such
    function. It can then only be reshaped or be the output. `is_label` marks the result of an argmax, which stands for
    the index of the winning class.
    """

    source: int
    index: IntArray
    gain: FloatArray
    offset: FloatArray
    head: OutputHead | None = None
    is_label: bool = False

    @classmethod
    def view_of(cls, source: int, shape: Sequence[int]) -> "Tensor":
        """Return the view that shows all of `source` unchanged."""
        check_size(shape)
        index = np.arange(np.prod(shape, dtype=int)).reshape(shape)
        return cls(source, index, np.ones(shape), np.zeros(shape))

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(self.index.shape)

    @property
    def rank(self) -> int:
        return self.index.ndim

    @property
    def size(self) -> int:
        return self.index.size

    @property
    def is_unscaled(self) -> bool:
        """Whether no gain or offset is pending."""
        has_unit_gain = (self.gain == 1) | (self.index == PADDING)
        return bool(has_unit_gain.all()) and not self.offset.any()

    def has_values_of(self, other: "Tensor") -> bool:
        """Return whether both tensors hold the same values in the same order, whatever their shapes."""
        return (
            self.source == other.source
            and np.array_equal(self.index.ravel(), other.index.ravel())
            and np.array_equal(self.gain.ravel(), other.gain.ravel())
            and np.array_equal(self.offset.ravel(), other.offset.ravel())
        )

    def check_no_head(self) -> None:
        """Raise UnsupportedError if the tensor has passed through a softmax or an argmax."""
        if self.head:
            raise UnsupportedError(f"follows a {self.head}, which is supported only at the output; remove one")

    def rearrange(self, operation: Rearrangement) -> "Tensor":
        """Apply an operation that only selects and arranges elements."""
        elements = np.arange(self.size).reshape(self.shape)
        return self.take(np.asarray(operation(elements)))

    def take(self, elements: IntArray) -> "Tensor":
        """Select elements by their flat indices. The result has the shape of `elements`."""
        check_size(elements.shape)
        if not np.array_equal(elements.ravel(), np.arange(self.size)):
            self.check_no_head()
        return replace(
            self,
            index=np.asarray(self.index.ravel()[elements]),
            gain=np.asarray(self.gain.ravel()[elements]),
            offset=np.asarray(self.offset.ravel()[elements]),
        )

    def reshape(self, *shape: int) -> "Tensor":
        return self.rearrange(lambda values: values.reshape(shape))

    def transpose(self, *axes: int) -> "Tensor":
        return self.rearrange(lambda values: values.transpose(axes))

    def move_axis(self, start: int, end: int) -> "Tensor":
        return self.rearrange(lambda values: np.moveaxis(values, start, end))

    def broadcast(self, shape: Sequence[int]) -> "Tensor":
        """Broadcast against another operand of this shape."""
        joint_shape = np.broadcast_shapes(self.shape, tuple(shape))
        check_size(joint_shape)
        if joint_shape == self.shape:
            return self
        return self.rearrange(lambda values: np.broadcast_to(values, joint_shape))

    def pad(self, widths: Sequence[Sequence[int]], value: float = 0) -> "Tensor":
        """Pad with a constant. `widths` has a pair (before, after) for each axis."""
        self.check_no_head()
        pairs = [(int(before), int(after)) for before, after in widths]
        check_size(size + sum(pair) for size, pair in zip(self.shape, pairs, strict=True))
        return Tensor(
            self.source,
            index=np.pad(self.index, pairs, constant_values=PADDING),
            gain=np.pad(self.gain, pairs),
            offset=np.pad(self.offset, pairs, constant_values=value),
        )

    def times(self, factor: ArrayLike) -> "Tensor":
        """Multiply by a constant, with broadcasting."""
        self.check_no_head()
        tensor = self.broadcast(np.shape(factor))
        factors = np.asarray(factor, np.float64)
        return replace(tensor, gain=tensor.gain * factors, offset=tensor.offset * factors)

    def plus(self, term: ArrayLike) -> "Tensor":
        """Add a constant, with broadcasting."""
        self.check_no_head()
        tensor = self.broadcast(np.shape(term))
        return replace(tensor, offset=tensor.offset + np.asarray(term, np.float64))

    def softmax(self, axis: int = -1) -> "Tensor":
        """Record a final softmax or log-softmax. Neither changes the order of the scores."""
        if self.size == 1:
            raise UnsupportedError("is a softmax of one value, which is always 1; use a sigmoid")
        return self._with_head("softmax", axis)

    def argmax(self, axis: int = -1) -> "Tensor":
        """Record a final argmax."""
        return self._with_head("argmax", axis)

    def _with_head(self, head: OutputHead, axis: int) -> "Tensor":
        if self.shape[axis] != self.size:
            raise UnsupportedError(f"takes a {head} over part of {list(self.shape)}; give one class for a sample")
        return replace(self, head=self.head or head, is_label=head == "argmax")
