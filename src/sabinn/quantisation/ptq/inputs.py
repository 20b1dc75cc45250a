"""The levels of the inputs."""

import numpy as np

from sabinn.frontends.graph import Floats
from sabinn.network import Input, IntArray, Measure, signed_range
from sabinn.quantisation.ptq.study import Study
from sabinn.quantisation.ptq.tensor import Tensor, Widths, for_elements

# The ports that whole-number inputs have always had.
WHOLE_BITS = 16
_FEWEST_PIXELS = 32


def _ends(study: Study, widths: Widths) -> tuple[Floats, Floats]:
    spans, graph = study.spans_for(0, widths), study.graph
    if study.terms.ranges is not None:
        by_channel = study.terms.ranges[graph.order].reshape(-1, study.shapes[0][2], 2)
        return by_channel[..., 0].min(axis=0), by_channel[..., 1].max(axis=0)
    low, high = spans.ends((2**widths.bits - 1) / widths.tightness)
    reaches, overall = spans.greatest - spans.least, spans.greatest.max() - spans.least.min()
    if len(low) >= _FEWEST_PIXELS and np.median(reaches) >= overall / 2:
        # A pixel that the samples leave dark can be as bright as any other.
        low, high = np.full_like(low, spans.least.min()), np.full_like(low, spans.greatest.max())
    if grid := graph.input_grid:
        low, high = np.clip([low, high], *grid(np.array([-np.inf, np.inf])))
    return low, high


def _grid(study: Study, widths: Widths) -> tuple[Floats, Floats]:
    """Each channel's step, and the value of its lowest level."""
    levels, need = 2**widths.bits - 1, study.needs[0]
    low, high = _ends(study, widths)
    if need.one_step and study.shapes[0][:2] != (1, 1):
        low, high = np.full_like(low, low.min()), np.full_like(high, high.max())
    if need.zero:
        # Padding has one level for all channels, and in a join for all sources.
        below, above = np.maximum(-low, 0), np.maximum(high, 0)
        joined = any(node.kind == "concat" for node in study.graph.nodes)
        zero = (levels + 1) // 2 if joined else round(levels * float(np.mean(below / (below + above + 1e-30))))
        zero = min(max(zero, int(below.any())), levels - int(above.any()))
        step = np.maximum(below / max(zero, 1), above / max(levels - zero, 1))
        step = np.where(step > 0, step, step.max() or 1.0)
        return step, -zero * step
    width = np.where(high > low, high - low, (high - low).max() or 1.0)
    if need.one_step:
        return np.full_like(width, width.max() / levels), low
    # Evenly spaced values that fit get a level each, and so no error.
    lattice = study.lattice
    first, last = np.floor(lattice.places(low) + 0.01), np.ceil(lattice.places(high) - 0.01)
    count = np.maximum(last - first, 1)
    fits, parts = (lattice.unit > 0) & (count <= levels), np.maximum(levels // count, 1)
    return np.where(fits, lattice.unit / parts, width / levels), np.where(
        fits, lattice.origin + first * lattice.unit, low
    )


def _whole(study: Study) -> np.typing.NDArray[np.bool_]:
    """For each value of the input tensor."""
    return np.array(study.terms.whole or [False] * len(study.graph.order))[study.graph.order]


def _elements(study: Study, kept: IntArray) -> IntArray:
    return np.arange(len(study.graph.order)).reshape(-1, study.shapes[0][2])[:, kept].ravel()


def input_tensor(study: Study, widths: Widths, kept: IntArray) -> Tensor:
    """The levels fill the ports' whole signed range, so that they need no clamp."""
    shape, span = (*study.shapes[0][:2], len(kept)), signed_range(widths.bits)
    step, lowest = (for_elements(numbers[kept], shape) for numbers in _grid(study, widths))
    step = np.clip(step, 1e-17, 1e15)
    offset, values = lowest - span[0] * step, study.inputs[:, _elements(study, kept)]
    levels = np.clip(np.floor((values - offset) / step + 0.5), *span)
    if (whole := _whole(study)).any():
        step, offset, levels = np.where(whole, 1, step), np.where(whole, 0, offset), np.where(whole, values, levels)
        span = min(span[0], int(levels.min())), max(span[1], int(levels.max()))
    return Tensor(levels.astype(np.float32), shape, kept, step, offset, span)


def ports(study: Study, tensor: Tensor, bits: int) -> tuple[int, tuple[Input, ...]]:
    """The width of the ports, and the model's inputs."""
    elements, whole, found = _elements(study, tensor.kept), _whole(study), []
    for place, (element, step, offset) in enumerate(zip(elements, tensor.step, tensor.offset, strict=True)):
        index = int(study.graph.order[element])
        name, moved = f"x{index + 1}", None if index == place else index
        if whole[element] and study.terms.ranges is not None:
            low, high = study.terms.ranges[index]
            found.append(Input(name, int(low), int(high), index=moved))
        else:
            measure = Measure(name, "as trained", float(offset - step / 2), float(step))
            found.append(Input(name, *signed_range(bits), measure, moved))
    return WHOLE_BITS if whole.any() else bits, tuple(found)
