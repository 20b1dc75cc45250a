"""A graph in the form that is cheapest to quantise, and what each tensor's readers ask of it."""

from dataclasses import dataclass, replace

import numpy as np

from sabinn.frontends.graph import Activation, Floats, Graph, Node
from sabinn.network.wiring import Shape

WEIGHTED = ("dense", "conv", "add")


@dataclass
class Needs:
    """`one_step`: its channels share a scale. `zero`: padding stands beside it. `whole`: no channel may go."""

    one_step: bool = False
    zero: bool = False
    whole: bool = False


def shapes(graph: Graph) -> list[Shape]:
    return [graph.input_shape, *(wiring.shape for wiring in graph.wirings)]


def is_depthwise(node: Node, source: Shape) -> bool:
    return node.kind == "conv" and node.groups == source[2] > 1


def has_unit_weights(weights: Floats) -> bool:
    """Whether each neuron's weights are of one size, or 0."""
    sizes = np.abs(weights)
    return len(weights) > 1 and bool((np.isclose(sizes, sizes.max(axis=0), rtol=1e-6, atol=0) | (sizes == 0)).all())


def needs(graph: Graph) -> list[Needs]:
    """Of the input, and of each node's output."""
    sizes = shapes(graph)
    found = [Needs() for _ in sizes]
    found[-1] = Needs(one_step=graph.output == "class", whole=True)
    for number, node in reversed(list(enumerate(graph.nodes, 1))):
        after, passes = found[number], node.kind not in WEIGHTED
        for source in node.sources:
            regrouped = node.kind == "reshape" and sizes[number][2] % sizes[source][2] != 0
            padded = node.kind != "max_pool" and node.window is not None and any(node.window.padding)
            follows = node.kind in ("max_pool", "sum_pool") or is_depthwise(node, sizes[source])
            mixes = node.kind in ("dense", "conv") and node.groups == 1
            unit = mixes and node.weights is not None and has_unit_weights(node.weights)
            found[source].one_step |= regrouped or unit or (passes and after.one_step)
            found[source].zero |= padded or (passes and after.zero)
            found[source].whole |= after.whole if follows else unit or not mixes
    return found


def _without_unread(nodes: list[Node]) -> tuple[Node, ...]:
    read = {len(nodes)}
    for number in range(len(nodes), 0, -1):
        if number in read:
            read.update(nodes[number - 1].sources)
    numbers = {old: new for new, old in enumerate(sorted(read | {0}))}
    return tuple(replace(nodes[n - 1], sources=tuple(numbers[s] for s in nodes[n - 1].sources)) for n in numbers if n)


def _is_bare(node: Node) -> bool:
    return node.activation == Activation() and node.grid is None


def _rewired(graph: Graph) -> Graph:
    """Dense layers read past reshapes, and a rising activation goes ahead of its maximum, where it saves a bit."""
    nodes = list(graph.nodes)
    readers = [source for node in nodes for source in node.sources]
    for place, node in enumerate(nodes):
        source = node.sources[0]
        if node.kind == "dense":
            while source and nodes[source - 1].kind == "reshape" and _is_bare(nodes[source - 1]):
                source = nodes[source - 1].sources[0]
            nodes[place] = replace(node, sources=(source,))
        alone = source and readers.count(source) == 1 and _is_bare(nodes[source - 1])
        if node.kind == "max_pool" and alone and node.activation.slope >= 0:
            nodes[source - 1] = replace(nodes[source - 1], activation=node.activation)
            nodes[place] = replace(node, activation=Activation())
    kept, shape = _without_unread(nodes), graph.input_shape
    if all(node.kind == "dense" for node in kept if 0 in node.sources):
        shape = (1, 1, len(graph.order))
    return replace(graph, nodes=kept, input_shape=shape)


def _only_decided(graph: Graph) -> Graph:
    """Drop from the last node what cannot change the class."""
    last = graph.nodes[-1]
    if graph.output == "numbers" or last.grid:
        return graph
    if last.activation == Activation("tanh") or (graph.output, last.activation) == ("class", Activation("sigmoid")):
        last = replace(last, activation=Activation())
    if graph.output == "class" and last.kind == "dense" and _is_bare(last) and last.weights is not None:
        weights, bias = last.weights, np.zeros(last.weights.shape[1]) if last.bias is None else last.bias
        if len(bias) == 2:
            last = replace(last, weights=np.diff(weights, axis=1), bias=np.diff(bias))
            graph = replace(graph, output="sign")
        elif not has_unit_weights(weights):
            last = replace(last, weights=weights - np.sort(weights, axis=1)[:, [len(bias) // 2]])
    return replace(graph, nodes=(*graph.nodes[:-1], last))


def _split(graph: Graph) -> Graph:
    """A pool, join or reshape that also scales or activates leaves that to an `add` of one source."""
    nodes: list[Node] = []
    numbers = [0]
    for node, wiring, need in zip(graph.nodes, graph.wirings, needs(graph)[1:], strict=True):
        node = replace(node, sources=tuple(numbers[source] for source in node.sources))
        weights = np.ones((wiring.taps.shape[2], wiring.shape[2])) if node.weights is None else node.weights
        even = bool((weights == weights[0, 0]).all()) and weights[0, 0] > 0
        plain = _is_bare(node) and (node.bias is None or not node.bias.any()) and even
        if node.kind in WEIGHTED:
            nodes.append(replace(node, weights=weights))
        elif plain and (node.kind == "sum_pool" or weights[0, 0] == 1) and (node.kind != "concat" or not need.one_step):
            nodes.append(node)
        else:
            nodes.append(replace(node, weights=None, bias=None, activation=Activation(), grid=None))
            nodes.append(Node("add", node.name, (len(nodes),), weights[:1], node.bias, node.activation, grid=node.grid))
        numbers.append(len(nodes))
    return replace(graph, nodes=tuple(nodes))


def prepare(graph: Graph) -> Graph:
    """It gives the same answers as `graph`."""
    return _split(_only_decided(_rewired(graph)))
