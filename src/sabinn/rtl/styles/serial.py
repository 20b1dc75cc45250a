"""For networks too large to unroll: the folded engine, with as many units as its goal and its latency need."""

import math
from bisect import bisect_left
from collections.abc import Callable, Sequence
from functools import cache
from itertools import takewhile

from sabinn.network import Model
from sabinn.rtl import cost
from sabinn.rtl.core import Core, UnsuitedError
from sabinn.rtl.mac import text
from sabinn.rtl.mac.engine import Engine
from sabinn.rtl.mac.estimates import Estimates
from sabinn.rtl.mac.memory import allocate
from sabinn.rtl.mac.scaling import Scaler
from sabinn.rtl.mac.schedule import make_schedule
from sabinn.rtl.options import LARGEST_AREA, Goal, Options
from sabinn.rtl.ports import Ports

MOST_CYCLES, _MOST_PRODUCTS, _WIDEST_SUM = 5_000_000, 20_000_000, 62
# The per cent of energy, or of time, that a per cent more area must save; and the most area, against the least.
_WORTH: dict[Goal, float] = {"area": 1.0, "energy": 0.1, "latency": 0.1}
_NEARLY_LEAST = 1.15
# A latch is written in half a cycle.
_FASTEST_LATCHES_MHZ = 40


def _unit_counts(model: Model) -> list[int]:
    """Those that need fewer batches of some layer's channels than one unit less would."""
    members = {step.shape[2] // step.wiring.taps.shape[1] for step in model.steps}
    return sorted({math.ceil(count / batches) for count in members for batches in range(1, count + 1)})


def _pace(estimates: Estimates, options: Options) -> int:
    return options.settle_cycles or cost.settle_cycles(estimates.delay_ns, options.clock_mhz)


def _doubling(counts: Sequence[int]) -> list[int]:
    kept = [counts[0]]
    for count in counts:
        if count >= 2 * kept[-1]:
            kept.append(count)
    return kept


def _best_units(counts: Sequence[int], estimated: Callable[[int], Estimates], options: Options) -> int:
    """Of those that meet the latency; or the most, if none does."""
    allowed = options.latency_us * options.clock_mhz / _pace(estimated(counts[0]), options)
    fewest = bisect_left(counts, True, key=lambda units: estimated(units).engine.program.cycles <= allowed)
    timely = counts[min(fewest, len(counts) - 1) :]
    least = estimated(timely[0]).area
    if least > LARGEST_AREA:
        # Each estimate of so large an engine takes seconds, so the units at least double from one to the next.
        timely = _doubling(timely)
    most = _NEARLY_LEAST * least if options.goal == "area" else max(least, LARGEST_AREA)

    def price(units: int) -> float:
        own = estimated(units)
        return float(
            (own.engine.program.cycles if options.goal == "latency" else own.energy) * own.area ** _WORTH[options.goal]
        )

    return min(takewhile(lambda units: estimated(units).area <= most, timely), key=price)


def generate(model: Model, options: Options) -> list[Core]:
    if model.product_count > _MOST_PRODUCTS:
        raise UnsuitedError(f"it makes {model.product_count:,} products, and the limit is {_MOST_PRODUCTS:,}")
    last, ports = model.steps[-1], Ports.of(model, "serial", options.interface)
    if model.output.kind == "class" and last.layer.kind == "concat" and last.shape[1] > 1:
        raise UnsuitedError("its scores would come out of order; flatten the sources of the last concatenation")
    schedule, counts = make_schedule(model, ports.streams), _unit_counts(model)
    memory, scaler = allocate(model, schedule, ports.streams), Scaler.of(model, at_once=options.goal == "latency")
    estimated = cache(lambda units: Estimates(Engine(ports, schedule, memory, scaler, units)))
    if options.serial_units or (
        options.style == "serial" and model.default_interface == "parallel" and options.goal == "area"
    ):
        units = min(options.serial_units or 1, counts[-1])
    else:
        units = _best_units(counts, estimated, options)
    own = estimated(units)
    engine, pace = own.engine, _pace(own, options)
    if (latency := engine.program.cycles * pace) > MOST_CYCLES:
        raise UnsuitedError(f"it would take {latency:,} cycles, and the limit is {MOST_CYCLES:,}; raise serial_units")
    if engine.total.width > _WIDEST_SUM:
        raise UnsuitedError(f"its sums take over {_WIDEST_SUM} bits")
    words = sum(bank.words for bank in memory.banks) + engine.program.running
    summary = f"The network runs on {units} multiply-accumulate unit{'s' * (units > 1)} in {latency:,} cycles, "
    summary += f"and keeps {words:,} values at a time."
    files = text.verilog_files(engine, pace, summary, latches=pace == 1 and options.clock_mhz <= _FASTEST_LATCHES_MHZ)
    figures = own.delay_ns, own.area, summary, own.layer_areas, own.energy
    return [Core(model, "serial", f"{units}-unit", files, latency, pace, *figures, interface=options.interface)]
