"""How samples become integers. A quantiser that reads the input, even after a scale and a bias, costs no layer."""

import math
from dataclasses import dataclass, replace

import numpy as np

from sabinn.frontends.graph import Activation, Floats, Graph, Grid, Node
from sabinn.network import Input, Measure, signed_range
from sabinn.quantisation.prequantised.stack import Tensor, narrowing, signed_bits

_FINE_BITS = range(8, 17)
_LEVELS_THAT_MAY_CHANGE = 0.002
_HEADROOM = 0.125
_ROWS_TRIED = 200
# Fewer, such as the ends of ranges, do not show what inputs look like.
_TELLING_ROWS = 10


@dataclass(frozen=True, eq=False)
class Entry:
    """`tensor` holds the graph's tensor `place`. Its value is floor((sample - edge) / width), for each element."""

    tensor: Tensor
    place: int
    edge: Floats
    width: Floats

    @property
    def bits(self) -> int:
        return signed_bits(int(self.tensor.low.min()), int(self.tensor.high.max()))

    def inputs(self, graph: Graph) -> tuple[Input, ...]:
        columns = graph.order, self.tensor.low, self.tensor.high, self.edge, self.width
        return tuple(
            Input(
                f"x{index + 1}",
                low,
                high,
                Measure(f"x{index + 1}", "the original's units", edge, width),
                None if index == place else index,
            )
            for place, (index, low, high, edge, width) in enumerate(zip(*(c.tolist() for c in columns), strict=True))
        )


def two_values(node: Node) -> tuple[float, float]:
    """What a `sign` node gives below 0, and how much more it gives from 0 up."""
    values = node.activation(np.array([-1.0, 1.0]))
    below, above = (node.grid(values) if node.grid else values).tolist()
    return below, above - below or 1


def _entry(graph: Graph, place: int, low: int, high: int, meaning: tuple[float, float], cut: Floats) -> Entry:
    """`meaning` is the step and offset of the levels, and `cut` their edge and width in the sample."""
    size, (step, offset) = len(graph.order), meaning
    moved = narrowing(low, high)
    ends = np.full(size, low - moved), np.full(size, high - moved)
    shape = graph.wirings[place - 1].shape if place else graph.input_shape
    tensor = Tensor(0, shape, *ends, np.full(size, step), np.full(size, offset + moved * step))
    edge, width = (np.broadcast_to(part, size) for part in cut)
    return Entry(tensor, place, edge + moved * width, width)


def _cut(grid: Grid) -> Floats:
    return np.array([-(grid.zero + (0 if grid.rounding == "floor" else 0.5)) * grid.step, grid.step])


def on_grid(graph: Graph, grid: Grid) -> Entry:
    return _entry(graph, 0, grid.low, grid.high, (grid.step, -grid.zero * grid.step), _cut(grid))


def _each_value_alone(graph: Graph, place: int) -> tuple[Floats, Floats] | None:
    """The gain and bias of each value, if this node, and no other, reads the tensor before it value by value."""
    node, wiring, size = graph.nodes[place], graph.wirings[place], len(graph.order)
    readers = [other for other in graph.nodes if place in other.sources]
    if readers != [node] or math.prod(wiring.shape) != size or wiring.taps.ravel().tolist() != list(range(size)):
        return None
    if wiring.taps.shape[2] != 1 or node.sources != (place,):
        return None
    gain, bias = 1 if node.weights is None else node.weights[0], 0 if node.bias is None else node.bias
    gains, biases = (np.broadcast_to(np.asarray(part, float), wiring.shape).ravel() for part in (gain, bias))
    return (gains, biases) if (gains > 0).all() else None


def given(graph: Graph) -> Entry | None:
    """The file's own quantiser of its input, if it has one."""
    if graph.input_grid:
        return on_grid(graph, graph.input_grid)
    gain, bias = np.ones(len(graph.order)), np.zeros(len(graph.order))
    for place, node in enumerate(graph.nodes[:-1]):
        if (found := _each_value_alone(graph, place)) is None:
            break
        gain, bias, activation = gain * found[0], bias * found[0] + found[1], node.activation
        if activation.kind == "sign":
            below, rise = two_values(node)
            low, high, meaning, cut = 0, 1, (rise, below), np.array([-1.0, 1.0])
        elif node.grid and activation.kind in ("linear", "relu") and activation.slope == 0:
            low, high = map(int, node.grid.levels(activation(np.array([-1e30, 1e30]))))
            meaning, cut = (node.grid.step, -node.grid.zero * node.grid.step), _cut(node.grid)
        elif activation == Activation():
            continue
        else:
            break
        return _entry(graph, place + 1, low, high, meaning, np.array([(cut[0] - bias) / gain, cut[1] / gain]))
    return None


def _spanning(samples: Floats, bits: int) -> Grid:
    """Its step is a power of 2, as the steps of such files are, which keeps their scales plain shifts."""
    least, greatest = float(samples.min()), float(samples.max())
    margin = _HEADROOM * (greatest - least or abs(least) or 1)
    least, greatest = max(least - margin, 0 if least >= 0 else -math.inf), greatest + margin
    step = 2.0 ** math.ceil(math.log2((greatest - least) / (2**bits - 2)))
    low, high = signed_range(bits)
    first = math.floor(least / step)
    if least < 0:
        first -= (2**bits - 1 - (math.ceil(greatest / step) - first)) // 2
    return Grid(step, low - first, low, high, "half_away")


def _own_lattice(samples: Floats) -> Grid | None:
    """The grid on which the samples already lie, as pixels do."""
    values = np.unique(samples)
    if not 3 <= len(values) <= 4096:
        return None
    largest = float(np.abs(values).max())
    step = largest / round(largest / float(np.diff(values).min()))
    counts = values / step
    if counts[-1] - counts[0] >= min(4096, 4 * len(values)) or np.abs(counts - np.rint(counts)).max() > 1e-3:
        return None
    first, last = round(float(counts[0])), round(float(counts[-1]))
    # Other samples may reach further, and the rest of the port's range is free.
    spare = 2 ** (last - first).bit_length() - 1 - (last - first)
    first, last = (first - spare // 2, last + spare - spare // 2) if first else (0, last + spare)
    return Grid(step, 0, first, last, "half_away")


def fine_grid(graph: Graph, samples: Floats) -> Grid:
    """For a file with no input quantiser: the coarsest grid that its first quantiser hardly notices."""
    rows = samples[:_ROWS_TRIED]
    if len(samples) < _TELLING_ROWS:
        size = (_ROWS_TRIED, *samples.shape[1:])
        rows = np.random.default_rng(0).uniform(samples.min(axis=0), samples.max(axis=0), size)
    elif lattice := _own_lattice(samples):
        return lattice
    count = next(place for place, node in enumerate(graph.nodes, 1) if node.grid or node.activation.kind == "sign")
    start = replace(graph, nodes=graph.nodes[:count])
    wanted = start.tensors(rows)[-1]
    for bits in _FINE_BITS:
        grid = _spanning(samples, bits)
        if (replace(start, input_grid=grid).tensors(rows)[-1] != wanted).mean() <= _LEVELS_THAT_MAY_CHANGE:
            break
    return grid
