"""Whether a network gives a class or numbers, where its file does not say."""

import math
from dataclasses import replace

import numpy as np

from sabinn.frontends.graph import Activation, Graph
from sabinn.quantisation.request import Meaning
from sabinn.quantisation.scoring import float_outputs
from sabinn.samples import Samples
from sabinn.util.errors import InputError

_ROWS_LOOKED_AT = 500


def output_count(graph: Graph) -> int:
    return math.prod(graph.wirings[-1].shape)


def _by_labels(graph: Graph, samples: Samples) -> tuple[Meaning, str]:
    count = output_count(graph)
    try:
        labels = samples.classes(max(2, count))
    except InputError:
        if samples.y is not None and samples.y.shape[1] != count:
            raise
        return "numbers", "the labels are not classes"
    if count == 1 and labels is not None:
        values, labels = float_outputs(graph, samples.x[:_ROWS_LOOKED_AT])[:, 0], labels[:_ROWS_LOOKED_AT]
        if np.mean((values >= 0.5) == labels) > np.mean((values >= 0) == labels) + 0.1:
            return "numbers", "its sign does not give the labels"
    return "class", "the labels are classes"


def _assumed(graph: Graph, samples: Samples | None, yes_or_no: bool) -> tuple[Meaning, str]:
    count = output_count(graph)
    if yes_or_no:
        return "class", "it has one output, which means class 1 from 0 up"
    if samples is not None and samples.y is not None:
        return _by_labels(graph, samples)
    if count > 2 and count == len(graph.order):
        return "numbers", "it has as many outputs as inputs"
    if count == 1:
        return "numbers", "it has one output and no sigmoid"
    return "class", f"it has {count} outputs"


def decide(
    graph: Graph, samples: Samples | None, wanted: Meaning | None, exact: bool, yes_or_no: bool
) -> tuple[Graph, list[str]]:
    """The graph with its `output` set, and what was assumed. `yes_or_no` is what to assume of one output."""
    notes = []
    if wanted is None and graph.output:
        return graph, []
    if wanted is None:
        wanted, reason = _assumed(graph, samples, yes_or_no)
        taken, other = ("a class", "numbers") if wanted == "class" else ("numbers", "class")
        notes.append(f"The model is taken to give {taken}, as {reason}; if it does not, give --output {other}.")
    if wanted == "class":
        return replace(graph, output="sign" if output_count(graph) == 1 else "class"), notes
    last = graph.nodes[-1]
    if graph.closing == "sigmoid" and not exact and last.activation == Activation() and not last.grid:
        graph = replace(graph, nodes=(*graph.nodes[:-1], replace(last, activation=Activation("sigmoid"))), closing=None)
    elif graph.closing:
        notes.append(f"The numbers are the scores before the last {graph.closing}.")
    return replace(graph, output="numbers"), notes
