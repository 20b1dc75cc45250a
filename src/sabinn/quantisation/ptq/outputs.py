"""How a node's sums become its levels: their scale, the shift, the clip, and any table."""

import math
from dataclasses import dataclass, replace

import numpy as np

from sabinn.frontends.graph import Activation, Floats, Node
from sabinn.network import IntArray, signed_range
from sabinn.network.layer import MAX_TABLE, MAX_VALUE
from sabinn.quantisation.ptq.preparation import has_unit_weights
from sabinn.quantisation.ptq.study import Study, needs_table
from sabinn.quantisation.ptq.tensor import Widths

_MOST_SLOPE_BITS, _MOST_SHIFT = 14, 30
# Below 1, the largest weight is cut short.
_STRETCHES, _MOST_STRETCHED = np.geomspace(0.85, 1.3, 12)[:, None], 255


@dataclass(frozen=True, eq=False)
class Outlet:
    """A shifted sum stands for `centre` + `step` × itself; a channel's step may be any from that up, unless `fixed`.

    A step of 0 leaves the sums unshifted. `threshold`: only their sign counts. `leak` is a multiplier and a shift for
    sums below 0. The entries of `table` are in `table_step`. `capped`: the clip or the table holds only at this step.
    """

    step: Floats
    centre: Floats
    clip: tuple[int, int]
    fixed: bool = False
    threshold: bool = False
    leak: tuple[int, int] | None = None
    table: tuple[int, ...] = ()
    table_step: float = 1.0
    capped: bool = False

    def for_weights(self, weights: Floats, largest: int, least: Floats) -> list[tuple[Floats, int]]:
        """Choices of the one shift, each with choices of what 1 in a channel's sum stands for: [choice, channel].

        A channel's own scale goes into its weights, and some scales bring them nearer to whole numbers than others.
        """
        finest, live = np.maximum(np.abs(weights).max(axis=0) / largest, least), self.step > 0
        stretches = _STRETCHES if largest <= _MOST_STRETCHED else np.ones((1, 1))
        if not live.any():
            return [(stretches * (np.full_like(finest, finest.max()) if self.fixed else finest), 0)]
        room = np.log2(self.step[live] / finest[live])
        middle = room.min() if self.fixed else np.median(room)
        if self.fixed:
            shift = int(np.clip(np.floor(middle), 0, _MOST_SHIFT))
            return [(self.step[None] / 2**shift, shift)]
        shifts = np.unique(np.clip([np.floor(middle), np.ceil(middle)], 0, _MOST_SHIFT)).astype(int).tolist()
        return [(stretches / stretches[0] * np.maximum(finest * stretches[0], self.step / 2**n), n) for n in shifts]

    def for_unit_weights(self, weights: Floats) -> tuple[Floats, int] | None:
        """The same, if weights of one size can stay ±1."""
        sizes = np.abs(weights).max(axis=0)
        if self.capped or not (has_unit_weights(weights) and sizes.all()):
            return None
        if self.fixed and not np.allclose(sizes, sizes[0], rtol=1e-6, atol=0):
            return None
        return sizes, int(np.clip(np.ceil(np.log2((self.step / sizes).max() + 1e-30)), 0, _MOST_SHIFT))


def _activation(node: Node) -> Activation:
    """A file's own quantiser clips too."""
    if node.grid is None:
        return node.activation
    low, high = np.clip(node.activation.clip, *node.grid(np.array([-np.inf, np.inf])))
    return replace(node.activation, clip=(float(low), float(high)))


def _tabled(activation: Activation, reach: float, bits: int, zeros: Floats) -> Outlet:
    if activation.kind == "sign":
        ends = activation(np.array([-1.0, 1.0]))
        step = float(np.abs(ends[ends != 0]).min(initial=1))
        table = tuple(np.rint(ends / step).astype(int).tolist())
        return Outlet(zeros, zeros, (-1, 0), threshold=True, table=table, table_step=step)
    # Beyond this, the curve is within half a level of its end.
    flat = {"sigmoid": 1.0, "tanh": 0.5}.get(activation.kind, math.inf) * math.log(2 ** (bits + 1))
    low, high = signed_range(min(bits + 1, MAX_TABLE.bit_length() - 1))
    step = (min(reach, flat) or 1.0) / high
    values = activation(np.arange(low, high + 1, dtype=np.float64) * step)
    table_step = float(np.abs(values).max() or 1) / max(1, 2 ** (bits - bool(values.min() < 0)) - 1)
    table = tuple(np.rint(values / table_step).astype(int).tolist())
    return Outlet(zeros + step, zeros, (low, high), fixed=True, table=table, table_step=table_step, capped=True)


def _leak(slope: float, bits: int) -> tuple[int, int]:
    """The shortest fraction that is right to half a level."""
    close = (n for n in range(_MOST_SLOPE_BITS) if abs(round(slope * 2**n) / 2**n - slope) <= 2.0 ** -(bits + 1))
    shift = next(close, _MOST_SLOPE_BITS)
    return round(slope * 2**shift), shift


def outlet(study: Study, number: int, widths: Widths, kept: IntArray) -> Outlet:
    bits, tightness = widths.bits, widths.tightness
    activation, spans, need = (
        _activation(study.graph.nodes[number - 1]),
        study.spans_for(number, widths),
        study.needs[number],
    )
    zeros, decides = np.zeros(len(kept)), number == len(study.graph.nodes) and study.graph.output != "numbers"
    if decides and activation == Activation():
        return Outlet(zeros, zeros, (-MAX_VALUE, MAX_VALUE), need.one_step, threshold=study.graph.output == "sign")
    if needs_table(activation):
        return _tabled(activation, float(np.abs(spans.ends(2**bits, from_zero=True)).max()), bits, zeros)
    leak = _leak(activation.slope, bits) if activation.kind == "relu" else None
    floor, ceiling = activation.clip
    if leak and not leak[0]:
        floor, leak = max(floor, 0), None
    signed = floor < 0
    clip = signed_range(max(bits, 2)) if signed else (0, 2**bits - 1)
    if activation == Activation() and not (need.zero or need.one_step):
        low, high = (ends[kept] for ends in spans.ends(2 * clip[1] / tightness))
        return Outlet((high - low) / (2 * clip[1]), (high + low) / 2, clip)
    low, high = (np.clip(ends[kept], floor, ceiling) for ends in spans.ends(clip[1] / tightness, from_zero=True))
    reach = np.maximum(-low, high)
    capped = bool((spans.greatest[kept] >= ceiling).any() or (floor != 0 and (spans.least[kept] <= floor).any()))
    if not (capped or need.one_step or floor > 0):
        lowest = zeros
        if not (signed or need.zero):
            # The levels of a channel that is never 0 need not start there.
            lowest = np.clip(spans.ends(clip[1] / tightness)[0][kept], 0, high) * (spans.least[kept] > 0)
        return Outlet((reach - lowest) / clip[1], lowest, clip, leak=leak)
    step = float(reach.max() or 1) / clip[1]
    least, greatest = np.clip(np.rint(np.array([floor, ceiling]) / step), *clip)
    limited = math.isfinite(ceiling) or floor not in (0, -math.inf)
    return Outlet(zeros + step, zeros, (int(least), int(greatest)), fixed=True, leak=leak, capped=limited)
