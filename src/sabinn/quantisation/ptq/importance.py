"""How much each value matters to the answer, and so which channels go first."""

import numpy as np

from sabinn.frontends.graph import Floats, Graph
from sabinn.network import IntArray

_MOST_COMPARED = 1024


def gains(graph: Graph, sums: list[Floats], last: Floats) -> tuple[list[Floats], list[Floats]]:
    """The answer's squared error for a unit of squared error in each tensor's values, and in each node's channels.

    Errors are taken to be independent. `sums` are each node's on some rows, and `last` is the output's own gain.
    """
    of_values = [np.zeros(len(graph.order)), *(np.zeros(each[0].size) for each in sums)]
    of_values[-1], of_sums = last, []
    for number in range(len(graph.nodes), 0, -1):
        node, wiring, own = graph.nodes[number - 1], graph.wirings[number - 1], sums[number - 1]
        nudge = 0.2 * own.std(axis=(0, 1)) + 1e-12
        slopes = np.square((node.activation(own + nudge) - node.activation(own - nudge)) / (2 * nudge)).mean(axis=0)
        gain = of_values[number].reshape(slopes.shape) * slopes
        of_sums.append(gain.sum(axis=0))
        positions, groups, taps = wiring.taps.shape
        squares = np.full((taps, wiring.shape[2]), 1 / taps) if node.weights is None else np.square(node.weights)
        at_taps = np.einsum("pgc,tgc->pgt", gain.reshape(positions, groups, -1), squares.reshape(taps, groups, -1))
        ends = np.cumsum([len(of_values[source]) for source in node.sources])
        spread = np.bincount(wiring.taps.ravel() + 1, at_taps.ravel(), ends[-1] + 1)[1:]
        for source, part in zip(node.sources, np.split(spread, ends[:-1]), strict=True):
            of_values[source] = of_values[source] + part
    return of_values, of_sums[::-1]


def ranking(values: Floats, gain: Floats) -> tuple[IntArray, int]:
    """The channels, each adding most to those before it, and how many matter at all. `values` has a column for each."""
    weighted = (values - values.mean(axis=0)) * np.sqrt(gain)
    left = np.square(weighted).sum(axis=0)
    useful = max(1, int((left > 1e-12 * left.max()).sum()))
    if len(left) > _MOST_COMPARED:
        return np.argsort(-left, kind="stable"), useful
    # With few rows any channel seems to follow from the others, so a part of each is counted as its own.
    own = left * min(1.0, 0.01 + len(left) / len(values))
    covariance, order = weighted.T @ weighted + np.diag(own), list[int]()
    left, factors = left + own, np.zeros((len(left), len(left)))
    for place in range(len(left)):
        order.append(best := int(left.argmax()))
        if left[best] > 0:
            factors[place] = (covariance[best] - factors[:place, best] @ factors[:place]) / np.sqrt(left[best])
        left = left - np.square(factors[place])
        left[best] = -np.inf
    return np.array(order), useful
