"""Rearrangements that change no value and save silicon."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sabinn.frontends.graph import Activation, Graph, Node
from sabinn.network import Layer
from sabinn.network.wiring import Window, Wiring
from sabinn.quantisation.prequantised.rounding import KernelGrid


def _only_copies(node: Node, wiring: Wiring) -> bool:
    taps = wiring.taps
    if node.kind != "conv" or node.window != Window((1, 1)) or taps.shape[1:] != (wiring.shape[2], 1):
        return False
    return bool(np.all(node.weights == 1)) and (node.bias is None or not node.bias.any())


def quantised_early(graph: Graph) -> Graph:
    """A quantiser moves back past reshapes and max pools, which it does not disturb, to where the sums are made."""
    nodes = list(graph.nodes)
    readers = Counter(source for node in nodes for source in node.sources)
    for place in reversed(range(len(nodes))):
        node, wiring, source = nodes[place], graph.wirings[place], nodes[place].sources[0]
        copies = _only_copies(node, wiring)
        pools = node.kind == "max_pool" and not isinstance(node.grid, KernelGrid)
        if not (copies or pools) or not (node.grid or node.activation.kind == "sign") or node.activation.slope < 0:
            continue
        while source and readers[source] == 1 and nodes[source - 1].shape:
            source = nodes[source - 1].sources[0]
        if not source or readers[source] > 1 or (before := nodes[source - 1]).grid:
            continue
        if Activation() in (before.activation, node.activation) and before.activation.kind != "sign":
            activation = node.activation if before.activation == Activation() else before.activation
            nodes[source - 1] = replace(before, activation=activation, grid=node.grid)
            passing = Node("reshape", node.name, node.sources, shape=wiring.shape) if copies else node
            nodes[place] = replace(passing, activation=Activation(), grid=None)
    return replace(graph, nodes=tuple(nodes))


def _with_table_of(layer: Layer, lookup: Layer) -> Layer | None:
    """Both in one, if `lookup` only reads a table."""
    only_table = Layer(
        kind="concat", name=lookup.name, sources=lookup.sources[:1], clip=lookup.clip, table=lookup.table
    )
    if lookup != only_table or not lookup.table or layer.table or not layer.clip or not lookup.clip:
        return None
    low, high = max(layer.clip[0], lookup.clip[0]), min(layer.clip[1], lookup.clip[1])
    table = lookup.table[low - lookup.clip[0] : high - lookup.clip[0] + 1]
    return replace(layer, name=lookup.name, clip=(low, high), table=table) if low <= high else None


def tidied(layers: Sequence[Layer]) -> tuple[Layer, ...]:
    """Each table moves into the layer that feeds it, and sources that go without saying are left out."""
    readers = Counter(source for layer in layers for source in layer.sources)
    kept: list[Layer] = []
    numbers = [0]
    for layer in layers:
        source = layer.sources[0]
        if source and readers[source] == 1 and (merged := _with_table_of(kept[numbers[source] - 1], layer)):
            kept[numbers[source] - 1] = merged
            numbers.append(numbers[source])
        else:
            sources = tuple(numbers[source] for source in layer.sources)
            kept.append(replace(layer, sources=() if sources == (len(kept),) else sources))
            numbers.append(len(kept))
    return tuple(kept)
