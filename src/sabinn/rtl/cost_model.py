"""The cost model: estimates of area, energy and delay for every choice that is made before synthesis.

The tables `AREA`, `ENERGY` and `DELAY` hold all unit costs, for the sky130 high-density cells. The functions apply them
to a graph of nets, to a MAC engine, to a network that is not built yet, and to a spiking layer. Callers only count
resources.
"""

import math
import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

from sabinn.rtl import graph
from sabinn.rtl.graph import Bit, Net


@dataclass(frozen=True)
class _AreaTable:
    """Unit areas in µm²."""

    inverter: float = 3.75
    gate: float = 4.5
    multiplexer: float = 6.75
    xor: float = 8.75
    half_adder: float = 12.5
    full_adder: float = 20.0
    # A full adder with the gate for its partial product.
    multiplier_cell: float = 23.0
    # Inverting gates are the smallest, so each bit of a clip costs less when it is given the inverse of its operand.
    saved_by_inverted_clip: float = 2.5
    # A flip-flop, or a latch with its share of the read multiplexer.
    stored_bit: float = 22.0
    # A flip-flop with its share of the input clamp.
    input_register_bit: float = 30.0
    # A flip-flop with its adder and multiplexers.
    accumulator_bit: float = 62.0
    table_bit: float = 1.0
    sequencer: float = 1500.0
    # A bit of a spiking neuron's potential, with its register and adders.
    potential_bit: float = 60.0
    # A pending spike with its share of the priority encoder.
    pending_spike: float = 45.0
    spiking_weight_bit: float = 1.5


@dataclass(frozen=True)
class _EnergyTable:
    """Unit energies in pJ."""

    # For each µm² of combinational logic in a prediction, and for each ns of depth in addition, as glitches multiply.
    logic_per_um2: float = 0.0035
    glitches_per_um2_ns: float = 0.00009
    # For each µm² of a spiking layer, in a cycle in which it is clocked.
    clocked_per_um2: float = 0.006
    # In a MAC engine: any cycle, a read or write of an activation, and a bit's or cell's part in one product.
    cycle: float = 0.8
    read: float = 1.5
    write: float = 3.0
    accumulator_bit: float = 0.11
    multiplier_cell: float = 0.045


@dataclass(frozen=True)
class _DelayTable:
    """Unit delays in ns, in the slow corner and with wires."""

    gate: float = 0.5
    carry: float = 0.95
    # The buffers that take a select signal to every bit of a word.
    fan_out: float = 1.6
    # What a path spends outside its arithmetic, in each style.
    combinational_overhead: float = 4.0
    mac_overhead: float = 8.0
    spiking_overhead: float = 3.0
    spiking_per_bit: float = 1.0


AREA = _AreaTable()
ENERGY = _EnergyTable()
DELAY = _DelayTable()

# The timing constraints leave the rest of the last cycle to the logic outside the core.
_USABLE_PART_OF_CYCLE = 0.8
_ADDERS_LEFT_AFTER_CSE = 0.65
_TYPICAL_FIRING_RATE = 0.25
_TYPICAL_MAC_UNITS = 4
_ADDITIONS = ("add", "subtract")
# The number of varying bits that meet in a column of an adder.
_HALF_ADDER_INPUTS = 2
_FULL_ADDER_INPUTS = 3


def settle_cycles(delay_ns: float, clock_mhz: float) -> int:
    """Return the clock cycles that a path with this delay needs."""
    return math.ceil(delay_ns * clock_mhz / 1000 + 1 - _USABLE_PART_OF_CYCLE)


# Combinational logic


def unrolled_sum_area(term_count: int, operand_bits: int) -> float:
    """Return the area of the adders for so many shifted operands, without building them."""
    return _ADDERS_LEFT_AFTER_CSE * AREA.full_adder * term_count * operand_bits


def adders(outputs: Sequence[Net]) -> list[Net]:
    """Return the additions and subtractions on which `outputs` depend."""
    return [net for net in graph.topological_order(outputs) if net.operation in _ADDITIONS]


def _operand_columns(adder: Net) -> list[tuple[Bit, Bit]]:
    a, b = (graph.bits_of(source, adder.width) for source in adder.sources)
    return list(zip(a, b, strict=True))


def _column_input_counts(adder: Net) -> list[int]:
    """Return the number of varying bits that meet in each column of an adder, the carry included."""
    counts: list[int] = []
    has_carry = False
    for a, b in _operand_columns(adder):
        if a == b and not counts:
            # This column only feeds in the carry.
            counts.append(1)
            has_carry = not a.net.fixed
            continue
        count = [not a.net.fixed, not b.net.fixed, has_carry].count(True)
        counts.append(count)
        has_carry = count > 1 or (count == 1 and graph.ONE in (a, b))
    return counts


def full_adder_count(outputs: Sequence[Net]) -> int:
    """Return the number of full adders in a graph. The top column of an adder has no carry out, and is not one."""
    return sum(_column_input_counts(adder)[:-1].count(_FULL_ADDER_INPUTS) for adder in adders(outputs))


def adder_area(adder: Net) -> float:
    """Return the area of one addition or subtraction."""
    *counts, top_count = _column_input_counts(adder)
    area = AREA.full_adder * counts.count(_FULL_ADDER_INPUTS)
    area += AREA.half_adder * counts.count(_HALF_ADDER_INPUTS)
    area += AREA.xor * max(0, top_count - 1)
    if adder.operation == "subtract":
        area += AREA.inverter * min(0 if source.fixed else source.width for source in adder.sources)
    return area


def _operation_area(net: Net) -> float:
    match net.operation:
        case "add" | "subtract":
            return adder_area(net)
        case "table":
            return AREA.table_bit * net.width * len(net.parameters)
        case "clip" | "at_least":
            return AREA.gate * net.sources[0].width
        case "select":
            return AREA.multiplexer * net.width
        case "and" | "or" | "xor":
            return AREA.gate * len(net.sources) / 2
    return 0


def _net_areas(outputs: Sequence[Net]) -> dict[Net, float]:
    """Return the area of each net of a graph. An inverter counts for the first net that needs it."""
    areas = {}
    inverters: set[Bit] = set()
    for net in graph.topological_order(outputs):
        new_inverters = graph.inverted_bits([net]) - inverters
        areas[net] = _operation_area(net) + AREA.inverter * len(new_inverters)
        inverters |= new_inverters
    return areas


def graph_area(inputs: Sequence[Net], outputs: Sequence[Net]) -> float:
    """Return the area of a graph with its input registers."""
    return AREA.input_register_bit * sum(net.width for net in inputs) + sum(_net_areas(outputs).values())


def graph_area_by_layer(outputs: Sequence[Net]) -> dict[int, float]:
    """Return the area of each layer, by its number. A net belongs to the layer that its name starts with."""
    areas = defaultdict[int, float](float)
    for net, area in _net_areas(outputs).items():
        if layer := re.match(r"layer(\d+)", net.name):
            areas[int(layer[1])] += area
    return dict(areas)


_ArrivalTimes = dict[Net, list[float]]


def _arrival_of(bit: Bit, arrivals: _ArrivalTimes) -> float:
    if bit.net.fixed:
        return 0.0
    return arrivals[bit.net][min(bit.place, bit.net.width - 1)]


def _adder_arrivals(adder: Net, arrivals: _ArrivalTimes) -> list[float]:
    column_delays = {_HALF_ADDER_INPUTS: DELAY.gate, _FULL_ADDER_INPUTS: DELAY.carry}
    times = []
    time = 0.0
    for (a, b), input_count in zip(_operand_columns(adder), _column_input_counts(adder), strict=True):
        time = max(time, _arrival_of(a, arrivals), _arrival_of(b, arrivals)) + column_delays.get(input_count, 0)
        times.append(time)
    return times


def _net_arrivals(net: Net, arrivals: _ArrivalTimes) -> list[float]:
    """Return when each bit of a net settles, given the arrival times of its sources."""
    if net.operation in _ADDITIONS:
        return _adder_arrivals(net, arrivals)
    if net.operation == "concatenate":
        bits = graph.bits_of(net, net.width)
        return [_arrival_of(bit, arrivals) + (DELAY.gate if bit.inverted else 0) for bit in bits]
    if net.operation == "shift_left":
        bits = [Bit(net.sources[0], max(0, place - net.parameters[0])) for place in range(net.width)]
        return [_arrival_of(bit, arrivals) for bit in bits]
    if not net.sources:
        return [0.0] * net.width
    operand_bits = net.sources[0].width
    gate_levels = {"table": operand_bits, "at_least": operand_bits / 2}.get(net.operation, 0.5)
    time = max(max(arrivals[source]) for source in net.sources) + DELAY.gate * gate_levels
    if net.width > 1:
        time += DELAY.fan_out
    return [time] * net.width


def _arrival_times(outputs: Sequence[Net]) -> _ArrivalTimes:
    """Return when each bit of each net settles. Times are per bit, since chained adders ripple side by side."""
    arrivals: _ArrivalTimes = {}
    for net in graph.topological_order(outputs):
        arrivals[net] = _net_arrivals(net, arrivals)
    return arrivals


def graph_delay_ns(outputs: Sequence[Net]) -> float:
    """Return the critical path from the input registers to the core's outputs."""
    arrivals = _arrival_times(outputs)
    return max(max(arrivals[output]) for output in outputs) + DELAY.combinational_overhead


def graph_energy(inputs: Sequence[Net], outputs: Sequence[Net]) -> float:
    """Return the energy of one prediction."""
    arrivals = _arrival_times(outputs)
    area_times_depth = sum(area * sum(arrivals[net]) / net.width for net, area in _net_areas(outputs).items())
    return ENERGY.logic_per_um2 * graph_area(inputs, outputs) + ENERGY.glitches_per_um2_ns * area_times_depth


# The MAC engine


def rom_area(information_bits: float) -> float:
    """Return the area of a ROM that is built of logic. A large one shares more gates, so it costs less for a bit."""
    return 1.25 * math.pow(information_bits, 0.945)


def rom_read_energy(information_bits: float, word_bits: int) -> float:
    """Return the energy of one read of a ROM whose address counts up."""
    return 0.085 * word_bits + 0.004 * math.sqrt(information_bits)


def rom_delay_ns(information_bits: float) -> float:
    """Return the access time of a ROM. Its gates build on each other, up to a depth that synthesis limits."""
    return min(34.0, 1 + 0.37 * math.sqrt(information_bits))


@dataclass(frozen=True)
class MacActivity:
    """How often each thing happens in one prediction of a MAC engine.

    Attributes:
        reads: Reads of an activation, each with a word of the weight ROM.
        products: Multiplications by a weight that is not 0.
        clears: Initialisations of an accumulator.
        drains: Transfers of an accumulator to the requantiser.
        requantiser_cycles: Cycles in which the requantiser multiplies.
        writes: Writes of an input or an activation.
    """

    cycles: float
    reads: float
    products: float
    clears: float
    drains: float
    requantiser_cycles: float
    writes: float


@dataclass(frozen=True)
class MacDatapath:
    """The widths of a MAC engine's arithmetic.

    Attributes:
        weight_bits: The width of the weights' magnitudes, for each MAC unit.
        multiplier_bits: The bits of its multiplier that the requantiser takes in a cycle, or 0 if it only shifts.
        is_digit_serial: Whether the requantiser takes several cycles for some value.
    """

    weight_bits: tuple[int, ...]
    activation_bits: int
    accumulator_bits: int
    multiplier_bits: int
    result_bits: int
    is_digit_serial: bool = False

    @property
    def area(self) -> float:
        """The area of the MAC units and the requantiser."""
        per_weight_bit = AREA.stored_bit + AREA.multiplier_cell * self.activation_bits
        accumulator = AREA.accumulator_bit * self.accumulator_bits
        units = sum(bits * per_weight_bit + accumulator for bits in self.weight_bits)
        # Adding the offset and shifting cost about as much as two more rows of the multiplier.
        requantiser = AREA.multiplier_cell * (2 + self.multiplier_bits) * self.accumulator_bits
        return units + requantiser + AREA.accumulator_bit * self.result_bits

    def energy(self, activity: MacActivity, weight_read_energy: float) -> float:
        """Return the energy of a prediction, given that of one read of the weight ROM."""
        addition = ENERGY.accumulator_bit * self.accumulator_bits
        product = addition + ENERGY.multiplier_cell * self.activation_bits * max(self.weight_bits)
        requantisation = 2 * ENERGY.multiplier_cell * self.multiplier_bits * self.accumulator_bits
        if self.is_digit_serial:
            requantisation += addition
        return float(
            ENERGY.cycle * activity.cycles
            + (ENERGY.read + weight_read_energy) * activity.reads
            + product * activity.products
            + addition / 2 * activity.clears
            + addition * activity.drains
            + requantisation * activity.requantiser_cycles
            + ENERGY.write * activity.writes
        )

    def delay_ns(self, slowest_rom_ns: float, address_bits: int, scaled_bits: int) -> float:
        """Return the longest of the three stages: read, multiply-accumulate, and requantise to `scaled_bits`."""
        read = slowest_rom_ns + DELAY.carry * address_bits
        accumulate = DELAY.carry * (self.accumulator_bits + max(self.weight_bits))
        requantise = DELAY.carry * (scaled_bits + self.multiplier_bits // 2) + DELAY.gate * self.result_bits
        return DELAY.mac_overhead + max(read, accumulate, requantise)


# Networks that are not built yet


@dataclass(frozen=True)
class LayerResources:
    """What one layer needs, as far as that is known before it is scheduled or its adders are built.

    Attributes:
        value_count: The number of its output values.
        product_count: Its products by a weight that is not 0, or the values that it pools.
        term_count: The shifted operands of all its sums: a term for each CSD digit of each product.
        weight_count: The weights that it stores.
        weight_bits: The width of their magnitudes.
        multiplier_bits: The width of its requantiser's multiplier, or 0 if it only shifts.
        multiplier_term_count: The terms of that multiplier, for all values.
        table_bits: The size of its activation's lookup table.
        buffer_bits: The memory that a MAC engine needs for its inputs or its partial sums.
    """

    value_count: int
    product_count: int
    term_count: int
    weight_count: int
    weight_bits: int
    activation_bits: int
    accumulator_bits: int
    multiplier_bits: int
    multiplier_term_count: int
    table_bits: int
    buffer_bits: int


def _shared_datapath(layers: Sequence[LayerResources]) -> MacDatapath:
    """Return the datapath with one MAC unit that is wide enough for all these layers."""
    activation_bits = max((layer.activation_bits for layer in layers), default=1)
    return MacDatapath(
        weight_bits=(max((layer.weight_bits for layer in layers), default=1),),
        activation_bits=activation_bits,
        accumulator_bits=max((layer.accumulator_bits for layer in layers), default=0),
        multiplier_bits=max((layer.multiplier_bits for layer in layers), default=0),
        result_bits=activation_bits,
    )


def unrolled_network_area(input_bits: int, layers: Sequence[LayerResources]) -> float:
    """Return the area of an unrolled core. `input_bits` counts all its inputs together."""
    area = AREA.input_register_bit * input_bits
    for layer in layers:
        area += unrolled_sum_area(layer.term_count, layer.activation_bits)
        area += unrolled_sum_area(layer.multiplier_term_count, layer.accumulator_bits)
        clip_and_table = AREA.gate * layer.accumulator_bits + AREA.table_bit * layer.table_bits
        area += clip_and_table * layer.value_count
    return area


def mac_network_area(layers: Sequence[LayerResources]) -> float:
    """Return the area of a MAC engine with one MAC unit."""
    signed_weight_bits = sum(layer.weight_count * (layer.weight_bits + 1) for layer in layers)
    buffers = AREA.stored_bit * sum(layer.buffer_bits for layer in layers)
    tables = AREA.table_bit * sum(layer.table_bits for layer in layers)
    return AREA.sequencer + _shared_datapath(layers).area + rom_area(signed_weight_bits) + buffers + tables


def network_energy(input_count: int, layers: Sequence[LayerResources]) -> float:
    """Return the energy of a prediction on a MAC engine, in which each layer switches only the bits that it uses."""
    energy = ENERGY.write * input_count
    for layer in layers:
        values = layer.value_count
        reads = layer.product_count / _TYPICAL_MAC_UNITS
        activity = MacActivity(
            cycles=reads + values,
            reads=reads,
            products=layer.product_count,
            clears=values,
            drains=values,
            requantiser_cycles=values,
            writes=values,
        )
        word_bits = layer.weight_bits + 1
        weight_read_energy = rom_read_energy(layer.weight_count * word_bits, _TYPICAL_MAC_UNITS * word_bits)
        energy += _shared_datapath([layer]).energy(activity, weight_read_energy)
    return energy


# Spiking layers


def spiking_layer_area(potential_bits: int, source_count: int, weight_bits: int) -> float:
    """Return the area of a layer, given the bits of all its potentials and of all its non-zero weights."""
    potentials = AREA.potential_bit * potential_bits
    return potentials + AREA.pending_spike * source_count + AREA.spiking_weight_bit * weight_bits


def spiking_energy(time_steps: int, areas: Sequence[float], source_counts: Sequence[int]) -> float:
    """Return the energy of a prediction. In a time step, a layer is clocked for each spike, and once more to fire."""
    layers = zip(areas, source_counts, strict=True)
    clocked_area = sum(area * (1 + _TYPICAL_FIRING_RATE * source_count) for area, source_count in layers)
    return ENERGY.clocked_per_um2 * time_steps * clocked_area


def spiking_delay_ns(path_bits: int) -> float:
    """Return the critical path of a layer, given the bits of a row's address and of a potential together."""
    return DELAY.spiking_overhead + DELAY.spiking_per_bit * path_bits
