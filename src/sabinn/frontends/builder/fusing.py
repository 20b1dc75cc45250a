"""From a draft to the fewest nodes: what nothing reads is dropped, and functions of one value join their source."""

from collections import Counter
from dataclasses import replace

import numpy as np

from sabinn.frontends.builder.draft import Draft, Elementwise, by_channel
from sabinn.frontends.graph import Activation, Floats, Grid, Node
from sabinn.network.wiring import Window

_LINEAR = Activation()


def _readers(draft: Draft, last: int) -> Counter[int]:
    readers = Counter([last])
    for number in range(last, 0, -1):
        if readers[number]:
            readers.update(draft.steps[number - 1].sources)
    return readers


def _scaled(node: Node, scale: Floats, offset: Floats) -> Node | None:
    if (scale == 1).all() and not offset.any():
        return node
    if node.kind == "max_pool" or node.activation != _LINEAR:
        return None
    ones = np.ones((len(node.sources) if node.kind == "add" else 1, len(scale)))
    weights = (ones if node.weights is None else node.weights) * scale
    step = None if node.weight_step is None else node.weight_step * np.where(scale == 0, 1, np.abs(scale))
    return replace(
        node, weights=weights, bias=offset + (0 if node.bias is None else node.bias * scale), weight_step=step
    )


def _composed(first: Activation, second: Activation) -> Activation | None:
    if first == _LINEAR:
        return second
    low, high = second.clip
    if (second.kind, second.slope) == ("relu", 0):
        low = min(max(low, 0), high)
    elif second.kind != "linear":
        return None
    return replace(first, clip=(min(max(first.clip[0], low), high), min(max(first.clip[1], low), high)))


def _only_quantises(step: Elementwise) -> bool:
    return step.activation == _LINEAR and bool((step.scale == 1).all()) and not step.offset.any()


def _narrows(first: Grid | None, second: Grid | None) -> bool:
    """Whether the second quantiser alone does the work of both."""
    if first is None or second is None:
        return first is None
    return (
        replace(second, low=first.low, high=first.high) == first
        and first.low <= second.low
        and second.high <= first.high
    )


def _joined(node: Node, step: Elementwise, scale: Floats, offset: Floats) -> Node | None:
    """One node that does the work of both, if there is one."""
    if node.kind == "reshape":
        return None
    if node.grid:
        return replace(node, grid=step.grid) if _only_quantises(step) and _narrows(node.grid, step.grid) else None
    scaled, activation = _scaled(node, scale, offset), _composed(node.activation, step.activation)
    return replace(scaled, activation=activation, grid=step.grid) if scaled and activation else None


def _depthwise(step: Elementwise, source: int, scale: Floats, offset: Floats) -> Node:
    node = Node("conv", step.name, (source,), scale[None], offset, step.activation, Window((1, 1)), len(scale))
    return replace(node, weight_step=np.where(scale == 0, 1, np.abs(scale)), grid=step.grid)


def fused(draft: Draft, last: int) -> tuple[tuple[Node, ...], Grid | None]:
    """The nodes that lead to `last`, and the input's own quantiser."""
    readers, numbers, input_grid = _readers(draft, last), {0: 0}, None
    nodes: list[Node] = []
    for number, step in enumerate(draft.steps[:last], 1):
        if not readers[number]:
            continue
        if isinstance(step, Node):
            nodes.append(replace(step, sources=tuple(numbers[source] for source in step.sources)))
            numbers[number] = len(nodes)
            continue
        source, shape, alone = numbers[step.sources[0]], draft.shape(number), readers[step.sources[0]] == 1
        order = draft.order if draft.follows_input(number) else slice(None)
        scales, offsets = step.scale[order], step.offset[order]
        scale, offset = by_channel(scales, shape[2]), by_channel(offsets, shape[2])
        if scale is None or offset is None:
            # Each position has its own numbers, so for a moment each is a channel.
            nodes.append(Node("reshape", step.name, (source,), shape=(1, 1, len(scales))))
            nodes.append(_depthwise(step, len(nodes), scales, offsets))
            if number != last:
                nodes.append(Node("reshape", step.name, (len(nodes),), shape=shape))
        elif alone and source and (joined := _joined(nodes[source - 1], step, scale, offset)):
            nodes[source - 1], numbers[number] = joined, source
            continue
        elif alone and not source and _only_quantises(step) and _narrows(input_grid, step.grid):
            input_grid, numbers[number] = step.grid, 0
            continue
        else:
            nodes.append(_depthwise(step, source, scale, offset))
        numbers[number] = len(nodes)
    return tuple(nodes), input_grid
