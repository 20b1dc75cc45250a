"""Rewrite a float graph into the form that is cheapest to quantise, and find the constraints on each tensor."""

from dataclasses import dataclass, replace

import numpy as np

from sabinn.frontends.graph import IDENTITY, Activation, FloatArray, Graph, Node
from sabinn.network.gather import Shape

# After `prepare`, only nodes of these kinds have weights to round and an activation.
WEIGHTED_KINDS = ("dense", "conv", "add")


@dataclass
class TensorConstraints:
    """What the readers of a tensor require of its quantisation.

    Attributes:
        per_tensor_scale: All channels must have the same scale.
        exact_zero: One code must stand for 0 in every channel, because the tensor is padded.
        keeps_channels: No channel may be pruned.
    """

    per_tensor_scale: bool = False
    exact_zero: bool = False
    keeps_channels: bool = False


def tensor_shapes(graph: Graph) -> list[Shape]:
    """Return the height, width and channels of every tensor."""
    return [graph.input_shape, *(gather.shape for gather in graph.node_indices)]


def is_depthwise(node: Node, source_shape: Shape) -> bool:
    return node.kind == "conv" and node.groups == source_shape[2] > 1


def mixes_channels(node: Node) -> bool:
    """Return whether every output channel of a node reads every input channel."""
    return node.kind in ("dense", "conv") and node.groups == 1


def reads_padding(node: Node) -> bool:
    """Return whether padding enters a node's sums. A maximum ignores it."""
    return node.kind != "max_pool" and node.window is not None and any(node.window.padding)


def needs_table(activation: Activation) -> bool:
    """Return whether an activation takes a lookup table, because no multiplier, shift and clip can compute it."""
    return activation.kind not in ("linear", "relu") or activation.slope < 0


def is_ternary(weights: FloatArray) -> bool:
    """Return whether each neuron's weights are -1, 0 and 1 times one factor. `weights` is [tap, channel]."""
    magnitudes = np.abs(weights)
    is_greatest = np.isclose(magnitudes, magnitudes.max(axis=0), rtol=1e-6, atol=0)
    return len(weights) > 1 and bool((is_greatest | (magnitudes == 0)).all())


def tensor_constraints(graph: Graph) -> list[TensorConstraints]:
    """Return the constraints on every tensor, propagated back from the output."""
    shapes = tensor_shapes(graph)
    constraints = [TensorConstraints() for _ in shapes]
    constraints[-1] = TensorConstraints(per_tensor_scale=graph.output == "class", keeps_channels=True)
    for number, node in reversed(list(enumerate(graph.nodes, 1))):
        on_output = constraints[number]
        keeps_scales = node.kind not in WEIGHTED_KINDS
        # Ternary weights stay so only if they need not absorb different scales, or make up for a pruned channel.
        ternary = mixes_channels(node) and node.weights is not None and is_ternary(node.weights)
        for source in node.sources:
            on_source = constraints[source]
            regroups_channels = node.kind == "reshape" and shapes[number][2] % shapes[source][2] != 0
            on_source.per_tensor_scale |= regroups_channels or ternary or (keeps_scales and on_output.per_tensor_scale)
            on_source.exact_zero |= reads_padding(node) or (keeps_scales and on_output.exact_zero)
            if node.kind in ("max_pool", "sum_pool") or is_depthwise(node, shapes[source]):
                on_source.keeps_channels |= on_output.keeps_channels
            else:
                on_source.keeps_channels |= ternary or not mixes_channels(node)
    return constraints


def _has_no_activation(node: Node) -> bool:
    return node.activation == IDENTITY and node.output_quant is None


def _without_dead_nodes(nodes: list[Node]) -> tuple[Node, ...]:
    live = {len(nodes)}
    for number in range(len(nodes), 0, -1):
        if number in live:
            live.update(nodes[number - 1].sources)
    new_numbers = {old: new for new, old in enumerate(sorted(live | {0}))}
    live_nodes = [node for number, node in enumerate(nodes, 1) if number in live]
    return tuple(replace(node, sources=tuple(new_numbers[source] for source in node.sources)) for node in live_nodes)


def _before_reshapes(nodes: list[Node], tensor: int) -> int:
    """Return the tensor of which this one is only a reshaped copy."""
    while tensor and nodes[tensor - 1].kind == "reshape" and _has_no_activation(nodes[tensor - 1]):
        tensor = nodes[tensor - 1].sources[0]
    return tensor


def _simplify_connections(graph: Graph) -> Graph:
    """Let dense layers read past reshapes, and move a monotonic activation before its max pooling, to save a bit."""
    nodes = list(graph.nodes)
    reads = [source for node in nodes for source in node.sources]
    for index, node in enumerate(nodes):
        source = node.sources[0]
        if node.kind == "dense":
            nodes[index] = replace(node, sources=(_before_reshapes(nodes, source),))
        elif node.kind == "max_pool" and source and node.activation.slope >= 0:
            producer = nodes[source - 1]
            if reads.count(source) == 1 and _has_no_activation(producer):
                nodes[source - 1] = replace(producer, activation=node.activation)
                nodes[index] = replace(node, activation=IDENTITY)
    live_nodes = _without_dead_nodes(nodes)
    input_shape = graph.input_shape
    if all(node.kind == "dense" for node in live_nodes if 0 in node.sources):
        # Each input then counts as a channel, with a scale of its own.
        input_shape = (1, 1, len(graph.input_order))
    return replace(graph, nodes=live_nodes, input_shape=input_shape)


def _simplify_classifier_head(graph: Graph) -> Graph:
    """Remove from the last node what cannot change the class."""
    last = graph.nodes[-1]
    if graph.output == "numbers" or last.output_quant:
        return graph
    keeps_sign_and_order = last.activation == Activation("tanh")
    keeps_order = last.activation == Activation("sigmoid")
    if keeps_sign_and_order or (keeps_order and graph.output == "class"):
        last = replace(last, activation=IDENTITY)
    if graph.output == "class" and last.kind == "dense" and _has_no_activation(last) and last.weights is not None:
        weights = last.weights
        class_count = weights.shape[1]
        if class_count == 2:
            bias = np.zeros(class_count) if last.bias is None else last.bias
            last = replace(last, weights=np.diff(weights, axis=1), bias=np.diff(bias))
            graph = replace(graph, output="sign")
        elif not is_ternary(weights):
            medians = np.sort(weights, axis=1)[:, [class_count // 2]]
            last = replace(last, weights=weights - medians)
    return replace(graph, nodes=(*graph.nodes[:-1], last))


def _needs_requantisation(node: Node, weights: FloatArray, constraints: TensorConstraints) -> bool:
    """Return whether a pooling, concatenation or reshape does more than move or add up its sources' codes."""
    factor = weights[0, 0]
    has_bias = node.bias is not None and node.bias.any()
    if has_bias or not _has_no_activation(node) or factor <= 0 or not (weights == factor).all():
        return True
    if node.kind == "concat" and constraints.per_tensor_scale:
        return True
    return bool(node.kind != "sum_pool" and factor != 1)


def _separate_requantisation(graph: Graph) -> Graph:
    """Follow each unweighted node that scales or activates by an `add` of one source, which does that instead."""
    nodes: list[Node] = []
    new_numbers = [0]
    for node, gather, constraints in zip(graph.nodes, graph.node_indices, tensor_constraints(graph)[1:], strict=True):
        node = replace(node, sources=tuple(new_numbers[source] for source in node.sources))
        weights = np.ones((gather.taps.shape[2], gather.shape[2])) if node.weights is None else node.weights
        if node.kind in WEIGHTED_KINDS:
            nodes.append(replace(node, weights=weights))
        elif _needs_requantisation(node, weights, constraints):
            nodes.append(replace(node, weights=None, bias=None, activation=IDENTITY, output_quant=None))
            nodes.append(
                Node(
                    "add",
                    node.name,
                    (len(nodes),),
                    weights[:1],
                    node.bias,
                    node.activation,
                    output_quant=node.output_quant,
                )
            )
        else:
            nodes.append(node)
        new_numbers.append(len(nodes))
    return replace(graph, nodes=tuple(nodes))


def prepare(graph: Graph) -> Graph:
    """Return a graph that gives the same class or numbers, and is cheaper to quantise."""
    return _separate_requantisation(_simplify_classifier_head(_simplify_connections(graph)))
