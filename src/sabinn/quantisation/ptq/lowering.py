"""Each node as an integer layer, for a given choice of widths."""

from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache

import numpy as np

from sabinn.frontends.graph import Floats, Node
from sabinn.network import IntArray, Layer, Scale
from sabinn.network.layer import MAX_BIAS, MAX_WEIGHT
from sabinn.network.wiring import PADDING, wire
from sabinn.quantisation.ptq import preparation
from sabinn.quantisation.ptq.outputs import Outlet, outlet
from sabinn.quantisation.ptq.rounding import Fit
from sabinn.quantisation.ptq.study import Study
from sabinn.quantisation.ptq.tensor import Tensor, Widths, for_elements

_wire = lru_cache(maxsize=32)(wire)
# A channel's bias may be this many times all that its weights can add. More would only widen the sums.
_BIAS_ROOM = 4


def kept_channels(study: Study, number: int, widths: Widths) -> IntArray:
    if number in study.rankings:
        return np.sort(study.rankings[number][0][: widths.channels])
    return np.arange(study.shapes[number][2])


def _layer(node: Node, number: int, sources: Sequence[Tensor]) -> Layer:
    """Its wiring alone."""
    padded = node.kind != "max_pool" and node.window is not None and any(node.window.padding)
    name = "".join(filter(str.isprintable, node.name))[:200].strip()
    origins, fill = () if node.sources == (number - 1,) else node.sources, sources[0].zero if padded else 0
    return Layer(kind=node.kind, name=name, sources=origins, window=node.window, fill=fill, shape=node.shape)


def sum_bits(weights: IntArray, sources: Sequence[Tensor]) -> int:
    """Hardware holds any sum that could occur, and not only those that do."""
    span = max(source.span[1] - min(source.span[0], 0) for source in sources)
    return (int(np.abs(weights).sum(axis=0).max()) * span).bit_length() + 1


def _remaining(study: Study, number: int, first: Tensor, widths: Widths) -> tuple[IntArray, int, Floats]:
    """After pruning here and in the source: the channels, the groups, and the float weights."""
    node = study.graph.nodes[number - 1]
    kept, before, weights = kept_channels(study, number, widths), study.shapes[node.sources[0]], node.weights
    assert weights is not None
    if preparation.is_depthwise(node, before):
        kept = kept.reshape(node.groups, -1)[first.kept].ravel()
        return kept, len(first.kept), weights[:, kept]
    if node.kind != "add" and node.groups == 1:
        weights = weights.reshape(-1, before[2], weights.shape[1])[:, first.kept].reshape(-1, weights.shape[1])
    return kept, node.groups, weights[:, kept]


def _best_rounded(
    fit: Fit, weights: Floats, choices: list[tuple[Floats, int]], out: Outlet, widths: Widths, gain: Floats
) -> tuple[IntArray, Floats, int]:
    """The whole weights, the units and the shift that leave the least error, of the weights and of the levels."""
    units, channels = np.concatenate([each for each, _ in choices]), np.arange(weights.shape[1])
    shifts = np.concatenate([np.full(len(each), shift) for each, shift in choices])
    # The choices are rounded side by side, as if each were a channel.
    wanted = (weights[:, :, None] / units.T).reshape(len(weights), -1)
    largest = widths.largest if len(units) > 1 else max(widths.largest, round(float(np.abs(wanted).max())))
    whole = fit.rounded(wanted, min(largest, MAX_WEIGHT), widths.thrift, (gain * units**2).T.ravel())
    errors = (
        fit.variance(whole.astype(np.float64) - wanted).reshape(units.T.shape).T + (4.0 ** shifts[:, None] - 1) / 12
    )
    errors *= units**2 * (gain + 1e-3 * gain.mean() + 1e-30)
    if out.fixed:
        errors = np.repeat(errors.mean(axis=1, keepdims=True), len(channels), axis=1)
    shift = min(np.unique(shifts).tolist(), key=lambda each: errors[shifts == each].min(axis=0).sum())
    best = np.where(shifts[:, None] == shift, errors, np.inf).argmin(axis=0)
    return whole.reshape(len(whole), len(channels), -1)[:, channels, best], units[best, channels], shift


def _weighted(study: Study, number: int, sources: Sequence[Tensor], widths: Widths) -> Tensor:
    node, (kept, groups, weights) = study.graph.nodes[number - 1], _remaining(study, number, sources[0], widths)
    layer = replace(_layer(node, number, sources), groups=groups)
    wiring = _wire(node.kind, tuple(source.shape for source in sources), len(kept), node.window, groups)
    levels, read = np.concatenate([source.levels for source in sources], axis=1), wiring.taps.max(axis=0)
    steps = np.where(read == PADDING, 0, np.concatenate([source.step for source in sources])[read])
    weights = weights * np.repeat(steps.T, len(kept) // len(steps), axis=1)
    out, (row, position, targets) = outlet(study, number, widths, kept), study.targets[number]
    targets = targets[:, kept] - out.centre

    if exact := out.for_unit_weights(weights):
        (unit, shift), whole = exact, np.sign(weights).astype(np.int64)
    else:
        taps = wiring.taps[position]
        values = np.where(taps == PADDING, layer.fill, levels[row[:, None, None], taps]).astype(np.float64)
        fit = Fit(values, min(len(row), study.real_fitted * len(wiring.taps)))
        weights = fit.moved(weights, targets)
        room = _BIAS_ROOM * len(weights) * widths.largest * 2 ** max(source.bits for source in sources)
        choices = out.for_weights(weights, widths.largest, np.abs(targets).max(axis=0) / room + 1e-30)
        whole, unit, shift = _best_rounded(fit, weights, choices, out, widths, study.sum_gains[number - 1][kept])

    sums = wiring.sums(levels, whole.astype(np.float32), layer.fill)
    # The bias takes back the mean of all errors so far, and makes the shift round to the nearest.
    half = 1e-6 if out.threshold else 0.5 if out.leak else 2**shift / 2
    bias = np.clip(np.floor((targets / unit - sums[row, position]).mean(axis=0) + half), -MAX_BIAS, MAX_BIAS)
    sums += bias.astype(np.float32)
    layer = replace(layer, weights=tuple(map(tuple, whole.tolist())), bias=tuple(map(int, bias)), shift=shift)
    bits, (layer, levels) = sum_bits(whole, sources), _activated(layer, sums, out, shift)
    step = np.full(len(kept), out.table_step) if out.table else unit * 2**shift
    offset = out.centre + (unit / 2 if out.threshold and not out.table else 0)
    span = (min(out.table), max(out.table)) if out.table else out.clip
    step, offset = for_elements(step, wiring.shape), for_elements(offset, wiring.shape)
    return Tensor(levels.reshape(len(levels), -1), wiring.shape, kept, step, offset, span, layer, whole, bits)


def _activated(layer: Layer, sums: Floats, out: Outlet, shift: int) -> tuple[Layer, np.typing.NDArray[np.float32]]:
    if out.leak:
        (multiplier, extra), count = out.leak, sums.shape[2]
        above, below = (Scale((m,) * count, (1 << shift + extra >> 1,) * count) for m in (1 << extra, multiplier))
        layer = replace(layer, scale=above, negative_scale=below, shift=shift + extra)
        sums = np.where(sums < 0, sums * (multiplier / 2**extra), sums) + 2**shift / 2
    levels = np.clip(np.floor(sums * 2.0**-shift), *out.clip)
    if out.table:
        levels = np.array(out.table, np.float32)[levels.astype(np.int64) - out.clip[0]]
    return replace(layer, clip=out.clip, table=out.table), levels.astype(np.float32, copy=False)


def _summed(study: Study, number: int, source: Tensor, widths: Widths) -> Tensor:
    """An average divides by nothing: its step takes the factor."""
    node, channels = study.graph.nodes[number - 1], source.shape[2]
    layer, wiring = _layer(node, number, [source]), _wire(node.kind, (source.shape,), 0, node.window, 1)
    taps, factor = wiring.taps.shape[2], 1.0 if node.weights is None else float(node.weights[0, 0])
    sums = wiring.sums(source.levels, np.ones((taps, channels), np.float32), layer.fill)
    zero = taps * source.zero if study.needs[number].zero else 0
    low, high = (taps * end - zero for end in (min(source.span[0], layer.fill), max(source.span[1], layer.fill)))
    shift = max(0, (high - low).bit_length() - widths.bits)
    half = 1 << shift >> 1
    span = low + half >> shift, min(high + half >> shift, max(high >> shift, 1))
    levels = np.clip(np.floor((sums + (half - zero)) * 2.0**-shift), *span).reshape(len(sums), -1)
    unit = factor * source.step[:channels]
    offset = factor * taps * source.offset[:channels] + unit * zero
    layer = replace(layer, bias=(half - zero,) * channels if half != zero else (), shift=shift, clip=span)
    step, offset = for_elements(unit * 2**shift, wiring.shape), for_elements(offset, wiring.shape)
    return Tensor(levels, wiring.shape, source.kept, step, offset, span, layer, None, (high - low).bit_length())


def _moved(study: Study, number: int, sources: Sequence[Tensor]) -> Tensor:
    """A maximum, a join or a reshape changes no level."""
    node, first = study.graph.nodes[number - 1], sources[0]
    layer = _layer(node, number, sources)
    if node.shape:
        return replace(first, shape=node.shape, kept=np.arange(node.shape[2]), layer=layer, weights=None, sum_bits=0)
    wiring = _wire(node.kind, tuple(source.shape for source in sources), 0, node.window, 1)
    levels = wiring.maxima(np.concatenate([source.levels for source in sources], axis=1))
    read = wiring.taps.max(axis=2).ravel()
    step, offset = np.concatenate([[source.step, source.offset] for source in sources], axis=1)[:, read]
    span = min(source.span[0] for source in sources), max(source.span[1] for source in sources)
    kept = first.kept if node.kind == "max_pool" else np.arange(wiring.shape[2])
    return Tensor(levels.reshape(len(levels), -1), wiring.shape, kept, step, offset, span, replace(layer, clip=span))


def lower(study: Study, number: int, tensors: Sequence[Tensor], widths: Widths) -> Tensor:
    """The output of node `number`, from the tensors before it."""
    node = study.graph.nodes[number - 1]
    sources = [tensors[source] for source in node.sources]
    if node.kind in preparation.WEIGHTED:
        return _weighted(study, number, sources, widths)
    return _summed(study, number, sources[0], widths) if node.kind == "sum_pool" else _moved(study, number, sources)
