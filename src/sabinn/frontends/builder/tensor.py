"""A framework's tensor, as a view of one node's output. Moving, scaling and shifting values makes no node."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sabinn.frontends.builder.refusal import UnsupportedError, check_size
from sabinn.frontends.graph import Floats
from sabinn.network.wiring import PADDING, IntArray

Closing = Literal["softmax", "argmax"]


@dataclass(frozen=True, eq=False)
class Tensor:
    """Each element is scale × source[index] + offset, or just its offset where `index` is PADDING.

    With a `closing`, these are the scores that went into it, and they can only be reshaped or given out. After an
    argmax, with or without a softmax before it, they stand for the winner's place, and `is_label` says so.
    """

    source: int
    index: IntArray
    scale: Floats
    offset: Floats
    closing: Closing | None = None
    is_label: bool = False

    @classmethod
    def of(cls, source: int, shape: Sequence[int]) -> "Tensor":
        check_size(shape)
        return cls(source, np.arange(np.prod(shape, dtype=int)).reshape(shape), np.ones(shape), np.zeros(shape))

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(self.index.shape)

    @property
    def size(self) -> int:
        return self.index.size

    @property
    def is_unscaled(self) -> bool:
        return bool(((self.scale == 1) | (self.index == PADDING)).all() and not self.offset.any())

    def has_values_of(self, other: "Tensor") -> bool:
        pairs = (self.index, other.index), (self.scale, other.scale), (self.offset, other.offset)
        return self.source == other.source and all(np.array_equal(a.ravel(), b.ravel()) for a, b in pairs)

    def check_open(self) -> None:
        if self.closing:
            raise UnsupportedError(f"follows a {self.closing}, which is supported only at the output; remove one")

    def moved(self, move: Callable[[NDArray[Any]], NDArray[Any]]) -> "Tensor":
        """After any NumPy operation that only picks and arranges elements, such as a slice."""
        return self.taken(np.asarray(move(np.arange(self.size).reshape(self.shape))))

    def taken(self, places: IntArray) -> "Tensor":
        """The elements at these places of the flattened tensor."""
        check_size(places.shape)
        if not np.array_equal(places.ravel(), np.arange(self.size)):
            self.check_open()
        parts: list[Any] = [np.asarray(part.ravel()[places]) for part in (self.index, self.scale, self.offset)]
        return replace(self, index=parts[0], scale=parts[1], offset=parts[2])

    def reshape(self, *shape: int) -> "Tensor":
        return self.moved(lambda values: values.reshape(shape))

    def transpose(self, *axes: int) -> "Tensor":
        return self.moved(lambda values: values.transpose(axes))

    def move_axis(self, start: int, end: int) -> "Tensor":
        return self.moved(lambda values: np.moveaxis(values, start, end))

    def broadcast(self, shape: Sequence[int]) -> "Tensor":
        """Against another operand of this shape."""
        joint = np.broadcast_shapes(self.shape, tuple(shape))
        check_size(joint)
        return self if joint == self.shape else self.moved(lambda values: np.broadcast_to(values, joint))

    def pad(self, widths: Sequence[Sequence[int]], value: float = 0) -> "Tensor":
        """`widths` has a pair, before and after, for each axis."""
        self.check_open()
        pairs = [(int(before), int(after)) for before, after in widths]
        check_size(size + sum(pair) for size, pair in zip(self.shape, pairs, strict=True))
        index = np.pad(self.index, pairs, constant_values=PADDING)
        return Tensor(self.source, index, np.pad(self.scale, pairs), np.pad(self.offset, pairs, constant_values=value))

    def times(self, factor: ArrayLike) -> "Tensor":
        self.check_open()
        wide, factors = self.broadcast(np.shape(factor)), np.asarray(factor, np.float64)
        return replace(wide, scale=wide.scale * factors, offset=wide.offset * factors)

    def plus(self, term: ArrayLike) -> "Tensor":
        self.check_open()
        wide = self.broadcast(np.shape(term))
        return replace(wide, offset=wide.offset + np.asarray(term, np.float64))

    def softmax(self, axis: int = -1) -> "Tensor":
        """Also for a log-softmax, which keeps the order of the scores too."""
        if self.size == 1:
            raise UnsupportedError("is a softmax of one value, which is always 1; use a sigmoid")
        return self._closed("softmax", axis)

    def argmax(self, axis: int = -1) -> "Tensor":
        return self._closed("argmax", axis)

    def _closed(self, closing: Closing, axis: int) -> "Tensor":
        if self.shape[axis] != self.size:
            raise UnsupportedError(f"takes a {closing} over part of {list(self.shape)}; give one class for a sample")
        return replace(self, closing=self.closing or closing, is_label=closing == "argmax")
