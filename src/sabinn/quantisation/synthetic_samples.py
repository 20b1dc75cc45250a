"""Synthetic calibration data, for a network of whose inputs only the ranges are known."""

import math
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from sabinn.frontends.graph import FloatArray, Graph
from sabinn.frontends.keras.files import open_keras_model
from sabinn.network import IntArray, signed_range
from sabinn.quantisation.ptq import DeclaredRanges
from sabinn.quantisation.ptq.lowering import INTEGER_INPUT_BITS
from sabinn.quantisation.request import InputRange
from sabinn.quantisation.scoring import classes_of, float_outputs
from sabinn.util.errors import InputError

# A narrower range, such as 0:1, is more likely that of a fraction.
_MIN_INTEGER_SPAN = 15
_NORMALISED_DEVIATIONS = 3
# The ways in which a Keras configuration names the last axis.
_LAST_AXIS = (None, -1, [-1])
# The number of values that the network may read for one draw. It sets the number of samples, within these limits.
_VALUES_PER_DRAW = 40_000_000
_MIN_SAMPLES = 200
_MAX_SAMPLES = 20_000
_BISECTIONS = 10
# The distance of samples from a decision boundary, as a fraction of each input's range.
_BOUNDARY_DISTANCE = 0.005


def _is_integer_range(ends: InputRange) -> bool:
    least, greatest = signed_range(INTEGER_INPUT_BITS)
    low, high = ends
    return all(type(end) is int and least <= end <= greatest for end in ends) and high - low >= _MIN_INTEGER_SPAN


def declared_ranges(graph: Graph, ranges: Sequence[InputRange], *, allow_integers: bool) -> DeclaredRanges:
    """Return a range for each element of a sample, from one for each or one for all. Raises InputError."""
    count = math.prod(graph.sample_shape)
    if len(ranges) not in (1, count):
        raise InputError(
            f"--input-range: the model has {count} inputs, and {len(ranges)} ranges are given; "
            "give --samples FILE, or else LOW:HIGH once for each input, or once for all"
        )
    ranges = list(ranges) * (count // len(ranges))
    is_integer = tuple(allow_integers and _is_integer_range(ends) for ends in ranges)
    return DeclaredRanges(np.array(ranges, np.float64), is_integer)


def _normalisation_statistics(path: Path) -> tuple[FloatArray, FloatArray] | None:
    """Return the mean and variance of a Keras model's leading Normalization layer, if it has one."""
    with open_keras_model(path) as model:
        first = next(layer for layer in model.layers() if layer.kind != "InputLayer")
        config = first.config
        if first.kind != "Normalization" or config.get("invert") or config.get("axis") not in _LAST_AXIS:
            return None
        statistics = first.weights(mean=True, variance=True) if config.get("mean") is None else config
        return np.ravel(statistics["mean"]).astype(np.float64), np.ravel(statistics["variance"]).astype(np.float64)


def ranges_from_normalisation(path: Path, graph: Graph) -> list[InputRange]:
    """Return three standard deviations each way, if the file is a Keras model that starts by normalising its inputs."""
    try:
        statistics = _normalisation_statistics(path)
    except Exception:  # A file of another format fails in any of many ways.
        return []
    if statistics is None:
        return []
    mean, variance = statistics
    radius = _NORMALISED_DEVIATIONS * np.maximum(np.sqrt(variance), 1e-7)
    low = np.broadcast_to(mean - radius, graph.sample_shape).ravel().tolist()
    high = np.broadcast_to(mean + radius, graph.sample_shape).ravel().tolist()
    return list(zip(low, high, strict=True))


def probe_inputs(graph: Graph, ranges: Sequence[InputRange], count: int) -> FloatArray:
    """Return random samples on which to compare two readings of a network. Raises InputError for invalid ranges.

    They fill the range of the network's own input quantiser, or else `ranges`, or else -1 to 1.
    """
    if quantiser := graph.input_quant:
        low = (quantiser.low - quantiser.zero_point) * quantiser.scale
        high = (quantiser.high - quantiser.zero_point) * quantiser.scale
        ranges = [(low, high)]
    ends = declared_ranges(graph, ranges or [(-1.0, 1.0)], allow_integers=False).ends
    return np.random.default_rng(0).uniform(ends[:, 0], ends[:, 1], (count, len(ends)))


class RangeSampler:
    """Draws samples from within the declared ranges, as [sample, element]. Each call gives new ones."""

    def __init__(self, graph: Graph, ranges: DeclaredRanges) -> None:
        self._graph = graph
        self._low, self._high = ranges.ends.T
        self._is_integer = np.array(ranges.is_integer)
        self.rng = np.random.default_rng(0)
        reads = sum(gather.taps.size for gather in graph.node_indices)
        self._count = int(np.clip(_VALUES_PER_DRAW // reads, _MIN_SAMPLES, _MAX_SAMPLES))

    def uniform(self) -> FloatArray:
        # The two ends of an integer's range should be as likely as its other values.
        margin = np.where(self._is_integer, 0.5, 0.0)
        return self._valid(self.rng.uniform(self._low - margin, self._high + margin, (self._count, len(margin))))

    def near_boundary(self) -> FloatArray | None:
        """Return samples where rounding may change the class, which uniform ones seldom are.

        They come from bisecting between samples of different classes. The result is None if only one class occurs.
        """
        samples = self.uniform()
        classes = self._classes(samples)
        members = [np.flatnonzero(classes == value) for value in np.unique(classes)]
        if len(members) < 2:
            return None
        pair_count = len(samples) // 4
        first_classes = self.rng.integers(len(members), size=pair_count)
        other_classes = (first_classes + self.rng.integers(1, len(members), size=pair_count)) % len(members)
        first = np.array([self.rng.choice(members[index]) for index in first_classes])
        other = np.array([self.rng.choice(members[index]) for index in other_classes])
        inside = samples[first]
        outside = samples[other]
        for _ in range(_BISECTIONS):
            middle = (inside + outside) / 2
            is_inside = (self._classes(middle) == classes[first])[:, None]
            inside = np.where(is_inside, middle, inside)
            outside = np.where(is_inside, outside, middle)
        jitter = self.rng.uniform(-_BOUNDARY_DISTANCE, _BOUNDARY_DISTANCE, inside.shape) * (self._high - self._low)
        return self._valid((inside + outside) / 2 + jitter)

    def _classes(self, samples: FloatArray) -> IntArray:
        return classes_of(float_outputs(self._graph, samples))

    def _valid(self, samples: FloatArray) -> FloatArray:
        """Round the integer inputs, and clip all to their ranges."""
        valid: FloatArray = np.clip(np.where(self._is_integer, np.rint(samples), samples), self._low, self._high)
        return valid
