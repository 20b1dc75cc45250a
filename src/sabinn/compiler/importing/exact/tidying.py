"""Rearrangements that change no value and save silicon."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

from sabinn.compiler.importing.exact.rounding import KernelGrid
from sabinn.compiler.importing.graph import Activation, Graph
from sabinn.network import Layer


def quantised_before_pooling(graph: Graph) -> Graph:
    """Rounding keeps order, so a quantiser after a max pool may go before it, where the values are still wide."""
    nodes = list(graph.nodes)
    readers = Counter(source for node in nodes for source in node.sources)
    for place, pool in reversed(list(enumerate(nodes))):
        source = pool.sources[0]
        if pool.kind != "max_pool" or not source or readers[source] > 1 or isinstance(pool.grid, KernelGrid):
            continue
        before = nodes[source - 1]
        activations = {pool.activation, before.activation} - {Activation()}
        rounds = pool.grid or pool.activation.kind == "sign"
        if rounds and not before.grid and not before.shape and len(activations) <= 1:
            nodes[source - 1] = replace(before, activation=next(iter(activations), Activation()), grid=pool.grid)
            nodes[place] = replace(pool, activation=Activation(), grid=None)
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
