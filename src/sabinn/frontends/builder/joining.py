"""Adding and concatenating tensors, whatever their layouts."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sabinn.frontends.builder.draft import Draft, by_channel, is_in_order
from sabinn.frontends.builder.tensor import Tensor
from sabinn.frontends.graph import Node
from sabinn.network.wiring import PADDING, IntArray


def _layout(draft: Draft, tensors: Sequence[Tensor]) -> IntArray:
    """The elements as rows, columns and channels: as one of the operands is stored, or else with the last axis last."""
    for tensor in sorted(tensors, key=lambda tensor: draft.follows_input(tensor.source)):
        if draft.is_settled(tensor.source):
            places = draft.places(tensor).ravel()
            if is_in_order(np.sort(places), draft.size(tensor.source)):
                return np.argsort(places).reshape(draft.shape(tensor.source))
    shape = (1, 1, *tensors[0].shape)
    return np.arange(tensors[0].size).reshape((-1, *shape[-2:]) if len(shape) > 5 else (-1, 1, shape[-1]))


def add(draft: Draft, name: str, tensors: Sequence[Tensor]) -> Tensor:
    shape = np.broadcast_shapes(*(tensor.shape for tensor in tensors))
    tensors = [tensor.broadcast(shape) for tensor in tensors]
    layout = _layout(draft, tensors)
    sources, rows = [], []
    for tensor in tensors:
        image = replace(tensor, offset=np.zeros(shape)).taken(layout)
        scale = by_channel(image.scale, layout.shape[2])
        sources.append(draft.stored(name, image) if scale is None else draft.arranged(name, image))
        rows.append(np.ones(layout.shape[2]) if scale is None else scale)
    weights = np.array(rows)
    total = draft.output(Node("add", name, tuple(sources), None if (weights == 1).all() else weights))
    total = total.taken(np.argsort(layout, axis=None).reshape(shape))
    return total.plus(np.sum([tensor.offset for tensor in tensors], axis=0))


def _joined(source: int, indices: Sequence[IntArray], tensors: Sequence[Tensor], axis: int) -> Tensor:
    scale = np.concatenate([tensor.scale for tensor in tensors], axis)
    return Tensor(source, np.concatenate(indices, axis), scale, np.concatenate([t.offset for t in tensors], axis))


def concat(draft: Draft, name: str, tensors: Sequence[Tensor], axis: int) -> Tensor:
    """The sources are joined as they are stored, and the result is a view of that."""
    for tensor in tensors:
        tensor.check_open()
    if len({tensor.source for tensor in tensors}) == 1:
        return _joined(tensors[0].source, [tensor.index for tensor in tensors], tensors, axis)
    last = [tensor.move_axis(axis, -1) for tensor in tensors]
    positions = last[0].size // last[0].shape[-1]
    plane = next((draft.shape(t.source)[:2] for t in last if not draft.follows_input(t.source)), (1, 1))
    plane = plane if plane[0] * plane[1] == positions else (positions, 1)
    places = [draft.places(tensor, (*plane, tensor.shape[-1])) for tensor in last]
    if not all(is_in_order(index, draft.size(t.source)) for index, t in zip(places, last, strict=True)):
        plane = 1, 1
    depths = [draft.size(tensor.source) // (plane[0] * plane[1]) for tensor in tensors]
    sources = [draft.reshaped(name, t.source, (*plane, depth)) for t, depth in zip(tensors, depths, strict=True)]
    indices = [
        np.moveaxis(np.where(index == PADDING, PADDING, index // depth * sum(depths) + start + index % depth), -1, axis)
        for index, depth, start in zip(places, depths, np.cumsum([0, *depths]), strict=False)
    ]
    return _joined(draft.add(Node("concat", name, tuple(sources))), indices, tensors, axis)
