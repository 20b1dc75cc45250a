"""`GraphBuilder` offers the operations with which front ends describe a network."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from sabinn.frontends.builder import windows
from sabinn.frontends.builder.finishing import finish_graph
from sabinn.frontends.builder.partial_graph import PartialGraph, is_identity, is_permutation
from sabinn.frontends.builder.refusal import UnsupportedError
from sabinn.frontends.builder.tensor import Tensor, per_channel
from sabinn.frontends.builder.windows import LayerWeights, WindowOptions
from sabinn.frontends.graph import IDENTITY, Activation, FloatArray, Graph, Node, QuantParams
from sabinn.network.gather import PADDING, IntArray

_MAX_SAMPLE_SIZE = 65_536
_DEFAULT_WINDOW = WindowOptions()


class GraphBuilder:
    """Builds one float graph: call `start`, then the network's operations, then `finish`.

    `name` is always that of the file's layer. `weight_scale` is the scale of quantised weights: one value, or one per
    output channel. Methods raise UnsupportedError for what no chip can do, and ValueError for inconsistent arguments.
    """

    def __init__(self) -> None:
        # Translators add what `Graph` has under these names.
        self.class_names: tuple[str, ...] = ()
        self.assumptions: set[str] = set()

    def start(self, sample_shape: Sequence[int]) -> Tensor:
        """Return the input tensor, which has a batch axis of one before `sample_shape`."""
        self._sample_shape = tuple(int(size) for size in sample_shape)
        if min(self._sample_shape, default=1) < 1:
            raise UnsupportedError("has an axis of no fixed length; save the model with a fixed input shape")
        tensor = Tensor.view_of(0, (1, *self._sample_shape))
        if tensor.size > _MAX_SAMPLE_SIZE:
            raise UnsupportedError(f"has {tensor.size:,} values, over {_MAX_SAMPLE_SIZE:,}; shrink the sample")
        self._graph = PartialGraph(tensor.size)
        return tensor

    def finish(self, output: Tensor) -> Graph:
        """Return the graph that computes `output`, without a final softmax, argmax or single sigmoid."""
        graph = finish_graph(self._graph, output, self._sample_shape)
        return replace(graph, class_names=self.class_names, assumptions=tuple(sorted(self.assumptions)))

    def dense(
        self,
        name: str,
        tensor: Tensor,
        weights: ArrayLike,
        bias: ArrayLike | None = None,
        weight_scale: ArrayLike | None = None,
    ) -> Tensor:
        """Apply a dense layer along the last axis, with weights[input, output]."""
        graph = self._graph
        layer = LayerWeights.of(weights, bias, weight_scale)
        if layer.values.shape[:-1] != tensor.shape[-1:]:
            raise ValueError(f"it has weights of {list(layer.values.shape)} for inputs of {list(tensor.shape)}")
        if tensor.size != tensor.shape[-1]:
            # The same weights apply at several positions, which is a 1 × 1 convolution.
            columns = tensor.shape[-2] if tensor.rank > 3 else 1
            image = tensor.reshape(1, -1, columns, tensor.shape[-1])
            result = self.conv(name, image, layer.values[None, None], bias, weight_scale=weight_scale)
            return result.reshape(*tensor.shape[:-1], -1)
        row = tensor.reshape(-1)
        if not layer.can_absorb(row.gain[row.index != PADDING]):
            row = graph.append_elementwise(name, row, IDENTITY, None)
        indices = graph.stored_indices(row)
        layer = layer.absorb(row.gain[:, None], row.offset[:, None])
        # Reorder the weights to the source's layout, so that the view costs no node.
        is_data = indices != PADDING
        reordered = np.zeros((graph.size(row.source), layer.values.shape[1]))
        np.add.at(reordered, indices[is_data], layer.values[is_data])
        node = replace(layer, values=reordered).attach_to(Node("dense", name, (row.source,)))
        return graph.append_node(node).reshape(*tensor.shape[:-1], -1)

    def conv(
        self,
        name: str,
        tensor: Tensor,
        kernel: ArrayLike,
        bias: ArrayLike | None = None,
        options: WindowOptions = _DEFAULT_WINDOW,
        weight_scale: ArrayLike | None = None,
    ) -> Tensor:
        """Apply a 1-D or 2-D convolution, with kernel[row, (column,) input channel of the group, output channel].

        The kernel's shape determines the number of groups: a depthwise kernel is [row, column, 1, output channel].
        """
        layer = LayerWeights.of(kernel, bias, weight_scale)
        image, window, lengths = options.to_image(tensor, layer.values.shape[:-2])
        return options.from_image(windows.conv(self._graph, name, image, window, layer), lengths)

    def max_pool(self, name: str, tensor: Tensor, size: Sequence[int], options: WindowOptions) -> Tensor:
        image, window, lengths = options.to_image(tensor, size)
        return options.from_image(windows.max_pool(self._graph, name, image, window), lengths)

    def average_pool(
        self, name: str, tensor: Tensor, size: Sequence[int], options: WindowOptions, counts_padding: bool = False
    ) -> Tensor:
        """Apply average pooling. `counts_padding` says whether the divisor includes the padding."""
        image, window, lengths = options.to_image(tensor, size)
        return options.from_image(windows.average_pool(self._graph, name, image, window, counts_padding), lengths)

    def reduce_mean(self, name: str, tensor: Tensor, axes: Sequence[int], keep_axes: bool = False) -> Tensor:
        return windows.reduce(self._graph, name, tensor, axes, keep_axes, "mean")

    def reduce_sum(self, name: str, tensor: Tensor, axes: Sequence[int], keep_axes: bool = False) -> Tensor:
        means = self.reduce_mean(name, tensor, axes, keep_axes)
        return means.times(tensor.size // means.size)

    def reduce_max(self, name: str, tensor: Tensor, axes: Sequence[int], keep_axes: bool = False) -> Tensor:
        return windows.reduce(self._graph, name, tensor, axes, keep_axes, "max")

    def add(self, name: str, tensors: Sequence[Tensor]) -> Tensor:
        """Add computed tensors, with broadcasting. To subtract one, pass `tensor.times(-1)`."""
        graph = self._graph
        shape = np.broadcast_shapes(*(tensor.shape for tensor in tensors))
        tensors = [tensor.broadcast(shape) for tensor in tensors]
        layout = _addition_layout(graph, tensors)
        channels = layout.shape[2]
        sources = []
        gains = []
        for tensor in tensors:
            image = replace(tensor, offset=np.zeros(shape)).take(layout)
            gain = per_channel(image.gain, channels)
            if gain is None:
                sources.append(graph.materialise(name, image))
                gains.append(np.ones(channels))
            else:
                sources.append(graph.materialise_layout(name, image))
                gains.append(gain)
        weights = np.array(gains)
        total = graph.append_node(Node("add", name, tuple(sources), None if (weights == 1).all() else weights))
        total = total.take(np.argsort(layout, axis=None).reshape(shape))
        return total.plus(np.sum([tensor.offset for tensor in tensors], axis=0))

    def concat(self, name: str, tensors: Sequence[Tensor], axis: int) -> Tensor:
        """Concatenate along any axis. The node joins the sources as they are stored, and the result is a view of it."""
        for tensor in tensors:
            tensor.check_no_head()
        if len({tensor.source for tensor in tensors}) == 1:
            source = tensors[0].source
            indices = [tensor.index for tensor in tensors]
        else:
            source, indices = _concatenate_sources(self._graph, name, tensors, axis)
        return Tensor(
            source,
            index=np.concatenate(indices, axis),
            gain=np.concatenate([tensor.gain for tensor in tensors], axis),
            offset=np.concatenate([tensor.offset for tensor in tensors], axis),
        )

    def activate(self, name: str, tensor: Tensor, activation: Activation) -> Tensor:
        low, high = activation.clip
        if not low <= high or not np.isfinite(activation.slope):
            raise ValueError(f"it has the limits {list(activation.clip)} and the slope {activation.slope}")
        if activation.kind == "relu" and activation.slope < 0:
            rectified = self.leaky_relu(name, tensor, activation.slope)
            return self.activate(name, rectified, Activation(clip=activation.clip))
        if activation == IDENTITY:
            return tensor
        return self._graph.append_elementwise(name, tensor, activation, None)

    def leaky_relu(self, name: str, tensor: Tensor, slopes: ArrayLike) -> Tensor:
        """Apply a ReLU with any slopes for negative values, as in PReLU. A slope of -1 gives the absolute value.

        A node has one slope, which is not negative. Other cases are built as relu(x) - slopes × relu(-x).
        """
        distinct = np.unique(slopes)
        if len(distinct) == 1 and distinct[0] >= 0:
            return self.activate(name, tensor, Activation("relu", float(distinct[0])))
        positive = self.activate(name, tensor.times(1), Activation("relu"))
        negative = self.activate(name, tensor.times(-1), Activation("relu"))
        return self.add(name, [positive, negative.times(-np.asarray(slopes))])

    def clip(self, name: str, tensor: Tensor, low: float, high: float) -> Tensor:
        """Limit values to a range. A range that starts at 0 becomes a capped ReLU."""
        if low == 0 <= high:
            return self.activate(name, tensor, Activation("relu", clip=(-np.inf, high)))
        return self.activate(name, tensor, Activation(clip=(low, high)))

    def arithmetic(self, name: str, operator: str, left: Tensor | ArrayLike, right: Tensor | ArrayLike) -> Tensor:
        """Apply one of the operators + - * / max min. At least one operand must be a computed tensor."""
        if isinstance(left, Tensor) and isinstance(right, Tensor):
            if operator not in ("+", "-"):
                raise UnsupportedError("joins two computed tensors other than by adding; give it one constant operand")
            return self.add(name, [left, right.times(-1 if operator == "-" else 1)])
        if isinstance(left, Tensor):
            return self._with_constant(name, operator, left, np.asarray(right).astype(np.float64))
        if operator == "/" or not isinstance(right, Tensor):
            raise UnsupportedError("divides by a computed tensor; divide only by constants")
        constant = np.asarray(left).astype(np.float64)
        if operator == "-":
            return right.times(-1).plus(constant)
        return self._with_constant(name, operator, right, constant)

    def _with_constant(self, name: str, operator: str, tensor: Tensor, constant: FloatArray) -> Tensor:
        match operator:
            case "+":
                return tensor.plus(constant)
            case "-":
                return tensor.plus(-constant)
            case "*":
                return tensor.times(constant)
            case "/":
                return tensor.times(1 / constant)
        # A node has one limit for all values. For several, max(x, c) is max(x - c, 0) + c, and likewise for min.
        limit = float(constant.flat[0]) if (constant == constant.flat[0]).all() else 0
        shift = np.where(constant == limit, 0, constant)
        shifted = tensor.plus(-shift)
        if operator == "max":
            return self.clip(name, shifted, limit, np.inf).plus(shift)
        return self.clip(name, shifted, -np.inf, limit).plus(shift)

    def quantise(self, name: str, tensor: Tensor, quant: QuantParams) -> Tensor:
        """Apply fake quantisation: the result is rounded, but stays in real units.

        This does nothing after a softmax or an argmax, or to values that already have these parameters.
        """
        if not (0 < quant.scale < np.inf and quant.low <= quant.high):
            raise ValueError(f"it has a quantiser with the scale {quant.scale} and codes {quant.low} to {quant.high}")
        keeps_zero_padding = quant.low <= quant.zero_point <= quant.high
        is_redundant = self._graph.quant_of(tensor.source) == quant and tensor.is_unscaled and keeps_zero_padding
        if tensor.head or is_redundant:
            return tensor
        return self._graph.append_elementwise(name, tensor, IDENTITY, quant)


def _addition_layout(graph: PartialGraph, tensors: Sequence[Tensor]) -> IntArray:
    """Choose the image in which to add, and return the operands' flat element index for each of its elements.

    The stored layout of an operand is best, since that operand then needs no rearranging.
    """
    input_views_last = sorted(tensors, key=lambda tensor: graph.has_input_layout(tensor.source))
    for tensor in input_views_last:
        if graph.is_layout_fixed(tensor.source):
            indices = graph.stored_indices(tensor).ravel()
            if is_permutation(indices, graph.size(tensor.source)):
                return np.argsort(indices).reshape(graph.shape(tensor.source))
    first = tensors[0]
    columns = first.shape[-2] if first.rank > 3 else 1
    channels = first.shape[-1] if first.rank else 1
    return np.arange(first.size).reshape(-1, columns, channels)


def _concatenate_sources(
    graph: PartialGraph, name: str, tensors: Sequence[Tensor], axis: int
) -> tuple[int, list[IntArray]]:
    """Join the tensors' sources along their channels. Return the new tensor's number and each view's index into it."""
    views = [tensor.move_axis(axis, -1) for tensor in tensors]
    positions = views[0].size // views[0].shape[-1]
    # Keep the rows and columns of a source if the views allow it; otherwise join the sources as flat vectors.
    planes = [graph.shape(view.source)[:2] for view in views if not graph.has_input_layout(view.source)]
    plane = planes[0] if planes else (1, 1)
    if plane[0] * plane[1] != positions:
        plane = (positions, 1)
    stored = [graph.stored_indices(view, (*plane, view.shape[-1])) for view in views]
    if not all(is_identity(index, graph.size(view.source)) for index, view in zip(stored, views, strict=True)):
        plane = (1, 1)

    depths = [graph.size(view.source) // (plane[0] * plane[1]) for view in views]
    sources = []
    indices = []
    first_channel = 0
    for view, index, depth in zip(views, stored, depths, strict=True):
        sources.append(graph.reshape(name, view.source, (*plane, depth)))
        joined_index = index // depth * sum(depths) + first_channel + index % depth
        indices.append(np.moveaxis(np.where(index == PADDING, PADDING, joined_index), -1, axis))
        first_channel += depth
    return graph.append(Node("concat", name, tuple(sources))), indices
