"""For networks too large to unroll: the folded engine, with as many units as the latency needs."""

import math
from collections.abc import Callable, Sequence
from functools import cache, partial

from sabinn.compiler.rtl import cost
from sabinn.compiler.rtl.core import Core, UnsuitedError
from sabinn.compiler.rtl.folded import text
from sabinn.compiler.rtl.folded.engine import Engine
from sabinn.compiler.rtl.folded.memory import allocate
from sabinn.compiler.rtl.folded.program import cycles
from sabinn.compiler.rtl.folded.schedule import make_schedule
from sabinn.compiler.rtl.options import Options
from sabinn.compiler.rtl.ports import Ports
from sabinn.network import Model

MOST_CYCLES, _MOST_PRODUCTS, _WIDEST_SUM = 5_000_000, 20_000_000, 62
# With no latency target, units are added while they cost no more than this share of the least area.
_CHEAP = 0.03


def _unit_counts(model: Model) -> list[int]:
    """Those that need fewer batches of some layer's channels than one unit less would."""
    members = {step.shape[2] // step.wiring.taps.shape[1] for step in model.steps}
    return sorted({math.ceil(count / batches) for count in members for batches in range(1, count + 1)})


def _pace(engine: Engine, options: Options) -> int:
    return options.settle_cycles or cost.settle_cycles(engine.delay_ns, options.clock_mhz)


def _cheap_units(counts: Sequence[int], engine: Callable[[int], Engine]) -> int:
    """The most that cost next to nothing, and that still save a tenth of the time."""
    chosen = counts[0]
    for units in (count for count in counts if count >= 1.5 * chosen):
        if (
            engine(units).area > (1 + _CHEAP) * engine(counts[0]).area
            or engine(units).steps > 0.9 * engine(chosen).steps
        ):
            break
        chosen = units
    return chosen


def generate(model: Model, options: Options) -> list[Core]:
    if model.product_count > _MOST_PRODUCTS:
        raise UnsuitedError(f"it makes {model.product_count:,} products, and the limit is {_MOST_PRODUCTS:,}")
    last, ports = model.steps[-1], Ports.of(model, "serial")
    if model.output.kind == "class" and last.layer.kind == "concat" and last.shape[1] > 1:
        raise UnsuitedError("its scores would come out of order; flatten the sources of the last concatenation")
    schedule, counts = make_schedule(model, ports.streams), _unit_counts(model)
    with_units = cache(partial(Engine, ports, schedule, allocate(model, schedule, ports.streams)))
    if options.serial_units or (options.style == "serial" and model.is_plain):
        units = min(options.serial_units or 1, counts[-1])
    elif math.isinf(options.latency_us):
        units = _cheap_units(counts, with_units)
    else:
        allowed = options.latency_us * options.clock_mhz / _pace(with_units(1), options)
        units = next((count for count in counts if cycles(schedule, count, ports.streams) <= allowed), counts[-1])
    engine = with_units(units)
    pace = _pace(engine, options)
    if (latency := engine.steps * pace) > MOST_CYCLES:
        raise UnsuitedError(f"it would take {latency:,} cycles, and the limit is {MOST_CYCLES:,}; raise serial_units")
    if engine.total.width > _WIDEST_SUM:
        raise UnsuitedError(f"its sums take over {_WIDEST_SUM} bits")
    words = sum(bank.words for bank in engine.memory.banks) + engine.program.running
    summary = f"The network runs on {units} multiply-accumulate unit{'s' * (units > 1)} in {latency:,} cycles, "
    summary += f"and keeps {words:,} values at a time."
    files = text.verilog_files(engine, pace, summary)
    form, costs = f"{units}-unit", engine.layer_costs
    return [Core(model, "serial", form, files, latency, pace, engine.delay_ns, engine.area, summary, costs)]
