"""The operations that make nodes."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from sabinn.frontends.builder import joining, windows
from sabinn.frontends.builder.closing import close
from sabinn.frontends.builder.draft import Draft
from sabinn.frontends.builder.refusal import UnsupportedError
from sabinn.frontends.builder.sliding import Sliding
from sabinn.frontends.builder.tensor import Tensor
from sabinn.frontends.builder.weights import Weights
from sabinn.frontends.graph import Activation, Graph, Grid, Node
from sabinn.network.wiring import PADDING

_MOST_IN_A_SAMPLE = 65_536


class Builder:
    """Each method takes the name of the file's layer. A `step` is the file's `weight_step`: one, or one a channel."""

    def start(self, sample_shape: Sequence[int]) -> Tensor:
        """The input, with a batch of one before `sample_shape`."""
        self._sample_shape = tuple(int(size) for size in sample_shape)
        if min(self._sample_shape, default=1) < 1:
            raise UnsupportedError("has an axis of no fixed length; save the model with a fixed input shape")
        tensor = Tensor.of(0, (1, *self._sample_shape))
        if tensor.size > _MOST_IN_A_SAMPLE:
            raise UnsupportedError(f"has {tensor.size:,} values, over {_MOST_IN_A_SAMPLE:,}; shrink the sample")
        self._draft = Draft(tensor.size)
        return tensor

    def finish(self, tensor: Tensor) -> Graph:
        """With `tensor` as the output, less a closing softmax, argmax or single sigmoid."""
        return close(self._draft, tensor, self._sample_shape)

    def dense(
        self,
        name: str,
        tensor: Tensor,
        weights: ArrayLike,
        bias: ArrayLike | None = None,
        step: ArrayLike | None = None,
    ) -> Tensor:
        """Along the last axis, with weights[input, output]."""
        draft, given = self._draft, Weights.of(weights, bias, step)
        if given.values.shape[:-1] != tensor.shape[-1:]:
            raise ValueError(f"it has weights of {list(given.values.shape)} for inputs of {list(tensor.shape)}")
        if tensor.size != tensor.shape[-1]:
            columns = tensor.shape[-2] if len(tensor.shape) > 3 else 1
            image = tensor.reshape(1, -1, columns, tensor.shape[-1])
            result = self.conv(name, image, given.values[None, None], bias, step=step)
            return result.reshape(*tensor.shape[:-1], -1)
        row = tensor.reshape(-1)
        if not given.can_absorb(row.scale[row.index != PADDING]):
            row = draft.mapped(name, row, Activation(), None)
        places, source = draft.places(row), row.source
        given = given.absorbing(row.scale[:, None], row.offset[:, None])
        spread = np.zeros((draft.size(source), given.values.shape[1]))
        np.add.at(spread, places[places != PADDING], given.values[places != PADDING])
        node = replace(given, values=spread).put(Node("dense", name, (source,)))
        return draft.output(node).reshape(*tensor.shape[:-1], -1)

    def conv(
        self,
        name: str,
        tensor: Tensor,
        kernel: ArrayLike,
        bias: ArrayLike | None = None,
        sliding: Sliding = Sliding(),  # noqa: B008
        step: ArrayLike | None = None,
    ) -> Tensor:
        """With kernel[row, (column,) input of the group, output]. Its shape tells the number of groups.

        So a depthwise kernel is [row, column, 1, channels × multiplier].
        """
        given = Weights.of(kernel, bias, step)
        image, window, lengths = sliding.over(tensor, given.values.shape[:-2])
        return sliding.restored(windows.conv(self._draft, name, image, window, given), lengths)

    def max_pool(self, name: str, tensor: Tensor, size: Sequence[int], sliding: Sliding) -> Tensor:
        image, window, lengths = sliding.over(tensor, size)
        return sliding.restored(windows.max_pool(self._draft, name, image, window), lengths)

    def average_pool(
        self, name: str, tensor: Tensor, size: Sequence[int], sliding: Sliding, counts_padding: bool = False
    ) -> Tensor:
        image, window, lengths = sliding.over(tensor, size)
        return sliding.restored(windows.average_pool(self._draft, name, image, window, counts_padding), lengths)

    def mean(self, name: str, tensor: Tensor, axes: Sequence[int], keep_axes: bool = False) -> Tensor:
        """Over any axes, as in global average pooling."""
        return windows.reduce(self._draft, name, tensor, axes, keep_axes, "sum_pool")

    def maximum(self, name: str, tensor: Tensor, axes: Sequence[int], keep_axes: bool = False) -> Tensor:
        return windows.reduce(self._draft, name, tensor, axes, keep_axes, "max_pool")

    def add(self, name: str, tensors: Sequence[Tensor]) -> Tensor:
        """To subtract, give `tensor.times(-1)`."""
        return joining.add(self._draft, name, tensors)

    def concat(self, name: str, tensors: Sequence[Tensor], axis: int) -> Tensor:
        return joining.concat(self._draft, name, tensors, axis)

    def activate(self, name: str, tensor: Tensor, activation: Activation) -> Tensor:
        if not activation.clip[0] <= activation.clip[1] or not np.isfinite(activation.slope):
            raise ValueError(f"it has the limits {list(activation.clip)} and the slope {activation.slope}")
        if activation.kind == "relu" and activation.slope < 0:
            folded = self.leaky(name, tensor, activation.slope)
            return self.activate(name, folded, Activation(clip=activation.clip))
        return tensor if activation == Activation() else self._draft.mapped(name, tensor, activation, None)

    def leaky(self, name: str, tensor: Tensor, slopes: ArrayLike) -> Tensor:
        """A ReLU with any slopes below 0. A node has one, which rises; other slopes take two plain ReLUs."""
        values = np.unique(slopes)
        if len(values) == 1 and values[0] >= 0:
            return self.activate(name, tensor, Activation("relu", float(values[0])))
        above, below = (self.activate(name, tensor.times(sign), Activation("relu")) for sign in (1, -1))
        return self.add(name, [above, below.times(-np.asarray(slopes))])

    def arithmetic(self, name: str, operator: str, left: Tensor | ArrayLike, right: Tensor | ArrayLike) -> Tensor:
        """`operator` is one of + - * / max min. At least one operand is a tensor."""
        if isinstance(left, Tensor) and isinstance(right, Tensor):
            if operator not in "+-":
                raise UnsupportedError("joins two computed tensors other than by adding; give it one constant operand")
            return self.add(name, [left, right.times(-1 if operator == "-" else 1)])
        tensor, constant = (left, np.asarray(right)) if isinstance(left, Tensor) else (right, np.asarray(left))
        if not isinstance(tensor, Tensor) or (operator == "/" and tensor is right):
            raise UnsupportedError("divides by a computed tensor; divide only by constants")
        constant = constant.astype(np.float64)
        if operator in "+-":
            signs = (1, 1) if operator == "+" else (1, -1) if tensor is left else (-1, 1)
            return tensor.times(signs[0]).plus(signs[1] * constant)
        if operator in "*/":
            return tensor.times(constant if operator == "*" else 1 / constant)
        limit = float(constant.flat[0]) if (constant == constant.flat[0]).all() else 0
        low, high = (limit, np.inf) if operator == "max" else (-np.inf, limit)
        rest = np.where(constant == limit, 0, constant)
        return self.clip(name, tensor.plus(-rest), low, high).plus(rest)

    def clip(self, name: str, tensor: Tensor, low: float, high: float) -> Tensor:
        """From 0 up it is a ReLU, capped at `high`."""
        capped = Activation("relu", clip=(-np.inf, high)) if low == 0 <= high else Activation(clip=(low, high))
        return self.activate(name, tensor, capped)

    def quantise(self, name: str, tensor: Tensor, grid: Grid) -> Tensor:
        """Values stay in real units. It does nothing after a softmax, or to values that are on this grid."""
        if not (0 < grid.step < np.inf and grid.low <= grid.high):
            raise ValueError(f"it has a quantiser of step {grid.step} and levels {grid.low} to {grid.high}")
        last = self._draft.steps[tensor.source - 1].grid if tensor.source else None
        if tensor.closing or (last == grid and tensor.is_unscaled and grid.low <= grid.zero <= grid.high):
            return tensor
        return self._draft.mapped(name, tensor, Activation(), grid)
