"""For networks too large to unroll: a few shift-accumulate units, and a table of the weights."""

from bisect import bisect_left
from dataclasses import dataclass
from itertools import zip_longest

from sabinn.compiler.rtl import cost, graph, verilog
from sabinn.compiler.rtl.core import TOP, Core, UnsuitedError, clamp_module, header
from sabinn.compiler.rtl.graph import Net, width_of
from sabinn.compiler.rtl.options import Options
from sabinn.compiler.rtl.pruning import Pruned, prune
from sabinn.compiler.rtl.schedule import Row, latency, schedule
from sabinn.network import Model
from sabinn.plumbing.templates import render

MOST_CYCLES = 60_000


@dataclass(frozen=True)
class _Field:
    """A part of a row of the table, and its value in each row."""

    name: str
    width: int
    values: list[int]


def fewest_units(model: Model, cycles: float) -> int:
    """The fewest units that answer within `cycles`; failing that, as many as can be kept busy."""
    network, names = prune(model), [net.name for net in graph.operands(model)]
    counts = range(1, max(map(len, network.hidden), default=1))
    return 1 + bisect_left(counts, True, key=lambda units: latency(schedule(network, names, units)) <= cycles)


def _fields(rows: list[Row], units: int, sum_width: int) -> list[_Field]:
    def counter(name: str, values: list[int]) -> _Field:
        return _Field(name, width_of(0, max(values)), values)

    def flags(row: Row, unit: int, digits: tuple[int, ...]) -> int:
        line = row.digits[unit] if unit < len(row.neurons) else []
        return sum((digit in digits) << source for source, digit in enumerate(line))

    sources = counter("last_source", [len(row.digits[0]) - 1 for row in rows])
    fields = [counter("layer", [row.layer for row in rows]), counter("group", [row.group for row in rows]), sources]
    fields.append(_Field("last_place", 1, [int(row.place == 0) for row in rows]))
    for unit in range(units):
        biases = [row.neurons[unit].bias if unit < len(row.neurons) else 0 for row in rows]
        fields += [
            _Field(f"unit{unit}_bias", sum_width, [bias % (1 << sum_width) for bias in biases]),
            _Field(f"unit{unit}_uses", 1 << sources.width, [flags(row, unit, (1, -1)) for row in rows]),
            _Field(f"unit{unit}_subtracts", 1 << sources.width, [flags(row, unit, (-1,)) for row in rows]),
        ]
    return fields


def _banks(network: Pruned) -> list[list[Net]]:
    """Even layers store into one bank of registers and odd layers into the other."""
    return [
        [
            Net(f"bank{bank}_{index}_q", "input", 0, max(neuron.output[1] for neuron in sharing if neuron))
            for index, sharing in enumerate(zip_longest(*network.hidden[bank::2]))
        ]
        for bank in range(min(2, len(network.hidden)))
    ]


def generate(model: Model, options: Options) -> list[Core]:
    network, operands = prune(model), graph.operands(model)
    units = min(options.serial_units or 1, max(map(len, network.hidden), default=1))
    rows = schedule(network, [net.name for net in operands], units)
    if (cycles := latency(rows)) > MOST_CYCLES:
        raise UnsuitedError(f"it would take {cycles:,} cycles, and the limit is {MOST_CYCLES:,}; raise serial_units")
    spans = [neuron.span for row in rows for neuron in row.neurons]
    # Partial sums may wrap: only the finished ones must fit.
    total = Net("sum_i", "input", min(-2, *(low for low, _ in spans)), max(high for _, high in spans))
    banks, reads = _banks(network), verilog.Expressions()
    value_width = max((net.width for bank in banks for net in bank), default=0)
    held = [Net(f"x{n}_q", "input", net.low, net.high) for n, net in enumerate(operands, 1)]
    sources = [[reads.bits(net, total.width) for net in bank] for bank in [held, *banks]]
    shifts = [layer[0].shift for layer in network.hidden]
    unit_count = f"{units} shift-accumulate unit{'s' * (units > 1)}"
    summary = f"The network runs on {unit_count} in {cycles} cycles, for {network.summary}."
    top = render(
        verilog.TEMPLATES / "serial.v.j2",
        header=header(model, f"Classifier core, style serial. {summary}"),
        model=model,
        operands=operands,
        rows=rows,
        fields={field.name: field for field in _fields(rows, units, total.width)},
        units=units,
        width=total.width,
        value_width=value_width,
        banks=banks,
        sources=sources,
        shifts=shifts,
        unread=[bits for bank in [held, *banks] for net in bank for bits in reads.unread(net)],
    )
    files = {f"{TOP}.v": top, "sabinn_clamp.v": clamp_module(model)}
    if shifts:
        outputs = {
            f"shift{shift}_o": (
                graph.clip(f"value{shift}", graph.shift_right(f"shifted{shift}", total, shift), 0, network.ceiling),
                value_width,
            )
            for shift in sorted(set(shifts))
        }
        purpose = header(model, "A finished sum, shifted, saturated and rectified.")
        files["sabinn_activation.v"] = verilog.module("sabinn_activation", purpose, [total], outputs)
    delay = cost.serial_delay_ns(total.width, len(rows))
    stored = sum(net.width for bank in [held, *banks] for net in bank) + units * total.width
    area = cost.serial_area(stored, units * total.width, sum(len(line) for row in rows for line in row.digits))
    return [Core(model, "serial", f"{units}-unit", files, cycles, 1, delay, area, summary)]
