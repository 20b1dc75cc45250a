"""Decide whether a network gives a class or numbers, where its file does not say, and find a class threshold."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sabinn.frontends.graph import Activation, Graph, Node
from sabinn.quantisation import prequantised
from sabinn.quantisation.request import OutputKind
from sabinn.quantisation.scoring import float_outputs
from sabinn.samples import Samples
from sabinn.util.errors import InputError

_SAMPLES_TO_INSPECT = 500
# One output is taken for a number if a threshold of 0.5 is this much more accurate than its sign.
_CLEAR_ACCURACY_GAP = 0.1
_PROBABILITY_THRESHOLD = 0.5
# A quantiser's range may reach a little beyond the probabilities that it was calibrated on.
_MAX_PROBABILITY = 1.25
_FINE_PROBABILITY_STEP = 1 / 128
_ZERO_MARGIN = 1e-6
# Stands for infinity, which would give NaN when multiplied by a weight of 0.
_UNBOUNDED = 1e30


class _Guess(NamedTuple):
    kind: OutputKind
    reason: str


def output_count(graph: Graph) -> int:
    """Return the number of values that a graph gives for one sample."""
    return math.prod(graph.node_indices[-1].shape)


def class_count(graph: Graph) -> int:
    """Return the number of classes of a classifier. The sign of a single output gives two."""
    return max(2, output_count(graph))


def _output_range(graph: Graph) -> tuple[float, float]:
    """Return the limits that activations and quantisers set on the output, through any scaling, pooling or adding."""
    unbounded = np.array([-_UNBOUNDED, _UNBOUNDED])
    ranges = [unbounded]
    for node, gather in zip(graph.nodes, graph.node_indices, strict=True):
        sources = np.array([ranges[source] for source in node.sources])
        ends = np.array([sources.min(), sources.max()])
        if node.kind != "max_pool" and not node.shape:
            weights = np.ones((gather.taps.shape[2], 1)) if node.weights is None else node.weights
            products = weights[..., None] * ends
            bias = 0 if node.bias is None else node.bias
            low = products.min(axis=-1).sum(axis=0) + bias
            high = products.max(axis=-1).sum(axis=0) + bias
            # A trained layer's sum is a score, whatever bounds its inputs have.
            is_score = node.kind in ("dense", "conv") and np.count_nonzero(weights, axis=0).max() > 1
            ends = unbounded if is_score else np.clip([low.min(), high.max()], *unbounded)
        ends = node.activation(ends)
        ranges.append(node.output_quant(ends) if node.output_quant else ends)
    return float(ranges[-1][0]), float(ranges[-1][1])


def class_threshold(graph: Graph) -> float:
    """Return the value from which the file's single output means class 1.

    It is 0 for a score, which takes both signs. An output of one sign is divided in the middle of its range, or at 0.5
    if it is a probability or has no upper limit.
    """
    if graph.threshold or graph.head or output_count(graph) > 1:
        return graph.threshold
    low, high = _output_range(graph)
    if low < -_ZERO_MARGIN and high > _ZERO_MARGIN:
        return 0
    is_bounded = high - low < math.sqrt(_UNBOUNDED)
    if -_ZERO_MARGIN <= low < _PROBABILITY_THRESHOLD <= high and (high <= _MAX_PROBABILITY or not is_bounded):
        return _PROBABILITY_THRESHOLD
    return (low + high) / 2 if is_bounded else 0


def _with_threshold(graph: Graph, threshold: float) -> Graph:
    """Subtract the threshold from the single output, so that its sign gives the class."""
    last = graph.nodes[-1]
    if last.kind in ("dense", "conv") and last.activation.is_clip and not last.output_quant:
        low, high = last.activation.clip_range
        bias = (np.zeros(1) if last.bias is None else last.bias) - threshold
        shifted = replace(last, bias=bias, activation=Activation(clip=(low - threshold, high - threshold)))
        nodes = (*graph.nodes[:-1], shifted)
    else:
        sources = (len(graph.nodes),)
        subtraction = Node("dense", "threshold", sources, np.ones((1, 1)), np.array([-threshold]))
        nodes = (*graph.nodes, replace(subtraction, weight_scale=np.ones(1)))
    return replace(graph, nodes=nodes, threshold=threshold)


def _labels_need_half(graph: Graph, samples: Samples | None) -> bool:
    """Return whether a single output gives the labels clearly better from 0.5 up than from its usual threshold."""
    if samples is None or samples.y is None or graph.head or samples.y.shape[1] != 1:
        return False
    rows = np.random.default_rng(0).permutation(len(samples.x))[:_SAMPLES_TO_INSPECT]
    outputs = float_outputs(graph, samples.x[rows])[:, 0]
    labels = samples.y[rows, 0] > samples.y.min()
    accuracy_at_half = np.mean((outputs >= _PROBABILITY_THRESHOLD) == labels)
    return bool(accuracy_at_half > np.mean((outputs >= class_threshold(graph)) == labels) + _CLEAR_ACCURACY_GAP)


def _has_fractional_labels(samples: Samples | None) -> bool:
    return samples is not None and samples.y is not None and samples.y.shape[1] == 1 and bool((samples.y % 1).any())


def _guess_from_labels(graph: Graph, samples: Samples) -> _Guess:
    try:
        samples.class_labels(class_count(graph))
    except InputError:
        if samples.y is not None and samples.y.shape[1] != output_count(graph):
            raise
        return _Guess("numbers", "the labels are not classes")
    if output_count(graph) == 1 and _labels_need_half(graph, samples):
        return _Guess("numbers", "its sign does not give the labels")
    return _Guess("class", "the labels are classes")


def _guess(graph: Graph, samples: Samples | None, *, is_quantised: bool) -> _Guess:
    count = output_count(graph)
    if count == 1 and not samples and not is_quantised:
        return _Guess("class", f"it has one output, which means class 1 from {class_threshold(graph):g} up")
    if samples is not None and samples.y is not None:
        return _guess_from_labels(graph, samples)
    if count > 2 and count == len(graph.input_order):
        return _Guess("numbers", "it has as many outputs as inputs")
    if count == 1 and not is_quantised and _output_range(graph) == (0, 1):
        return _Guess("class", "its one output runs from 0 to 1")
    if count == 1:
        return _Guess("numbers", "it has one output and no sigmoid")
    return _Guess("class", f"it has {count} outputs")


def _has_coarse_head(graph: Graph) -> bool:
    """Return whether a last sigmoid is rounded so coarsely that clearly negative scores give 0.5, and so class 1."""
    return graph.head_quant is not None and graph.head_quant.scale > _FINE_PROBABILITY_STEP


def _as_classifier(graph: Graph, samples: Samples | None) -> tuple[Graph, list[str]]:
    if output_count(graph) > 1:
        return replace(graph, output="class"), []
    if _has_coarse_head(graph):
        graph = replace(graph, nodes=graph.nodes_with_head, head=None)
    threshold = _PROBABILITY_THRESHOLD if _labels_need_half(graph, samples) else class_threshold(graph)
    graph = replace(graph, output="sign")
    if not threshold:
        return graph, []
    return _with_threshold(graph, threshold), [f"The class is 1 where the original's output is {threshold:g} or more."]


def _as_regressor(graph: Graph, *, is_quantised: bool) -> tuple[Graph, list[str]]:
    graph = replace(graph, output="numbers")
    if graph.nodes_with_head:
        # The front end drops a last sigmoid, which does not change a class. Numbers need it back.
        restored = replace(graph, nodes=graph.nodes_with_head, head=None)
        if prequantised.is_quantised(restored) == is_quantised:
            return restored, []
    if graph.head:
        return graph, [f"The numbers are the scores before the last {graph.head}."]
    return graph, []


def with_output_kind(
    graph: Graph, samples: Samples | None, requested: OutputKind | None, *, is_quantised: bool
) -> tuple[Graph, list[str]]:
    """Return the graph with its `output` set, and notes on what was assumed. Raises InputError for unfit labels."""
    assumptions = []
    kind = requested
    if kind is None:
        if graph.output == "sign" and _has_fractional_labels(samples):
            kind, reason = _Guess("numbers", "the labels are fractions")
        elif _has_coarse_head(graph):
            return _as_classifier(graph, samples)
        elif graph.output:
            return graph, []
        else:
            kind, reason = _guess(graph, samples, is_quantised=is_quantised)
        assumed, alternative = ("a class", "numbers") if kind == "class" else ("numbers", "class")
        assumptions = [
            f"The model is taken to give {assumed}, as {reason}; if it does not, give --output {alternative}."
        ]
    if kind == "class":
        graph, notes = _as_classifier(graph, samples)
    else:
        graph, notes = _as_regressor(graph, is_quantised=is_quantised)
    return graph, [*assumptions, *notes]
