"""The mixed-precision search, which chooses the bit widths, pruning and CSD penalty of every layer.

It starts from a uniform precision, and greedily takes the move that saves most cost for the risk that it adds. A local
search then takes each move back in turn, to see whether others use the accuracy budget better. The cost is the
estimated area times the cube root of the estimated energy, for an unrolled core or for a MAC engine.
"""

import heapq
import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from enum import Enum
from typing import Literal, NamedTuple

import numpy as np

from sabinn.frontends.graph import FloatArray, Graph
from sabinn.network import IntArray, Model
from sabinn.quantisation.ptq import lowering
from sabinn.quantisation.ptq.calibration import AccuracyBudget, Calibration, DeclaredRanges, Strata
from sabinn.quantisation.ptq.lowering import QuantisedTensor
from sabinn.quantisation.ptq.preparation import WEIGHTED_KINDS
from sabinn.quantisation.ptq.quantisers import HESSIAN_BLOCK_SIZE, LayerPrecision
from sabinn.quantisation.ptq.resources import layer_resources
from sabinn.quantisation.ptq.risk import ClassificationRisk, RegressionRisk
from sabinn.quantisation.scoring import classes_of
from sabinn.rtl import cost_model
from sabinn.rtl.cost_model import LayerResources

# The precision of every tensor.
Configuration = tuple[LayerPrecision, ...]


class _Architecture(Enum):
    UNROLLED = "unrolled"
    MAC_ENGINE = "MAC engine"


# Evaluating a configuration

# Area comes first: one per cent of it is worth three per cent of the energy.
_ENERGY_EXPONENT = 1 / 3


def _areas(tensors: Sequence[QuantisedTensor], layers: Sequence[LayerResources]) -> dict[_Architecture, float]:
    input_bits = math.prod(tensors[0].shape) * tensors[0].bits
    return {
        _Architecture.UNROLLED: cost_model.unrolled_network_area(input_bits, layers),
        _Architecture.MAC_ENGINE: cost_model.mac_network_area(layers),
    }


def _costs(tensors: Sequence[QuantisedTensor]) -> dict[_Architecture, float]:
    input_count = math.prod(tensors[0].shape)
    layers = layer_resources(tensors)
    energy_factor = math.pow(cost_model.network_energy(input_count, layers), _ENERGY_EXPONENT)
    return {architecture: area * energy_factor for architecture, area in _areas(tensors, layers).items()}


@dataclass(frozen=True, eq=False)
class Candidate:
    """A configuration with its integer network, the share of the accuracy budget that it uses, and its costs.

    `classes` holds those that it gives for at least one calibration sample for which the float model gives them too.
    """

    configuration: Configuration
    tensors: tuple[QuantisedTensor, ...]
    risk: float
    costs: dict[_Architecture, float]
    classes: frozenset[int]

    @property
    def least_cost(self) -> float:
        return min(self.costs.values())


class CandidateEvaluator:
    """Quantises the network at a given configuration, and scores the result.

    Attributes:
        work: An estimate of the seconds spent so far. A clock would make the result depend on the machine.
    """

    def __init__(self, calibration: Calibration, budget: AccuracyBudget) -> None:
        self.work = 0.0
        self._calibration = calibration
        risk_model = RegressionRisk if calibration.graph.output == "numbers" else ClassificationRisk
        self._risk_of = risk_model(calibration, budget)
        self._float_classes = None if calibration.graph.output == "numbers" else classes_of(calibration.outputs)

    def evaluate(self, configuration: Configuration, similar: Candidate | None = None) -> Candidate:
        """Return the candidate for a configuration, reusing the tensors of `similar` up to the first difference."""
        tensors: list[QuantisedTensor] = []
        for number, precision in enumerate(configuration):
            if similar and similar.configuration[: number + 1] == configuration[: number + 1]:
                tensors.append(similar.tensors[number])
            else:
                tensors.append(lowering.lower_tensor(self._calibration, tensors, precision))
                self.work += self._work_of(number, tensors[-1], precision)
        last = tensors[-1]
        outputs = last.offset + last.scale * last.codes
        risk = self._risk_of(outputs[self._calibration.half_size :])
        return Candidate(configuration, tuple(tensors), risk, _costs(tensors), self._kept_classes(outputs))

    def _kept_classes(self, outputs: FloatArray) -> frozenset[int]:
        if self._float_classes is None:
            return frozenset()
        calibration = self._calibration
        fitting = np.arange(calibration.real_fitting_count)
        validation = calibration.half_size + np.arange(calibration.real_validation_count)
        real = np.concatenate([fitting, validation])
        classes = classes_of(outputs[real])
        return frozenset(np.unique(classes[classes == self._float_classes[real]]).tolist())

    def model(self, candidate: Candidate) -> Model:
        """Return a candidate's integer model. Raises ModelError."""
        return lowering.assemble_model(self._calibration, candidate.tensors, candidate.configuration[0].bits)

    def _work_of(self, number: int, tensor: QuantisedTensor, precision: LayerPrecision) -> float:
        """Estimate the seconds that lowering a tensor takes: to run the layer, and to fit and round its weights."""
        calibration = self._calibration
        float_shape = calibration.shapes[number]
        kept_share = tensor.shape[2] / float_shape[2]
        reads = calibration.graph.node_indices[number - 1].taps.size if number else 0
        work = 1e-3 + len(tensor.codes) * (5e-9 * reads + 12e-9 * kept_share * math.prod(float_shape))
        if tensor.weights is None:
            return work
        taps, channels = tensor.weights.shape
        block_size = min(taps, HESSIAN_BLOCK_SIZE)
        per_tap, per_weight = (6e-5, 6e-6) if precision.csd_penalty > 0 else (1.5e-5, 1e-6)
        work += taps * (per_tap + 6e-7 * block_size + per_weight * channels)
        observations = len(calibration.targets[number].samples)
        groups = calibration.graph.node_indices[number - 1].taps.shape[1]
        work += observations * taps * (4e-8 * groups + 1e-10 * (block_size + 3 * channels))
        return float(work)


# Moves

_Change = Callable[[LayerPrecision], LayerPrecision]

_CSD_PENALTIES = (0.0, 0.01, 0.03, 0.1, 0.3, 1.0, 3.0, 10.0, 30.0, 100.0, 300.0)
_MAX_CLIPPING_FACTOR = 16


@dataclass(frozen=True)
class _Move:
    """A change to the precision of some tensors. With `only_widest`, only those that lead in that field change."""

    change: _Change
    numbers: tuple[int, ...]
    only_widest: Literal["bits", "max_weight"] | None = None

    def apply(self, configuration: Configuration) -> Configuration:
        numbers = self.numbers
        if self.only_widest:
            widths = {number: getattr(configuration[number], self.only_widest) for number in numbers}
            numbers = tuple(number for number in numbers if widths[number] == max(widths.values()))
        changed = list(configuration)
        for number in numbers:
            changed[number] = self.change(changed[number])
        return tuple(changed)


def _fewer_bits(precision: LayerPrecision) -> LayerPrecision:
    return replace(precision, bits=max(1, precision.bits - 1))


def _narrower_weights(precision: LayerPrecision) -> LayerPrecision:
    return replace(precision, max_weight=max(1, precision.max_weight // 2))


def _fewer_digits(precision: LayerPrecision) -> LayerPrecision:
    higher = [penalty for penalty in _CSD_PENALTIES if penalty > precision.csd_penalty]
    return replace(precision, csd_penalty=min(higher, default=precision.csd_penalty))


def _fewer_channels(precision: LayerPrecision) -> LayerPrecision:
    return replace(precision, channels=max(1, precision.channels - 1 - precision.channels // 12))


def _more_clipping(precision: LayerPrecision) -> LayerPrecision:
    return replace(precision, clipping_factor=min(_MAX_CLIPPING_FACTOR, 2 * precision.clipping_factor))


def _less_clipping(precision: LayerPrecision) -> LayerPrecision:
    return replace(precision, clipping_factor=max(1, precision.clipping_factor // 2))


def _opposite(move: _Move, widest: Configuration) -> _Move:
    """Return the move that takes a narrowing move back, without going beyond the `widest` configuration."""
    limit = widest[move.numbers[0]]

    def widen(precision: LayerPrecision) -> LayerPrecision:
        if move.change is _fewer_bits:
            return replace(precision, bits=min(limit.bits, precision.bits + 1))
        if move.change is _narrower_weights:
            return replace(precision, max_weight=min(limit.max_weight, 2 * precision.max_weight + 1))
        if move.change is _fewer_channels:
            return replace(precision, channels=min(limit.channels, precision.channels + 1 + precision.channels // 11))
        lower = [penalty for penalty in _CSD_PENALTIES if penalty < precision.csd_penalty]
        return replace(precision, csd_penalty=max(lower, default=0))

    return _Move(widen, move.numbers)


def _moves_over(change: _Change, numbers: tuple[int, ...], *, jointly: bool) -> list[_Move]:
    """Return one move for all these tensors, or one for each."""
    if jointly:
        return [_Move(change, numbers)]
    return [_Move(change, (number,)) for number in numbers]


# The search

_MIN_UNIFORM_BITS = 2
_MAX_BITS = 15
# In the estimated seconds of `CandidateEvaluator.work`.
_WORK_BUDGET = 20.0
# The local search may take this many times the work of the descent before it.
_LOCAL_SEARCH_WORK_RATIO = 3
# An architecture is tried if it starts within this many times the other's cost. Unrolled logic shrinks most.
_MAX_INITIAL_COST_RATIOS = {_Architecture.MAC_ENGINE: 1.5, _Architecture.UNROLLED: 4}
# The shares of the accuracy budget that the uniform start may use. Each leads to another local optimum.
_RESTART_SHARES = (0.4, 1.0, 0.1)
_SINGLE_START_SHARE = 0.75
# The search restarts only if it can afford this many evaluations for each layer, and has used little of its work.
_EVALUATIONS_PER_LAYER_TO_RESTART = 12
_MAX_WORK_SHARE_TO_RESTART = 1 / 8
# No move is taken to add less than this share of the squared risk limit, since smaller differences are noise.
_MIN_ADDED_RISK = 0.004


class _Improvement(NamedTuple):
    """The result of a move, and the cost that it saves for each unit of squared risk that it adds."""

    efficiency: float
    candidate: Candidate


class _PrecisionSearch:
    """Searches for the cheapest candidate whose risk is within the limit.

    Attributes:
        widest: The candidate at the highest precision.
    """

    def __init__(self, calibration: Calibration, evaluator: CandidateEvaluator) -> None:
        self._calibration = calibration
        self._evaluator = evaluator
        kinds = dict(enumerate((node.kind for node in calibration.graph.nodes), 1))
        self._weighted = tuple(number for number, kind in kinds.items() if kind in WEIGHTED_KINDS)
        self._requantised = tuple(number for number, kind in kinds.items() if kind in (*WEIGHTED_KINDS, "sum_pool"))
        self.widest = evaluator.evaluate(self._uniform(_MAX_BITS, prune_dead=False))
        self._best = self.widest
        # If even the widest candidate exceeds the budget, look for one that is hardly worse.
        self._risk_limit = 1.0 if self.widest.risk <= 1 else 1.1 * self.widest.risk
        self._known_risks: dict[Configuration, float] = {}
        self._work_limit = _WORK_BUDGET

    def run(self) -> Candidate:
        """Return the cheapest acceptable candidate that the search comes across."""
        affordable_evaluations = _WORK_BUDGET / self._evaluator.work
        can_restart = affordable_evaluations > _EVALUATIONS_PER_LAYER_TO_RESTART * len(self._requantised)
        # The start must allow a little more risk than the widest candidate has.
        least_initial_risk = min(self._risk_limit, 1.2 * self.widest.risk)
        for share in _RESTART_SHARES if can_restart else (_SINGLE_START_SHARE,):
            self._work_limit = _WORK_BUDGET
            self._search_from(max(share * self._risk_limit, least_initial_risk))
            if self._evaluator.work > _MAX_WORK_SHARE_TO_RESTART * _WORK_BUDGET:
                break
        return self._best

    @property
    def _has_work_left(self) -> bool:
        return self._evaluator.work < self._work_limit

    def _evaluate(self, configuration: Configuration, similar: Candidate | None = None) -> Candidate:
        candidate = self._evaluator.evaluate(configuration, similar)
        if not candidate.classes >= self.widest.classes:
            # No budget allows a class to vanish.
            candidate = replace(candidate, risk=math.inf)
        self._known_risks[configuration] = candidate.risk
        if candidate.risk <= self._risk_limit and candidate.least_cost < self._best.least_cost:
            self._best = candidate
        return candidate

    def _search_from(self, initial_risk: float) -> None:
        """Narrow all layers together until the risk is `initial_risk`, and then one at a time up to the limit."""
        work_before = self._evaluator.work
        # A channel that synthetic samples leave dead may be live on real ones.
        start = self._narrowest_uniform(initial_risk, prune_dead=self._calibration.ranges is None)
        if start is self.widest:
            start = self._narrowest_uniform(initial_risk, prune_dead=False)
        start = self._tune_clipping(start, jointly=True)

        architectures = [
            architecture
            for architecture, max_ratio in _MAX_INITIAL_COST_RATIOS.items()
            if start.costs[architecture] < max_ratio * start.least_cost
        ]
        optima = {}
        for index, architecture in enumerate(architectures):
            work_left = _WORK_BUDGET - self._evaluator.work
            self._work_limit = self._evaluator.work + work_left / (len(architectures) - index)
            joint_moves = list(self._narrowing_moves(architecture, jointly=True))
            candidate = self._descend(start, joint_moves, architecture, initial_risk)
            optima[architecture] = self._local_optimum(candidate, architecture)

        descent_work = self._evaluator.work - work_before
        self._work_limit = min(_WORK_BUDGET, self._evaluator.work + _LOCAL_SEARCH_WORK_RATIO * descent_work)
        cheaper = min(optima, key=lambda architecture: optima[architecture].costs[architecture])
        self._exchange_moves(optima[cheaper], cheaper)

    def _uniform(self, bits: int, *, prune_dead: bool) -> Configuration:
        """Return the configuration with this width everywhere."""
        configuration = []
        for number in range(len(self._calibration.shapes)):
            channels = 0
            if ranking := self._calibration.rankings.get(number):
                channels = ranking.live_count if prune_dead else len(ranking.order)
            configuration.append(LayerPrecision(bits, max_weight=2 ** (bits - 1) - 1, channels=channels))
        return tuple(configuration)

    def _narrowest_uniform(self, risk_limit: float, *, prune_dead: bool) -> Candidate:
        """Bisect for the narrowest uniform width within the limit. Return the widest candidate if there is none."""
        narrowest = self.widest
        low = _MIN_UNIFORM_BITS
        high = _MAX_BITS
        while low < high:
            bits = (low + high) // 2
            candidate = self._evaluate(self._uniform(bits, prune_dead=prune_dead))
            if candidate.risk <= risk_limit:
                narrowest = candidate
                high = bits
            else:
                low = bits + 1
        return narrowest

    def _narrowing_moves(self, architecture: _Architecture, *, jointly: bool) -> Iterator[_Move]:
        """Yield the moves that may lower the cost: for all layers `jointly`, or for each on its own."""
        calibration = self._calibration
        prunable = () if calibration.ranges else tuple(calibration.rankings)
        yield from _moves_over(_narrower_weights, self._weighted, jointly=jointly)
        yield from _moves_over(_fewer_channels, tuple(number for number in prunable if number > 0), jointly=jointly)
        if architecture is _Architecture.UNROLLED:
            yield from _moves_over(_fewer_digits, self._weighted, jointly=jointly)
        has_one_width = jointly or calibration.yields_dense_relu_chain
        yield from _moves_over(_fewer_bits, self._requantised, jointly=has_one_width)
        yield _Move(_fewer_bits, (0,))
        if architecture is _Architecture.MAC_ENGINE and not has_one_width:
            # The MAC units serve all layers, so they shrink only when all the widest layers do.
            yield _Move(_narrower_weights, self._weighted, only_widest="max_weight")
            yield _Move(_fewer_bits, (0, *self._requantised[:-1]), only_widest="bits")
        if 0 in prunable:
            yield _Move(_fewer_channels, (0,))

    def _try_move(
        self, start: Candidate, move: _Move, architecture: _Architecture, risk_limit: float
    ) -> _Improvement | None:
        """Apply a move, and a second time if the first saves nothing. Return None if it fails."""
        configuration = start.configuration
        for _ in range(2):
            moved = move.apply(configuration)
            if moved == configuration or self._known_risks.get(moved, 0) > risk_limit:
                return None
            configuration = moved
            candidate = self._evaluate(configuration, start)
            if candidate.risk > risk_limit:
                return None
            saving = start.costs[architecture] - candidate.costs[architecture]
            if saving > 0:
                # Independent errors add as squares.
                added_risk = max(candidate.risk**2 - start.risk**2, _MIN_ADDED_RISK * risk_limit**2)
                return _Improvement(saving / added_risk, candidate)
        return None

    def _descend(
        self, current: Candidate, moves: Sequence[_Move], architecture: _Architecture, risk_limit: float
    ) -> Candidate:
        """Take the most efficient move again and again, and drop each move when it first fails.

        The greedy choice is lazy: efficiencies change slowly, so only the move that was best last time is tried again.
        """
        queue = [(-math.inf, index) for index in range(len(moves))]
        # The best move that was tried from `current` and not taken. Only one is kept, as it holds all its tensors.
        deferred_index = None
        deferred = None
        while queue and self._has_work_left:
            _, index = heapq.heappop(queue)
            was_deferred = index == deferred_index
            improvement = deferred if was_deferred else self._try_move(current, moves[index], architecture, risk_limit)
            if improvement is None:
                continue
            next_efficiency = -queue[0][0] if queue else 0
            if was_deferred or improvement.efficiency >= next_efficiency / 2:
                current = improvement.candidate
                deferred_index = deferred = None
            elif deferred is None or improvement.efficiency >= deferred.efficiency:
                deferred_index = index
                deferred = improvement
            heapq.heappush(queue, (-improvement.efficiency, index))
        return current

    def _repeat_while_safer(self, current: Candidate, move: _Move) -> Candidate:
        while self._has_work_left:
            configuration = move.apply(current.configuration)
            if configuration == current.configuration or self._known_risks.get(configuration, 0) >= current.risk:
                break
            candidate = self._evaluate(configuration, current)
            if candidate.risk >= current.risk:
                break
            current = candidate
        return current

    def _tune_clipping(self, current: Candidate, *, jointly: bool) -> Candidate:
        """Find the clipping factors with the least risk, for a classifier with real samples.

        Classes change in proportion to the mean error, so a rare large error costs less than its square suggests.
        """
        if self._calibration.graph.output == "numbers" or self._calibration.ranges:
            return current
        hidden = tuple(number for number in self._weighted if number < len(current.configuration) - 1)
        groups = [(0,), hidden] if jointly else [(number,) for number in (0, *hidden)]
        for numbers in groups:
            current = self._repeat_while_safer(current, _Move(_more_clipping, numbers))
            current = self._repeat_while_safer(current, _Move(_less_clipping, numbers))
        return current

    def _local_optimum(self, current: Candidate, architecture: _Architecture) -> Candidate:
        """Alternate between tuning the clipping and narrowing single layers, until neither helps."""
        moves = list(self._narrowing_moves(architecture, jointly=False))
        while True:
            tuned = self._tune_clipping(current, jointly=False)
            improved = self._descend(tuned, moves, architecture, self._risk_limit)
            if improved is current:
                return current
            current = improved

    def _exchange_moves(self, current: Candidate, architecture: _Architecture) -> None:
        """Take each move back in turn, since it may have used budget that several others would use better."""
        moves = list(self._narrowing_moves(architecture, jointly=False))
        failures = 0
        for move in itertools.cycle(moves):
            if failures == len(moves) or not self._has_work_left:
                return
            failures += 1
            widened = _opposite(move, self.widest.configuration).apply(current.configuration)
            if widened == current.configuration:
                continue
            other_moves = [other for other in moves if other != move]
            candidate = self._descend(self._evaluate(widened, current), other_moves, architecture, self._risk_limit)
            if candidate.risk <= self._risk_limit and candidate.costs[architecture] < current.costs[architecture]:
                current = self._local_optimum(candidate, architecture)
                failures = 0


@dataclass(frozen=True)
class PtqResult:
    """The result of a search.

    Attributes:
        within_budget: Whether the estimated loss, with the safety margin, is within the accuracy budget.
        area_um2: The estimated area of the smaller architecture.
    """

    model: Model
    within_budget: bool
    area_um2: float


def quantise(
    graph: Graph,
    samples: FloatArray,
    budget: AccuracyBudget,
    labels: IntArray | None = None,
    ranges: DeclaredRanges | None = None,
    strata: Strata | None = None,
) -> PtqResult:
    """Quantise a float graph whose `output` is set. Raises ModelError if the result passes a limit of the format.

    Args:
        samples: The calibration data, as [sample, element] and in random order.
        labels: The class of each sample, if it is known.
        ranges: The ranges from which the samples were drawn, if they are synthetic.
        strata: The classes by which they were drawn. The budget then holds for balanced accuracy too.
    """
    calibration = Calibration(graph, samples, labels, ranges, strata)
    evaluator = CandidateEvaluator(calibration, budget)
    search = _PrecisionSearch(calibration, evaluator)
    # Ternary weights on integer inputs come through exactly, and narrowing would spoil that.
    has_integer_inputs = ranges is not None and all(ranges.is_integer)
    weights = (tensor.weights for tensor in search.widest.tensors if tensor.weights is not None)
    is_exact = has_integer_inputs and all(np.abs(each).max() <= 1 for each in weights)
    best = search.widest if is_exact else search.run()
    areas = _areas(best.tensors, layer_resources(best.tensors))
    return PtqResult(evaluator.model(best), within_budget=best.risk <= 1, area_um2=min(areas.values()))
