"""Style `serial`: a MAC engine, for networks that are too large to unroll.

`sabinn.rtl.mac` builds the engine. This module counts its resources for the cost model, and chooses the number of MAC
units that the goal and the latency need.
"""

import math
from bisect import bisect_left
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from itertools import takewhile

import numpy as np

from sabinn.network import Model
from sabinn.network.ops import LoweredOp
from sabinn.rtl import cost_model
from sabinn.rtl.core import Core, UnsupportedModelError
from sabinn.rtl.mac import emitter
from sabinn.rtl.mac.engine import MacEngine
from sabinn.rtl.mac.memory import allocate
from sabinn.rtl.mac.requantiser import Requantiser
from sabinn.rtl.mac.schedule import make_schedule
from sabinn.rtl.mac.weights import batch_count
from sabinn.rtl.options import MAX_AUTO_AREA, Goal, Options
from sabinn.rtl.ports import Ports

MAX_CYCLES = 5_000_000
_MAX_PRODUCTS = 20_000_000
_MAX_ACCUMULATOR_BITS = 62
# The per cent of energy, or of time, that one per cent more area must save.
_AREA_EXPONENTS: dict[Goal, float] = {"area": 1.0, "energy": 0.1, "latency": 0.1}
# With the goal `area`, the most area that may be spent to save energy, as a multiple of the least.
_MAX_AREA_RATIO = 1.15
# A latch is written in half a cycle.
_MAX_LATCH_CLOCK_MHZ = 40
_SEQUENCER_ROMS = ("task_rom", "descriptor_rom", "burst_rom", "clamp_rom")


def _stored_weight_count(op: LoweredOp) -> int:
    return int(np.count_nonzero(op.weights)) if op.layer.weights else 0


@dataclass(frozen=True)
class _CostedEngine:
    """A MAC engine with its estimated area in µm², energy in pJ and delay in ns."""

    engine: MacEngine

    @cached_property
    def _datapath(self) -> cost_model.MacDatapath:
        engine = self.engine
        weight_fields = engine.roms["weight_rom"].nets
        multipliers = [net for name, net in engine.roms["scale_rom"].nets.items() if "multiplier" in name]
        return cost_model.MacDatapath(
            weight_bits=tuple(weight_fields[f"magnitude{unit}"].width for unit in range(engine.units)),
            activation_bits=engine.activation.width,
            accumulator_bits=engine.biased_sum.width,
            multiplier_bits=max(net.width if net.high > 1 else 0 for net in multipliers),
            result_bits=engine.result.width,
            is_digit_serial=engine.requantiser.is_digit_serial,
        )

    @property
    def cycles(self) -> int:
        """The engine's cycles in a prediction. With a clock-enable divider, each takes several of the clock's."""
        return self.engine.program.cycles

    @property
    def delay_ns(self) -> float:
        engine = self.engine
        slowest_rom_ns = max(rom.delay_ns for rom in engine.roms.values())
        return self._datapath.delay_ns(slowest_rom_ns, engine.program.address_bits, engine.scaled.width)

    @cached_property
    def layer_areas(self) -> dict[int, float]:
        """The area by layer. Each part of the engine is divided among the layers in proportion to their use of it."""
        engine = self.engine
        roms = engine.roms
        ops = engine.model.ops
        sequencer_area = cost_model.AREA.sequencer + sum(roms[name].area for name in _SEQUENCER_ROMS)
        partial_sum_bits = engine.program.partial_sum_words * engine.biased_sum.width
        memory_bits = sum(bank.bits for bank in engine.memory.banks) + partial_sum_bits

        def buffered_bits(op: LoweredOp) -> int:
            encodings = engine.schedule.encodings
            return sum(engine.memory.capacities[source] * encodings[source].width for source in op.sources)

        parts_and_uses = [
            (self._datapath.area + sequencer_area, [op.product_count for op in ops]),
            (cost_model.AREA.stored_bit * memory_bits, [buffered_bits(op) for op in ops]),
            (roms["weight_rom"].area, [1 + _stored_weight_count(op) for op in ops]),
            (roms["channel_rom"].area + roms["scale_rom"].area, [op.shape[2] for op in ops]),
        ]
        areas = np.zeros(len(ops))
        for area, uses in parts_and_uses:
            areas += area * np.array(uses) / sum(uses)
        return {op.number: area for op, area in zip(ops, areas.tolist(), strict=True)}

    @property
    def area(self) -> float:
        return math.fsum(self.layer_areas.values())

    @property
    def energy(self) -> float:
        engine = self.engine
        ops = engine.model.ops
        reads = clears = drains = 0
        for task in engine.schedule.tasks:
            if op := task.op:
                columns = op.shape[1]
                reads += columns * engine.program.weights.block(task, op).cycles
                clears += columns * batch_count(op, task, engine.units) * engine.units
                drains += columns * len(task.channels)
        activity = cost_model.MacActivity(
            cycles=self.cycles,
            reads=reads,
            products=sum(len(op.indices.taps) * int(np.count_nonzero(op.weights)) for op in ops),
            clears=clears,
            drains=drains,
            requantiser_cycles=sum(math.prod(op.shape) * engine.requantiser.digits(op) for op in ops),
            writes=drains + engine.schedule.sizes[0],
        )
        return self._datapath.energy(activity, engine.roms["weight_rom"].energy)

    def clock_divisor(self, options: Options) -> int:
        """Return the clock cycles that one cycle of the engine takes."""
        return options.settle_cycles or cost_model.settle_cycles(self.delay_ns, options.clock_mhz)


def _useful_unit_counts(model: Model) -> list[int]:
    """Return the numbers of MAC units at which some layer needs fewer batches of channels than with one unit less."""
    counts: set[int] = set()
    for op in model.ops:
        channels_per_group = op.shape[2] // op.indices.taps.shape[1]
        counts.update(math.ceil(channels_per_group / batches) for batches in range(1, channels_per_group + 1))
    return sorted(counts)


def _at_least_doubling(counts: Sequence[int]) -> list[int]:
    kept = [counts[0]]
    for count in counts:
        if count >= 2 * kept[-1]:
            kept.append(count)
    return kept


def _best_unit_count(counts: Sequence[int], engine_with: Callable[[int], _CostedEngine], options: Options) -> int:
    """Return the best of `counts` for the goal, among those that meet the latency, or the greatest if none does."""
    max_cycles = options.latency_us * options.clock_mhz / engine_with(counts[0]).clock_divisor(options)
    first_fast_enough = bisect_left(counts, True, key=lambda units: engine_with(units).cycles <= max_cycles)
    counts = counts[first_fast_enough:] or counts[-1:]
    least_area = engine_with(counts[0]).area
    if least_area > MAX_AUTO_AREA:
        # Each estimate of so large an engine takes seconds.
        counts = _at_least_doubling(counts)
    max_area = _MAX_AREA_RATIO * least_area if options.goal == "area" else max(least_area, MAX_AUTO_AREA)

    def cost(units: int) -> float:
        costed = engine_with(units)
        time_or_energy = costed.cycles if options.goal == "latency" else costed.energy
        return float(time_or_energy * costed.area ** _AREA_EXPONENTS[options.goal])

    return min(takewhile(lambda units: engine_with(units).area <= max_area, counts), key=cost)


def _check_model(model: Model) -> None:
    if model.product_count > _MAX_PRODUCTS:
        raise UnsupportedModelError(f"it makes {model.product_count:,} products, and the limit is {_MAX_PRODUCTS:,}")
    last = model.ops[-1]
    if model.output.kind == "class" and last.layer.kind == "concat" and last.shape[1] > 1:
        raise UnsupportedModelError("its scores would come out of order; flatten the sources of the last concatenation")


def _choose_engine(model: Model, options: Options) -> _CostedEngine:
    ports = Ports.of(model, "serial", options.interface)
    schedule = make_schedule(model, ports.streams)
    memory = allocate(model, schedule, ports.streams)
    requantiser = Requantiser.of(model, at_once=options.goal == "latency")

    @cache
    def engine_with(units: int) -> _CostedEngine:
        return _CostedEngine(MacEngine(ports, schedule, memory, requantiser, units))

    counts = _useful_unit_counts(model)
    if options.serial_units:
        return engine_with(min(options.serial_units, counts[-1]))
    # For a small dense network, asking for this style by name means asking for the smallest engine.
    if options.style == "serial" and options.goal == "area" and model.default_interface == "parallel":
        return engine_with(1)
    return engine_with(_best_unit_count(counts, engine_with, options))


def generate(model: Model, options: Options) -> list[Core]:
    """Return the MAC engine. Raises UnsupportedModelError if the network is too large or too slow."""
    _check_model(model)
    costed = _choose_engine(model, options)
    engine = costed.engine
    clock_divisor = costed.clock_divisor(options)
    latency = costed.cycles * clock_divisor
    if latency > MAX_CYCLES:
        message = f"it would take {latency:,} cycles, and the limit is {MAX_CYCLES:,}; raise serial_units"
        raise UnsupportedModelError(message)
    if engine.biased_sum.width > _MAX_ACCUMULATOR_BITS:
        raise UnsupportedModelError(f"its sums take over {_MAX_ACCUMULATOR_BITS} bits")

    words = sum(bank.words for bank in engine.memory.banks) + engine.program.partial_sum_words
    units = "unit" if engine.units == 1 else "units"
    summary = (
        f"The network runs on {engine.units} multiply-accumulate {units} in {latency:,} cycles, "
        f"and keeps {words:,} values at a time."
    )
    allows_latches = clock_divisor == 1 and options.clock_mhz <= _MAX_LATCH_CLOCK_MHZ
    core = Core(
        model=model,
        style="serial",
        form=f"{engine.units}-unit",
        files=emitter.verilog_files(engine, clock_divisor, summary, latches=allows_latches),
        latency_cycles=latency,
        settle_cycles=clock_divisor,
        delay_ns=costed.delay_ns,
        estimated_area=costed.area,
        summary=summary,
        layer_areas=costed.layer_areas,
        estimated_energy=costed.energy,
        interface=options.interface,
    )
    return [core]
