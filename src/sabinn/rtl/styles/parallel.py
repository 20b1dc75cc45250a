"""Style `parallel`: the unrolled core, in which every neuron has adders of its own and there is no multiplier."""

from collections import Counter
from collections.abc import Mapping, Sequence
from itertools import pairwise

import numpy as np

from sabinn.network import Model
from sabinn.network.ops import LoweredOp
from sabinn.rtl import activation, cost_model, graph
from sabinn.rtl.adders.csd import digit_count
from sabinn.rtl.adders.weighted_sums import AffineForm, build_sums
from sabinn.rtl.core import Core, UnsupportedModelError, combinational_core
from sabinn.rtl.graph import Net
from sabinn.rtl.options import Options
from sabinn.rtl.pruning import Neuron, PrunedNetwork, Source, prune
from sabinn.rtl.ranges import NetRanges

# A term is one shifted operand of a sum. This many take about 8 mm² before CSE.
MAX_TERMS = 25_000
# Pruning may bring a network under the limit, but takes too long on one that is far above it.
_MAX_TERMS_BEFORE_PRUNING = 10 * MAX_TERMS
# Merging a linear neuron into the next layer multiplies their weights. Past this size it cannot pay.
_MAX_MERGED_WEIGHT = 256
# The work of the CSE local search: the most for one subexpression, and a total that takes a few seconds.
_MAX_CSE_EFFORT = 3000
_TOTAL_CSE_WORK = 4_000_000


def _term_count(op: LoweredOp) -> int:
    """Return the number of terms that an op adds up, before pruning and CSE."""
    weights, counts = np.unique(op.weights, return_counts=True)
    constants = Counter(dict(zip(weights.tolist(), counts.tolist(), strict=True)))
    constants.update(multiplier for scale in op.scales for multiplier in scale.multiplier if multiplier > 1)
    position_count = len(op.indices.taps)
    return position_count * sum(count * digit_count(constant) for constant, count in constants.items())


def quick_area(model: Model) -> float:
    """Estimate the area of the unrolled core in µm², without building it."""
    areas = []
    for op in model.ops:
        low, high = op.source_bounds
        operand_bits = graph.width_of(int(low.min()), int(high.max()))
        areas.append(cost_model.unrolled_sum_area(_term_count(op), operand_bits))
    return sum(areas)


def _affine(net: Net, factor: int = 1, offset: int = 0) -> AffineForm:
    """Return factor × net + offset."""
    if net.fixed or not factor:
        return AffineForm({}, factor * net.low + offset)
    return AffineForm({net: factor}, offset)


class _Unroller:
    """Builds the graph of a pruned network, one op after another.

    It holds each neuron's output as an affine form of nets, so that linear parts merge into the next layer's weights.
    """

    def __init__(self, model: Model, inputs: list[Net], cse_effort: int) -> None:
        self._model = model
        self._cse_effort = cse_effort
        self._ranges = NetRanges(model, inputs)
        self._outputs = {net.name: AffineForm({net: 1}, 0) for net in inputs}
        self._output_nets: dict[str, Net] = {}

    def build(self, network: PrunedNetwork, *, merge_linear: bool) -> list[Net]:
        """Return a net for each output data port. With `merge_linear`, linear neurons get no hardware of their own."""
        for neurons in network.hidden:
            remaining = self._merge_linear(neurons) if merge_linear else neurons
            if remaining:
                self._build_neurons(remaining)

        kind = self._model.output.kind
        score = network.last[0]
        least, greatest = score.op.clip
        activation_keeps_sign = score.is_shifted_sum and least < 0 <= greatest
        if kind == "sign" and activation_keeps_sign:
            return [graph.at_least("is_class1", self._build_accumulations([score])[score.name], 0)]
        self._build_neurons(network.last)
        outputs = [self._net_of(neuron.name) for neuron in network.last]
        if kind == "sign":
            return [graph.at_least("is_class1", outputs[0], 0)]
        if kind == "class":
            return [graph.maximum("score", outputs).position]
        return outputs

    def _sum_form(self, neuron: Neuron) -> AffineForm:
        """Return a neuron's weighted sum in terms of nets."""
        weights = Counter[Net]()
        bias = neuron.bias
        for source, weight in neuron.weights.items():
            form = self._outputs[source]
            weights.update({net: weight * factor for net, factor in form.weights.items()})
            bias += weight * form.constant
        return AffineForm({net: weight for net, weight in weights.items() if weight}, bias)

    def _merge_linear(self, neurons: Sequence[Neuron]) -> list[Neuron]:
        """Let the next layer read the terms of linear neurons directly, and return the neurons that need hardware."""
        remaining = []
        for neuron in neurons:
            form = self._sum_form(neuron)
            if neuron.is_linear and all(abs(weight) <= _MAX_MERGED_WEIGHT for weight in form.weights.values()):
                self._outputs[neuron.name] = form
            else:
                remaining.append(neuron)
        return remaining

    def _build_sums(
        self,
        prefix: str,
        forms: Mapping[str, AffineForm],
        known_ranges: Mapping[str, tuple[int, int]] | None = None,
        *,
        feeds_clip: bool = False,
    ) -> dict[str, Net]:
        """Return a net for each named sum. `known_ranges` bound some of them, with their constants."""

        def range_of(name: str, weights: Mapping[Net, int]) -> tuple[int, int]:
            low, high = self._ranges.range_of_sum(weights)
            if not known_ranges or name not in known_ranges:
                return low, high
            known_low, known_high = known_ranges[name]
            constant = forms[name].constant
            return max(low, known_low - constant), min(high, known_high - constant)

        sums = build_sums(prefix, forms, range_of, self._cse_effort, feeds_clip=feeds_clip)
        for name, net in sums.items():
            self._ranges.record_sum(net, forms[name].weights, forms[name].constant)
        return sums

    def _net_of(self, source: Source) -> Net:
        """Return an input's or a neuron's output as one net, for a reader that cannot take an affine form."""
        if isinstance(source, int):
            return graph.constant(source)
        if source not in self._output_nets:
            name = f"{source}_value"
            self._output_nets[source] = self._build_sums(name, {name: self._outputs[source]})[name]
        return self._output_nets[source]

    def _build_accumulations(self, neurons: Sequence[Neuron]) -> dict[str, Net]:
        """Return the weighted sum, or the maximum, of each neuron of one op."""
        op = neurons[0].op
        if op.is_max_pool:
            maxima = {}
            for neuron in neurons:
                operands = [self._net_of(source) for source in neuron.max_operands]
                maxima[neuron.name] = graph.maximum(neuron.name, operands).value
            for neuron in neurons:
                maxima[neuron.name].restrict(*neuron.sum_range)
            return maxima
        forms = {neuron.name: self._sum_form(neuron) for neuron in neurons}
        known_ranges = {neuron.name: neuron.sum_range for neuron in neurons}
        feeds_clip = not op.scales and neurons[0].reaches_clip
        return self._build_sums(f"layer{op.number}", forms, known_ranges, feeds_clip=feeds_clip)

    def _build_scaling(self, neuron: Neuron, accumulation: Net) -> Net:
        """Return the sum times its multiplier, plus its offset. A leaky ReLU selects between two such by the sign."""
        if not neuron.scales:
            return accumulation
        prefix = f"{neuron.name}_scale"
        forms = {
            f"{prefix}{number}": _affine(accumulation, multiplier, offset)
            for number, (multiplier, offset) in enumerate(neuron.scales)
        }
        scaled = list(self._build_sums(prefix, forms, feeds_clip=neuron.reaches_clip).values())
        if len(scaled) == 1:
            return scaled[0]
        is_non_negative = graph.at_least(f"{neuron.name}_non_negative", accumulation, 0)
        return graph.select(f"{neuron.name}_scaled", is_non_negative, 0, if_one=scaled[0], if_zero=scaled[1])

    def _build_neurons(self, neurons: Sequence[Neuron]) -> None:
        """Build neurons of one op, and record their outputs."""
        accumulations = self._build_accumulations(neurons)
        for neuron in neurons:
            scaled = self._build_scaling(neuron, accumulations[neuron.name])
            clipped = activation.shift_and_clip(neuron.name, neuron.op, scaled)
            entries = activation.reachable_entries(neuron.op, clipped)
            slopes = {after - before for before, after in pairwise(entries)}
            if len(slopes) == 1:
                # A linear table, such as that of a sign activation, merges into the next layer's weights.
                (slope,) = slopes
                output = _affine(clipped, slope, entries[0] - slope * clipped.low)
            elif entries:
                output = _affine(graph.table(neuron.name, clipped, entries))
            else:
                output = _affine(clipped)
            self._outputs[neuron.name] = output


def _too_many_terms(term_count: int) -> UnsupportedModelError:
    return UnsupportedModelError(f"it would add up {term_count:,} terms, and the limit is {MAX_TERMS:,}")


def generate(model: Model, options: Options) -> list[Core]:
    """Return the unrolled core. Raises UnsupportedModelError if the network is too large."""
    term_count = sum(map(_term_count, model.ops))
    if term_count > _MAX_TERMS_BEFORE_PRUNING:
        raise _too_many_terms(term_count)
    network = prune(model)
    hidden = [neuron for neurons in network.hidden for neuron in neurons]
    term_count = sum(digit_count(weight) for neuron in hidden for weight in neuron.weights.values())
    term_count += sum(len(neuron.max_operands) for neuron in hidden)
    if term_count > MAX_TERMS:
        raise _too_many_terms(term_count)

    inputs = graph.clamped_inputs(model)
    cse_effort = min(_MAX_CSE_EFFORT, _TOTAL_CSE_WORK // (term_count + 1))
    linear_count = sum(neuron.is_linear for neuron in hidden)
    variants = [_Unroller(model, inputs, cse_effort).build(network, merge_linear=False)]
    if linear_count:
        variants.append(_Unroller(model, inputs, cse_effort).build(network, merge_linear=True))
    outputs = min(variants, key=lambda nets: cost_model.graph_area(inputs, nets))

    summary = f"The network unrolled into {cost_model.full_adder_count(outputs):,} full adders, for {network.summary}"
    summary += f", of which {linear_count} are linear." if linear_count else "."
    return [combinational_core(model, options, "parallel", inputs, outputs, summary)]
