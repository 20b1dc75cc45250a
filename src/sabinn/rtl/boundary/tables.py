"""The boundary of a small input range, read off the class of every input."""

from collections.abc import Sequence
from itertools import count

import numpy as np

from sabinn.network import IntArray, Model, classify
from sabinn.rtl import graph
from sabinn.rtl.graph import Net

MOST_POINTS = 1 << 18
MOST_ROWS = 512


def class_map(model: Model) -> IntArray:
    """The class of each input, indexed by x1 and x2 from their least values."""
    grid = np.stack(np.meshgrid(*(np.arange(item.min, item.max + 1) for item in model.inputs), indexing="ij"), axis=-1)
    return classify(model, grid.reshape(-1, 2)).reshape(grid.shape[:2])


def staircase(classes: IntArray, row: Net, column: Net) -> tuple[Net, int]:
    """For each value of `row`, tables give the values of `column` at which the class changes. Also their number."""

    def changes(start: int) -> list[list[int]]:
        return [(np.flatnonzero(np.diff(line, prepend=start)) + column.low).tolist() for line in classes]

    start = min((0, 1), key=lambda value: (max(map(len, changes(value))), sum(map(len, changes(value)))))
    by_row, decision = changes(start), graph.constant(start)
    depth = max(map(len, by_row))
    for n in range(depth):
        steps = graph.table(f"step{n}", row, [line[n] if n < len(line) else column.high + 1 for line in by_row])
        passed = graph.at_least(f"past_step{n}", graph.subtract(f"from_step{n}", column, steps), 0)
        decision = graph.logic(f"class_after_step{n}", "xor", [decision, passed])
    return decision, depth


def decision_diagram(classes: IntArray, inputs: Sequence[Net], order: Sequence[tuple[int, int]]) -> Net:
    """Multiplexers that look at one bit each, in `order` of (input, place), with equal branches made once."""
    # A code that the clamp never gives may have any class; that of the nearest input keeps the diagram regular.
    axes = []
    for net in inputs:
        codes = np.arange(1 << net.width)
        values = np.where(codes >> net.width - 1 & net.signed, codes - len(codes), codes)
        axes.append(np.clip(values, net.low, net.high) - net.low)
    natural = [(axis, place) for axis, net in enumerate(inputs) for place in reversed(range(net.width))]
    level = classes[np.ix_(*axes)].reshape([2] * len(natural)).transpose([natural.index(bit) for bit in order]).ravel()
    nets, numbers = [graph.constant(0), graph.constant(1)], count()
    for axis, place in reversed(order):
        pairs, level = np.unique(level[0::2] * len(nets) + level[1::2], return_inverse=True)
        nets = [
            graph.select(f"branch{next(numbers)}", inputs[axis], place, nets[pair % len(nets)], nets[pair // len(nets)])
            for pair in pairs.tolist()
        ]
    return nets[0]


def smallest_diagram(classes: IntArray, inputs: Sequence[Net]) -> Net:
    """The best of the orders that take the inputs' bits in turns from the top, with either input ahead."""
    bits = [(axis, place) for axis, net in enumerate(inputs) for place in range(net.width)]
    reach = max(net.width for net in inputs)
    orders = {tuple(sorted(bits, key=lambda bit: -bit[1] - bit[0] * (lead + 0.5))) for lead in range(-reach, reach)}
    diagrams = (decision_diagram(classes, inputs, order) for order in sorted(orders))
    return min(diagrams, key=lambda decision: len(graph.in_order([decision])))
