"""Calibration: everything that PTQ learns from running the float network, computed once for all candidate models.

The samples are split in two. The fitting half sets the weights, and the validation half measures the risk: the share of
the accuracy budget that a candidate can be expected to use on unseen samples.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from sabinn.frontends.graph import Activation, FloatArray, Graph
from sabinn.network import IntArray
from sabinn.quantisation.ptq import preparation
from sabinn.quantisation.scoring import float_outputs


@dataclass(frozen=True)
class AccuracyBudget:
    """The loss that is allowed, as a fraction, which should hold on any `test_size` unseen samples."""

    max_loss: float
    test_size: int


@dataclass(frozen=True, eq=False)
class DeclaredRanges:
    """The ranges that a user gave instead of samples. `ends` is [element, low or high], for the flattened sample."""

    ends: FloatArray
    is_integer: tuple[bool, ...]


class Strata(NamedTuple):
    """The class by which each calibration sample was drawn, and each class's share of the population."""

    classes: IntArray
    shares: FloatArray

    @classmethod
    def of(cls, classes: IntArray, weights: FloatArray) -> "Strata":
        """Return the strata of samples that each stand for `weights` rows of the population."""
        return cls(classes, np.bincount(classes, weights) / weights.sum())


# Clipping ranges

_MIN_VALUES_PER_CHANNEL = 256
_MAX_VALUES_PER_CHANNEL = 4096
_MAX_VALUES_PER_TENSOR = 400_000
# The candidates for a clipping limit: fractions of the observed range, and multiples of the tail's length beyond it.
_RANGE_FRACTIONS = np.linspace(0.25, 0.95, 11)[:, None]
_TAIL_MULTIPLES = np.array([0, 0.5, 1, 2, 3, 4, 6, 8])[:, None]


class ClippingRanges:
    """Chooses each channel's range for the least squared error of rounding and clipping together.

    The clipping error includes that of values which the samples do not show, whose tail is taken to be exponential.

    Attributes:
        least: The least observed value of each channel.
        greatest: The greatest observed value of each channel.
    """

    def __init__(self, values: FloatArray, tail_factor: float) -> None:
        """Take `values` as [observation, channel]. `tail_factor` multiplies the estimated length of the tail."""
        self.least: FloatArray = values.min(axis=0)
        self.greatest: FloatArray = values.max(axis=0)
        limit = max(_MIN_VALUES_PER_CHANNEL, min(_MAX_VALUES_PER_CHANNEL, _MAX_VALUES_PER_TENSOR // values.shape[1]))
        if len(values) > limit:
            values = values[np.random.default_rng(0).choice(len(values), limit, replace=False)]
        self._sorted = np.sort(values, axis=0)
        self._tail_factor = tail_factor
        self._cache: dict[tuple[float, bool], tuple[FloatArray, FloatArray]] = {}

    def best(self, intervals: float, from_zero: bool = False) -> tuple[FloatArray, FloatArray]:
        """Return each channel's low and high limit, if the range is divided into so many intervals.

        With `from_zero`, the intervals divide the part from 0 to either limit. Fewer intervals give a tighter range.
        """
        key = (intervals, from_zero)
        if key not in self._cache:
            zeros = np.zeros_like(self.least)
            low = -self._upper_limit(-self._sorted[::-1], zeros if from_zero else -self.greatest, intervals)
            high = self._upper_limit(self._sorted, zeros if from_zero else self.least, intervals)
            self._cache[key] = (np.minimum(low, high), np.maximum(low, high))
        return self._cache[key]

    def _upper_limit(self, ascending: FloatArray, start: FloatArray, intervals: float) -> FloatArray:
        count = len(ascending)
        top = ascending[-1]
        tail = ascending[-max(3, min(count // 10, 12)) :]
        tail_length = self._tail_factor * (tail - tail[0]).mean(axis=0)
        limits = np.concatenate([start + _RANGE_FRACTIONS * (top - start), top + _TAIL_MULTIPLES * tail_length])

        upper_half = ascending[count // 2 :]
        observed_clipping = np.array([np.square(np.maximum(upper_half - limit, 0)).sum(axis=0) for limit in limits])
        tails_beyond_top = np.maximum(limits - top, 0) / np.where(tail_length > 0, tail_length, 1)
        unobserved_clipping = 2 * tail_length**2 * np.exp(-tails_beyond_top)
        rounding = np.square((limits - start) / intervals) / 12 * (ascending > start).sum(axis=0)
        best = (observed_clipping + unobserved_clipping + rounding).argmin(axis=0)
        limit: FloatArray = np.take_along_axis(limits, best[None], 0)[0]
        return limit


# Inputs with evenly spaced values

# Fewer distinct values may be evenly spaced by chance.
_MIN_LATTICE_POINTS = 6
_MAX_LATTICE_POINTS = 2**16
# As a fraction of the spacing. Samples are often 32-bit floats.
LATTICE_TOLERANCE = 0.01


def _spacing_and_origin(values: FloatArray) -> tuple[float, float]:
    distinct = np.unique(values)
    # Values that seldom repeat may be a sweep through something continuous.
    if _MIN_LATTICE_POINTS <= len(distinct) <= len(values) / 2:
        width = distinct[-1] - distinct[0]
        spacing = width / np.rint(width / np.diff(distinct).min())
        positions = (distinct - distinct[0]) / spacing
        if np.abs(positions - np.rint(positions)).max() < LATTICE_TOLERANCE and positions[-1] < _MAX_LATTICE_POINTS:
            return spacing, distinct[0]
    all_integers = (distinct % 1 == 0).all()
    return (1.0 if all_integers else 0.0), 0.0


@dataclass(frozen=True, eq=False)
class InputLattice:
    """Each input channel's values are `origin` plus a multiple of `spacing`, or anything if the spacing is 0.

    Counts, pixels and readings to one decimal are like this, however they were normalised.
    """

    spacing: FloatArray
    origin: FloatArray

    @classmethod
    def of(cls, values: FloatArray) -> "InputLattice":
        """Detect the lattice of `values`, which is [observation, channel]."""
        spacing, origin = np.array([_spacing_and_origin(column) for column in values.T]).T
        return cls(spacing, origin)

    def positions(self, values: FloatArray) -> FloatArray:
        """Return the distance of each value from the origin, in spacings."""
        return (values - self.origin) / np.where(self.spacing > 0, self.spacing, 1)

    def nearest(self, values: FloatArray) -> FloatArray:
        return np.where(self.spacing > 0, self.origin + self.spacing * np.rint(self.positions(values)), values)


# Sensitivity, and the order of pruning

# The half-width of the finite difference that gives an activation's slope, in standard deviations of its input.
_SLOPE_WINDOW = 0.2
_MAX_CHANNELS_TO_DECORRELATE = 1024


class _Sensitivities(NamedTuple):
    """The output's squared error for a unit of squared error in each tensor's elements, and in each node's channels."""

    of_elements: list[FloatArray]
    of_sums: list[FloatArray]


def _backpropagate_sensitivity(graph: Graph, node_sums: list[FloatArray], of_output: FloatArray) -> _Sensitivities:
    """Propagate the output's sensitivity back through squared weights and slopes, taking errors to be independent.

    `node_sums` holds each node's sums on some samples, as [sample, position, channel].
    """
    of_elements = [np.zeros(len(graph.input_order)), *(np.zeros(sums[0].size) for sums in node_sums)]
    of_elements[-1] = of_output
    of_sums: list[FloatArray] = []
    for index in reversed(range(len(graph.nodes))):
        node = graph.nodes[index]
        gather = graph.node_indices[index]
        sums = node_sums[index]
        delta = _SLOPE_WINDOW * sums.std(axis=(0, 1)) + 1e-12
        slopes = (node.activation(sums + delta) - node.activation(sums - delta)) / (2 * delta)
        squared_slopes = np.square(slopes).mean(axis=0)
        at_sums = of_elements[index + 1].reshape(squared_slopes.shape) * squared_slopes
        of_sums.insert(0, at_sums.sum(axis=0))

        positions, groups, taps = gather.taps.shape
        squared_weights = (
            np.full((taps, gather.shape[2]), 1 / taps) if node.weights is None else np.square(node.weights)
        )
        at_taps = np.einsum(
            "pgc,tgc->pgt", at_sums.reshape(positions, groups, -1), squared_weights.reshape(taps, groups, -1)
        )
        source_ends = np.cumsum([len(of_elements[source]) for source in node.sources])
        # Padding has the index -1, so it falls into a first bin, which is dropped.
        at_sources = np.bincount(gather.taps.ravel() + 1, at_taps.ravel(), source_ends[-1] + 1)[1:]
        for source, part in zip(node.sources, np.split(at_sources, source_ends[:-1]), strict=True):
            of_elements[source] = of_elements[source] + part
    return _Sensitivities(of_elements, of_sums)


class ChannelRanking(NamedTuple):
    """A tensor's channels, the most useful first, and the number that have any effect on the calibration data."""

    order: IntArray
    live_count: int


def _rank_channels(values: FloatArray, sensitivity: FloatArray) -> ChannelRanking:
    """Rank channels by a pivoted Cholesky factorisation of their covariance, weighted by their sensitivity.

    Each channel then adds most to those before it. `values` is [observation, channel].
    """
    weighted = (values - values.mean(axis=0)) * np.sqrt(sensitivity)
    variances = np.square(weighted).sum(axis=0)
    channel_count = len(variances)
    live_count = max(1, int((variances > 1e-12 * variances.max()).sum()))
    if channel_count > _MAX_CHANNELS_TO_DECORRELATE:
        return ChannelRanking(np.argsort(-variances, kind="stable"), live_count)

    # With few observations, any channel seems to follow from the others. A ridge keeps a part of each its own.
    ridge = variances * min(1.0, 0.01 + channel_count / len(values))
    covariance = weighted.T @ weighted + np.diag(ridge)
    unexplained = variances + ridge
    factor = np.zeros((channel_count, channel_count))
    order = []
    for rank in range(channel_count):
        pivot = int(unexplained.argmax())
        order.append(pivot)
        if unexplained[pivot] > 0:
            factor[rank] = (covariance[pivot] - factor[:rank, pivot] @ factor[:rank]) / np.sqrt(unexplained[pivot])
        unexplained = unexplained - np.square(factor[rank])
        unexplained[pivot] = -np.inf
    return ChannelRanking(np.array(order), live_count)


# The calibration data

# The number of values that one evaluation of a candidate may read. It sets the number of samples, within these limits.
_VALUES_PER_EVALUATION = 12_000_000
_MIN_SAMPLES = 48
_MAX_SAMPLES = 1500
# Interpolation fills a half up to this many times its real samples, or up to the size below if that is more.
_MAX_AUGMENTATION = 4
_MIN_AUGMENTED_SIZE = 400
_MAX_OBSERVATIONS = 3000
_SAMPLES_FOR_SENSITIVITY = 128
_MIN_SAMPLES_TO_PRUNE = 10
# For outputs that are numbers, and for synthetic samples, clipping costs more than the samples suggest.
_CAUTIOUS_TAIL_FACTOR = 2.0


class RegressionTargets(NamedTuple):
    """A node's float sums as [observation, channel], with the fitting sample and the position of each observation."""

    samples: IntArray
    positions: IntArray
    sums: FloatArray


def _augmented(samples: FloatArray, count: int, rng: np.random.Generator) -> tuple[FloatArray, IntArray]:
    """Return `count` samples, and the index of the real sample that each is or is nearer to.

    Real ones come first, and then interpolations of two, which fill gaps and come nearer to boundaries.
    """
    real = np.arange(min(count, len(samples)))
    missing = count - len(real)
    first, second = rng.integers(len(samples), size=(2, missing))
    interpolated = samples[first] + rng.uniform(0, 0.5, (missing, 1)) * (samples[second] - samples[first])
    return np.concatenate([samples[real], interpolated]), np.concatenate([real, first])


def _halves(count: int, strata: Strata | None) -> list[IntArray]:
    """Return the indices of the fitting half and of the validation half, which share each class evenly."""
    indices = np.arange(count)
    if count == 1:
        return [indices, indices]
    if strata is None:
        return np.array_split(indices, 2)
    by_class = np.argsort(strata.classes, kind="stable")
    return [np.sort(by_class[0::2]), np.sort(by_class[1::2])]


class Calibration:
    """The prepared graph, and its behaviour on the calibration data.

    Attributes:
        ranges: The declared ranges, if the samples are synthetic ones that were drawn from them.
        inputs: The input tensor of the fitting half and then of the validation half, each of `half_size` samples.
        real_fitting_count: The number of real samples with which the fitting half starts. The rest are interpolated.
        real_validation_count: The same for the validation half.
        outputs: The float outputs on both halves.
        validation_outputs: The float outputs on the validation half.
        real_outputs: The float outputs on all the samples that were given, to which `labels` belong.
        strata: The strata of those samples. Unless some are given, all are in one.
        validation_strata: The stratum of each sample of the validation half.
        targets: What each node's integer sums are fitted to, by the node's number.
        sum_sensitivities: The sensitivity of each channel's sum, by the node's number.
        rankings: The order of the channels of each tensor that may be pruned.
    """

    def __init__(
        self,
        graph: Graph,
        samples: FloatArray,
        labels: IntArray | None = None,
        ranges: DeclaredRanges | None = None,
        strata: Strata | None = None,
    ) -> None:
        """Calibrate on `samples`, which is [sample, element] and in random order."""
        self.graph = preparation.prepare(graph)
        self.shapes = preparation.tensor_shapes(self.graph)
        self.constraints = preparation.tensor_constraints(self.graph)
        self.labels = labels
        self.ranges = ranges
        self.strata = strata or Strata(np.zeros(len(samples), np.int64), np.ones(1))

        fitting_indices, validation_indices = _halves(len(samples), strata)
        fitting = samples[fitting_indices]
        validation = samples[validation_indices]
        self.half_size = min(self._affordable_half_size(), max(_MAX_AUGMENTATION * len(fitting), _MIN_AUGMENTED_SIZE))
        self.real_fitting_count = min(self.half_size, len(fitting))
        self.real_validation_count = min(self.half_size, len(validation))

        rng = np.random.default_rng(0)
        self.lattice = InputLattice.of(self._by_channel(samples[: 4 * self.half_size, self.graph.input_order], 0))
        fitting_half, _ = _augmented(fitting, self.half_size, rng)
        validation_half, origins = _augmented(validation, self.half_size, rng)
        self.validation_strata: IntArray = self.strata.classes[validation_indices[origins]]
        augmented = self._snapped(np.concatenate([fitting_half, validation_half]))
        self.inputs: FloatArray = augmented[:, self.graph.input_order]
        tensors = self.graph.tensors(augmented)
        self.outputs: FloatArray = tensors[-1]
        self.validation_outputs: FloatArray = tensors[-1][self.half_size :]
        self.real_outputs: FloatArray = float_outputs(self.graph, samples)

        self.targets: dict[int, RegressionTargets] = {}
        self.sum_sensitivities: dict[int, FloatArray] = {}
        self.rankings: dict[int, ChannelRanking] = {}
        self._analyse_fitting_half([tensor[: self.half_size] for tensor in tensors], rng)
        self._ranges_of_all: list[ClippingRanges] = []
        self._ranges_of_fitting_half: list[ClippingRanges] = []
        self._measure_ranges(fitting[: 2 * self.half_size], validation[: 2 * self.half_size])

    def clipping_ranges(self, number: int, clipping_factor: int) -> ClippingRanges:
        """Return the ranges of a tensor, or of its node's sums if a table follows them.

        Tightened ranges come from the fitting half alone, so that the validation half shows what they cut off.
        """
        return self._ranges_of_fitting_half[number] if clipping_factor > 1 else self._ranges_of_all[number]

    @cached_property
    def yields_dense_relu_chain(self) -> bool:
        """Whether the result is a dense ReLU chain with one word width, as for such a graph with declared ranges."""
        graph = self.graph
        for index, node in enumerate(graph.nodes):
            activation = Activation("linear" if node is graph.nodes[-1] else "relu")
            if node.kind != "dense" or node.sources != (index,) or node.output_quant or node.activation != activation:
                return False
        inputs_in_order = bool((graph.input_order == np.arange(len(graph.input_order))).all())
        return self.ranges is not None and graph.output == "sign" and inputs_in_order

    def _affordable_half_size(self) -> int:
        values_per_sample = sum(gather.taps.size + 4 * math.prod(gather.shape) for gather in self.graph.node_indices)
        return int(np.clip(_VALUES_PER_EVALUATION // values_per_sample // 2, _MIN_SAMPLES, _MAX_SAMPLES))

    def _by_channel(self, values: FloatArray, number: int) -> FloatArray:
        """Reshape values of a tensor to [observation, channel]."""
        return values.reshape(-1, self.shapes[number][2])

    def _snapped(self, samples: FloatArray) -> FloatArray:
        """Move interpolated samples to the nearest values that the inputs can take."""
        if self.ranges:
            samples = np.where(self.ranges.is_integer, np.rint(samples), samples)
        order = self.graph.input_order
        samples[:, order] = self.lattice.nearest(self._by_channel(samples[:, order], 0)).reshape(len(samples), -1)
        return samples

    def _node_sums(self, tensors: list[FloatArray], number: int) -> FloatArray:
        node = self.graph.nodes[number - 1]
        sources = np.concatenate([tensors[source] for source in node.sources], axis=1)
        return node.sums(self.graph.node_indices[number - 1], sources)

    def _analyse_fitting_half(self, tensors: list[FloatArray], rng: np.random.Generator) -> None:
        """Fill in `targets`, `sum_sensitivities` and `rankings`."""
        leading_sums = []
        for number in range(1, len(tensors)):
            sums = self._node_sums(tensors, number)
            sample_count, position_count, _ = sums.shape
            chosen = rng.permutation(sample_count * position_count)[:_MAX_OBSERVATIONS]
            samples, positions = np.divmod(np.sort(chosen), position_count)
            self.targets[number] = RegressionTargets(samples, positions, sums[samples, positions])
            leading_sums.append(sums[:_SAMPLES_FOR_SENSITIVITY].copy())

        outputs = tensors[-1]
        variances = outputs.var(axis=0) if self.graph.output == "numbers" else np.ones(outputs.shape[1])
        of_output = 1 / np.where(variances > 0, variances, np.inf)
        sensitivities = _backpropagate_sensitivity(self.graph, leading_sums, of_output)
        self.sum_sensitivities = dict(enumerate(sensitivities.of_sums, 1))

        for number, tensor in enumerate(tensors):
            if self._is_prunable(number):
                values = self._by_channel(tensor, number)
                values = values[rng.permutation(len(values))[:_MAX_OBSERVATIONS]]
                sensitivity = self._by_channel(sensitivities.of_elements[number], number).sum(axis=0)
                self.rankings[number] = _rank_channels(values, sensitivity)

    def _is_prunable(self, number: int) -> bool:
        if self.constraints[number].keeps_channels or self.shapes[number][2] == 1:
            return False
        if self.real_fitting_count < _MIN_SAMPLES_TO_PRUNE:
            return False
        if number == 0:
            return self.ranges is None
        return preparation.mixes_channels(self.graph.nodes[number - 1])

    def _measure_ranges(self, fitting: FloatArray, validation: FloatArray) -> None:
        """Fill in the clipping ranges, from real samples only."""
        tensors = self.graph.tensors(np.concatenate([fitting, validation]))
        tail_factor = _CAUTIOUS_TAIL_FACTOR if self.graph.output == "numbers" or self.ranges else 1.0
        for number, values in enumerate(tensors):
            if number and preparation.needs_table(self.graph.nodes[number - 1].activation):
                values = self._node_sums(tensors, number)
            of_fitting_half = values[: len(fitting)]
            self._ranges_of_all.append(ClippingRanges(self._by_channel(values, number), tail_factor))
            self._ranges_of_fitting_half.append(ClippingRanges(self._by_channel(of_fitting_half, number), tail_factor))
