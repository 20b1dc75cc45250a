"""Decide whether a network gives a class or numbers, where its file does not say."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sabinn.frontends.graph import IDENTITY, Activation, Graph
from sabinn.quantisation.request import OutputKind
from sabinn.quantisation.scoring import float_outputs
from sabinn.samples import Samples
from sabinn.util.errors import InputError

_SAMPLES_TO_INSPECT = 500
# One output is taken for a number if a threshold of 0.5 is this much more accurate than its sign.
_CLEAR_ACCURACY_GAP = 0.1


class _Guess(NamedTuple):
    kind: OutputKind
    reason: str


def output_count(graph: Graph) -> int:
    """Return the number of values that a graph gives for one sample."""
    return math.prod(graph.node_indices[-1].shape)


def class_count(graph: Graph) -> int:
    """Return the number of classes of a classifier. The sign of a single output gives two."""
    return max(2, output_count(graph))


def _guess_from_labels(graph: Graph, samples: Samples) -> _Guess:
    try:
        labels = samples.class_labels(class_count(graph))
    except InputError:
        if samples.y is not None and samples.y.shape[1] != output_count(graph):
            raise
        return _Guess("numbers", "the labels are not classes")
    if output_count(graph) == 1 and labels is not None:
        outputs = float_outputs(graph, samples.x[:_SAMPLES_TO_INSPECT])[:, 0]
        labels = labels[:_SAMPLES_TO_INSPECT]
        if np.mean((outputs >= 0.5) == labels) > np.mean((outputs >= 0) == labels) + _CLEAR_ACCURACY_GAP:
            return _Guess("numbers", "its sign does not give the labels")
    return _Guess("class", "the labels are classes")


def _guess(graph: Graph, samples: Samples | None, *, is_quantised: bool) -> _Guess:
    count = output_count(graph)
    if count == 1 and not samples and not is_quantised:
        return _Guess("class", "it has one output, which means class 1 from 0 up")
    if samples is not None and samples.y is not None:
        return _guess_from_labels(graph, samples)
    if count > 2 and count == len(graph.input_order):
        return _Guess("numbers", "it has as many outputs as inputs")
    if count == 1:
        return _Guess("numbers", "it has one output and no sigmoid")
    return _Guess("class", f"it has {count} outputs")


def with_output_kind(
    graph: Graph, samples: Samples | None, requested: OutputKind | None, *, is_quantised: bool
) -> tuple[Graph, list[str]]:
    """Return the graph with its `output` set, and notes on what was assumed. Raises InputError for unfit labels."""
    if requested is None and graph.output:
        return graph, []
    notes = []
    kind = requested
    if kind is None:
        kind, reason = _guess(graph, samples, is_quantised=is_quantised)
        assumed, alternative = ("a class", "numbers") if kind == "class" else ("numbers", "class")
        notes.append(f"The model is taken to give {assumed}, as {reason}; if it does not, give --output {alternative}.")
    if kind == "class":
        return replace(graph, output="sign" if output_count(graph) == 1 else "class"), notes

    last = graph.nodes[-1]
    has_no_activation = last.activation == IDENTITY and not last.output_quant
    if graph.head == "sigmoid" and has_no_activation and not is_quantised:
        # The front end drops a last sigmoid, which does not change a class. Numbers need it back.
        last = replace(last, activation=Activation("sigmoid"))
        graph = replace(graph, nodes=(*graph.nodes[:-1], last), head=None)
    elif graph.head:
        notes.append(f"The numbers are the scores before the last {graph.head}.")
    return replace(graph, output="numbers"), notes
