"""Build the decision boundary from the class of every input: as tables of thresholds, or as a BDD."""

from collections.abc import Sequence
from itertools import count
from typing import NamedTuple

import numpy as np

from sabinn.network import IntArray, Model, classify
from sabinn.rtl import graph
from sabinn.rtl.graph import Net

# The most clamped inputs that are classified one by one.
MAX_POINTS = 1 << 18
# The most rows in a staircase's tables.
MAX_ROWS = 512


class _InputBit(NamedTuple):
    axis: int
    place: int


def class_map(model: Model) -> IntArray:
    """Return the class of every clamped input, indexed by x1 and x2 from their least values."""
    axes = [np.arange(item.min, item.max + 1) for item in model.inputs]
    points = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1)
    return classify(model, points.reshape(-1, 2)).reshape(points.shape[:2])


def staircase(classes: IntArray, row: Net, column: Net) -> tuple[Net, int]:
    """Look up, by `row`, the thresholds of `column` at which the class changes, and compare `column` with each.

    Return the decision and the greatest number of thresholds in a row.
    """

    def thresholds_from(initial_class: int) -> list[list[int]]:
        return [(np.flatnonzero(np.diff(line, prepend=initial_class)) + column.low).tolist() for line in classes]

    def size_from(initial_class: int) -> tuple[int, int]:
        counts = [len(thresholds) for thresholds in thresholds_from(initial_class)]
        return max(counts), sum(counts)

    initial_class = min((0, 1), key=size_from)
    rows = thresholds_from(initial_class)
    threshold_count = max(map(len, rows))
    never_reached = column.high + 1
    decision = graph.constant(initial_class)
    for number in range(threshold_count):
        entries = [thresholds[number] if number < len(thresholds) else never_reached for thresholds in rows]
        threshold = graph.table(f"threshold{number}", row, entries)
        difference = graph.subtract(f"threshold{number}_difference", column, threshold)
        is_reached = graph.at_least(f"threshold{number}_reached", difference, 0)
        decision = graph.logic(f"class_after_threshold{number}", "xor", [decision, is_reached])
    return decision, threshold_count


def _map_indices(net: Net) -> IntArray:
    """Return the index into the class map for each bit pattern of an input.

    A pattern that the clamp never gives is a don't-care. Taking the nearest input for it keeps the BDD regular.
    """
    values = np.arange(1 << net.width)
    if net.signed:
        values[len(values) // 2 :] -= len(values)
    indices: IntArray = np.clip(values, net.low, net.high) - net.low
    return indices


def _bdd(classes: IntArray, inputs: Sequence[Net], order: Sequence[_InputBit]) -> Net:
    """Return the reduced ordered BDD with this variable order, from the root down, as a multiplexer for each node."""
    truth_table = classes[np.ix_(*map(_map_indices, inputs))]
    table_order = [_InputBit(axis, place) for axis, net in enumerate(inputs) for place in reversed(range(net.width))]
    truth_table = truth_table.reshape([2] * len(order)).transpose([table_order.index(bit) for bit in order])

    # From the leaves up, `level` gives the node that each assignment of the remaining variables leads to.
    level = truth_table.ravel()
    nodes = [graph.constant(0), graph.constant(1)]
    numbers = count()
    for bit in reversed(order):
        child_pairs, level = np.unique(level[0::2] * len(nodes) + level[1::2], return_inverse=True)
        parents = []
        for pair in child_pairs.tolist():
            if_zero, if_one = divmod(pair, len(nodes))
            name = f"bdd_node{next(numbers)}"
            parents.append(graph.select(name, inputs[bit.axis], bit.place, nodes[if_one], nodes[if_zero]))
        nodes = parents
    return nodes[0]


def _interleaved_order(inputs: Sequence[Net], lead: float) -> tuple[_InputBit, ...]:
    """Return the inputs' bits from the top down, with those of the second input moved up by `lead` places."""
    bits = [_InputBit(axis, place) for axis, net in enumerate(inputs) for place in range(net.width)]
    return tuple(sorted(bits, key=lambda bit: bit.place + bit.axis * lead, reverse=True))


def smallest_bdd(classes: IntArray, inputs: Sequence[Net]) -> Net:
    """Return the smallest binary decision diagram (BDD) among the variable orders that interleave the two inputs."""
    width = max(net.width for net in inputs)
    # Half a place breaks the ties between the two inputs.
    orders = {_interleaved_order(inputs, lead + 0.5) for lead in range(-width, width)}
    diagrams = (_bdd(classes, inputs, order) for order in sorted(orders))
    return min(diagrams, key=lambda root: len(graph.topological_order([root])))
