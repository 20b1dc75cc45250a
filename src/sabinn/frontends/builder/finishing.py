"""Finish a partial graph: recognise its output head, drop unused operations, and fuse element-wise ones.

The output head is a final softmax, argmax or sigmoid. It does not change the predicted class, so it gets no node.
"""

from collections import Counter
from dataclasses import replace
from typing import Literal

import numpy as np

from sabinn.frontends.builder.partial_graph import Elementwise, PartialGraph, is_identity
from sabinn.frontends.builder.refusal import UnsupportedError
from sabinn.frontends.builder.tensor import Tensor, per_channel
from sabinn.frontends.graph import IDENTITY, Activation, FloatArray, Graph, Node, QuantParams
from sabinn.network.gather import PADDING, Window


def finish_graph(graph: PartialGraph, tensor: Tensor, sample_shape: tuple[int, ...]) -> Graph:
    """Return the float graph whose output is `tensor`, without its output head."""
    values = replace(tensor, head=None).reshape(-1)
    output: Literal["sign", "class", "numbers"] | None = "class" if tensor.head else None
    head: Literal["sigmoid", "softmax"] | None = "softmax" if tensor.head == "softmax" else None

    probabilities = values.rearrange(lambda pair: pair[1:]) if _is_probability_pair(values) else values
    logits = _sigmoid_input(graph, probabilities)
    if logits and logits.size == 1:
        values = logits
        output = "sign"
        head = "sigmoid"
    elif logits and tensor.head:
        values = logits
        head = head or "sigmoid"
    elif logits:
        output = "numbers"
    if not values.size or (output == "class" and values.size == 1):
        raise UnsupportedError("is the same for every input; end the model with its scores")

    fusion = _fuse_up_to(graph, values)
    if not fusion.nodes:
        raise UnsupportedError("is the input itself; give a model with at least one layer")
    for node in fusion.nodes:
        if not all(np.isfinite(array).all() for array in (node.weights, node.bias) if array is not None):
            raise UnsupportedError("comes from weights that are NaN or infinite; train the model again")
    nodes = tuple(fusion.nodes)
    finished = Graph(sample_shape, graph.shape(0), graph.input_order, nodes, output, head, fusion.input_quant)
    if output == "sign":
        return replace(finished, nodes_with_head=tuple(_fuse_up_to(graph, probabilities).nodes))
    return finished


def _fuse_up_to(graph: PartialGraph, values: Tensor) -> "_Fusion":
    """Return the fused nodes that compute `values`."""
    is_as_stored = is_identity(graph.stored_indices(values), graph.size(values.source))
    shape = graph.shape(values.source) if is_as_stored else (1, 1, -1)
    fusion = _Fusion(graph, graph.materialise("output", values.reshape(*shape)))
    fusion.run()
    return fusion


def _is_probability_pair(values: Tensor) -> bool:
    """Return whether the values are 1 - p and p, as scikit-learn gives for two classes."""
    if values.size != 2 or values.index[0] != values.index[1]:
        return False
    return list(values.gain) == [-1, 1] and list(values.offset) == [1, 0]


def _sigmoid_input(graph: PartialGraph, tensor: Tensor) -> Tensor | None:
    """If the values come from a sigmoid, perhaps through quantisers, return what went into the sigmoid."""
    if not tensor.is_unscaled or (tensor.index == PADDING).any() or tensor.source == 0:
        return None
    operation = graph.operations[tensor.source - 1]
    if not isinstance(operation, Elementwise):
        return None
    before = Tensor(operation.sources[0], tensor.index, operation.gain[tensor.index], operation.offset[tensor.index])
    if operation.activation == Activation("sigmoid"):
        return before
    if operation.activation == IDENTITY:
        return _sigmoid_input(graph, before)
    return None


class _Fusion:
    """Converts the operations that lead to the tensor `last` into `nodes`, and finds the input's own quantiser."""

    def __init__(self, graph: PartialGraph, last: int) -> None:
        self.nodes: list[Node] = []
        self.input_quant: QuantParams | None = None
        self._graph = graph
        self._last = last
        # Maps tensor numbers of the partial graph to those of the finished graph.
        self._renumbered = {0: 0}
        self._reader_counts = Counter([last])
        for number in range(last, 0, -1):
            if self._reader_counts[number]:
                self._reader_counts.update(graph.operations[number - 1].sources)

    def run(self) -> None:
        for number, operation in enumerate(self._graph.operations[: self._last], 1):
            if not self._reader_counts[number]:
                continue
            if isinstance(operation, Node):
                sources = tuple(self._renumbered[source] for source in operation.sources)
                self._renumbered[number] = self._append(replace(operation, sources=sources))
            else:
                self._renumbered[number] = self._place_elementwise(number, operation)

    def _append(self, node: Node) -> int:
        self.nodes.append(node)
        return len(self.nodes)

    def _place_elementwise(self, number: int, operation: Elementwise) -> int:
        """Fuse the operation into its source, or else append nodes for it. Return the number of its result."""
        source = self._renumbered[operation.sources[0]]
        shape = self._graph.shape(number)
        order = self._graph.input_order if self._graph.has_input_layout(number) else slice(None)
        gains = operation.gain[order]
        offsets = operation.offset[order]
        gain = per_channel(gains, shape[2])
        offset = per_channel(offsets, shape[2])
        if gain is None or offset is None:
            # The parameters vary with the position, so treat every element as a channel of its own.
            flat = self._append(Node("reshape", operation.name, (source,), shape=(1, 1, len(gains))))
            result = self._append(_depthwise_node(operation, flat, gains, offsets))
            if number == self._last:
                return result
            return self._append(Node("reshape", operation.name, (result,), shape=shape))

        is_only_reader = self._reader_counts[operation.sources[0]] == 1
        if is_only_reader and source != 0:
            fused = _fuse(self.nodes[source - 1], operation, gain, offset)
            if fused:
                self.nodes[source - 1] = fused
                return source
        elif is_only_reader and operation.only_quantises and _supersedes(operation.quant, self.input_quant):
            self.input_quant = operation.quant
            return 0
        return self._append(_depthwise_node(operation, source, gain, offset))


def _depthwise_node(operation: Elementwise, source: int, gain: FloatArray, offset: FloatArray) -> Node:
    """Return an element-wise operation as a 1 × 1 depthwise convolution."""
    return Node(
        "conv",
        operation.name,
        (source,),
        weights=gain[None],
        bias=offset,
        activation=operation.activation,
        window=Window((1, 1)),
        groups=len(gain),
        weight_scale=np.where(gain == 0, 1, np.abs(gain)),
        output_quant=operation.quant,
    )


def _fuse(node: Node, operation: Elementwise, gain: FloatArray, offset: FloatArray) -> Node | None:
    """Return one node that does the work of `node` and then `operation`, or None if there is none."""
    if node.kind == "reshape":
        return None
    if node.output_quant:
        if operation.only_quantises and _supersedes(operation.quant, node.output_quant):
            return replace(node, output_quant=operation.quant)
        return None
    folded = _fold_affine(node, gain, offset)
    activation = _compose(node.activation, operation.activation)
    if folded and activation:
        return replace(folded, activation=activation, output_quant=operation.quant)
    return None


def _fold_affine(node: Node, gain: FloatArray, offset: FloatArray) -> Node | None:
    """Fold a gain and offset per channel, such as batch normalisation, into the node before them, if possible."""
    if (gain == 1).all() and not offset.any():
        return node
    if node.kind == "max_pool" or node.activation != IDENTITY:
        return None
    weights = node.weights
    if weights is None:
        taps = len(node.sources) if node.kind == "add" else 1
        weights = np.ones((taps, len(gain)))
    weight_scale = node.weight_scale
    if weight_scale is not None:
        weight_scale = weight_scale * np.where(gain == 0, 1, np.abs(gain))
    bias = offset + (0 if node.bias is None else node.bias * gain)
    return replace(node, weights=weights * gain, bias=bias, weight_scale=weight_scale)


def _compose(first: Activation, second: Activation) -> Activation | None:
    """Return one activation that equals `first` and then `second`, or None if there is none."""
    if first == IDENTITY:
        return second
    low, high = second.clip
    if second.kind == "relu" and second.slope == 0:
        low = min(max(low, 0), high)
    elif second.kind != "linear":
        return None
    first_low, first_high = first.clip
    return replace(first, clip=(min(max(first_low, low), high), min(max(first_high, low), high)))


def _supersedes(later: QuantParams | None, earlier: QuantParams | None) -> bool:
    """Return whether the later quantiser alone does the work of both: it differs at most by a narrower range."""
    if earlier is None:
        return True
    if later is None:
        return False
    differs_only_in_range = replace(later, low=earlier.low, high=earlier.high) == earlier
    return differs_only_in_range and earlier.low <= later.low and later.high <= earlier.high
